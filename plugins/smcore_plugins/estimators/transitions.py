"""Choose and fit the law of each transition.

The transitions of a state race, so a stay that ends by one of them cuts all the others short.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smcore.laws import fixed
from smcore.toolkit import Floats
from smcore_plugins.estimators.likelihood import (
    ALIKE,
    FAMILIES,
    LawFit,
    Sample,
    exponential,
    maximise,
)
from smcore_plugins.estimators.stays import CENSORED, Stays

LAWS = ("exponential", *FAMILIES, "best")
FEWEST_EVENTS = 5
"""For a law with two parameters."""


@dataclass(frozen=True)
class Fitted:
    source: int
    target: int
    sample: Sample
    estimate: LawFit
    aics: dict[str, float]
    doubt: str = ""


def fit_all(stays: Stays, law_of: Callable[[int, int], str], weights: Floats) -> list[Fitted]:
    """Each stay counts as often as its weight."""
    resolution = float(stays.duration[stays.duration > 0].min()) / 2
    found = []
    for source in np.unique(stays.source).tolist():
        own = (stays.source == source) & (weights > 0)
        targets = stays.target[own]
        for target in np.unique(targets[targets != CENSORED]).tolist():
            sample = Sample.of(stays.duration[own], targets == target, weights[own], resolution)
            found.append(Fitted(source, target, sample, *_chosen(sample, law_of(source, target))))
    return found


def _chosen(sample: Sample, law: str) -> tuple[LawFit, dict[str, float], str]:
    simple, count = exponential(sample), int(sample.events)
    if sample.ended.sum() < FEWEST_EVENTS:
        few = f"has too few events ({count}) to tell its law, so it is taken as exponential"
        return simple, {simple.name: simple.aic}, few
    times = sample.times[sample.ended > 0]
    otherwise = sample.instant or sample.cut[sample.times > times[-1]].any()
    if law != "exponential" and np.ptp(times) <= ALIKE * times[0] and not otherwise:
        time = float(f"{times[0]:.12g}")
        # The error is the rule of three: a 95% bound on the chance of what was never seen.
        estimate = LawFit("fixed", fixed(time), {"value": time}, {}, 0.0, 1, 3 / count)
        return estimate, {}, f"took {time:g} all {count:,} times, so it is taken as fixed"
    wanted = [family for name, family in FAMILIES.items() if law in {name, "best"}]
    found = [own for family in wanted if (own := maximise(sample, family))]
    if wanted and not found:
        doubt = "does not pin down two parameters, so it is taken as exponential"
        return simple, {simple.name: simple.aic}, doubt
    if law in {"best", "exponential"}:
        found.append(simple)
    return min(found, key=lambda each: each.aic), {each.name: each.aic for each in found}, ""
