"""The fitted model, its leading figures, and their uncertainty by the bootstrap."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

import numpy as np

from smcore import InputError, SmcoreError
from smcore.files.tables import Estimation, Records
from smcore.models import UP, SemiMarkov, Transition
from smcore.questions import Sojourn, Steady
from smcore.toolkit import floats, listing, solve_exactly, task, unknown
from smcore_plugins.estimators.stays import CENSORED, Stays
from smcore_plugins.estimators.transitions import LAWS, Fitted, fit_all

_FEWEST_UNITS = 10
"""Fewer units give too few distinct resamples for a 95% interval."""
_FAR = 1.5
"""A ratio of two shares of time down that is worth a warning."""
_BAD = re.compile(r"fail|down|repair|fault|broken|outage|dead|death|off\b|отказ|ремонт", re.I)
_OVER = re.compile(r"(?<![a-z])(end|clos|clear|resolv)|repaired", re.I)


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit(Estimation):
    """`error` is the largest 95% half-width of a fitted distribution function."""

    method: str = "maximum-likelihood"
    transitions: Mapping[str, Mapping[str, Any]]
    """By "from->to": `law`, its parameters, `events`, `censored`, 95% `intervals`, each `aic`."""
    log_likelihood: float
    aic: float
    stays: int
    up: tuple[str, ...] | None = None
    mean_time_to_failure: float | None = None
    availability: float | None = None
    observed_availability: float | None = None
    """The share of the log's time that was spent up."""
    intervals: Mapping[str, tuple[float, float]] | None = None
    """95%, by the bootstrap."""
    fitted: SemiMarkov = field(repr=False, metadata={"json": False})
    laws: Sequence[Fitted] = field(repr=False, metadata={"json": False})


def fit(
    table: Records,
    stays: Stays,
    law: str = "best",
    up: Any = None,
    bootstrap: int = 0,
    seed: int = 0,
) -> Fit:
    """Fit a `law` to each transition of the `stays` that were read from a `table`."""
    if (law := str(law).lower()) not in LAWS:
        raise InputError(unknown("law", law, LAWS), "law")
    if not (stays.target != CENSORED).any():
        raise InputError(f"{table.title}: no stay ends, so there is nothing to fit")
    if not stays.duration.any():
        raise InputError(f"{table.title}: every stay has the length zero")
    parts = fit_all(stays, lambda source, target: law, np.ones(len(stays.source)))
    keys = [f"{stays.states[each.source]}->{stays.states[each.target]}" for each in parts]
    notes = list(_treatment(stays))
    warnings = [f"{key} {p.doubt}." for key, p in zip(keys, parts, strict=True) if p.doubt]
    model = _marked(_with_laws(_bare(stays, table.title), parts), stays, up, notes, warnings)
    found = Fit(
        error=max(each.estimate.error for each in parts),
        title=f"Laws fitted to {len(stays.source):,} stays",
        time_unit=stays.time_unit,
        transitions=dict(zip(keys, map(_described, parts), strict=True)),
        log_likelihood=sum(each.estimate.log_likelihood for each in parts),
        aic=sum(each.estimate.aic for each in parts),
        stays=len(stays.source),
        notes=tuple(notes),
        warnings=tuple(warnings),
        fitted=model,
        laws=parts,
    )
    if "up" not in model.labels:
        if bootstrap:
            raise InputError("--bootstrap needs the up states: give --up")
        return found
    works, figures = model.mask(UP), _figures(model)
    found = replace(
        found,
        up=tuple(np.array(model.states)[works].tolist()),
        mean_time_to_failure=figures[0],
        availability=figures[1],
        observed_availability=float(stays.duration @ works[stays.source] / stays.duration.sum()),
    )
    down = sorted(1 - (share or 0) for share in (found.availability, found.observed_availability))
    if 0 < _FAR * down[0] < down[1] < 1:
        doubt = (
            "The long-run availability is far from the log's share of time up. Either the log is "
            "short beside the fitted laws' tails, or they fit badly: see --plot, and `transient`."
        )
        found = replace(found, warnings=(*found.warnings, doubt))
    return _with_bootstrap(found, stays, bootstrap, seed) if bootstrap else found


def _treatment(stays: Stays) -> Iterable[str]:
    if instant := int(((stays.duration == 0) & (stays.target != CENSORED)).sum()):
        shortest = stays.duration[stays.duration > 0].min()
        within = f"{shortest / 2:.3g}, half the shortest other"
        yield f"Stays of length zero count as shorter than {within}: {instant:,}."
    left = set(stays.source[stays.target != CENSORED].tolist())
    if never := [repr(name) for k, name in enumerate(stays.states) if k not in left]:
        yield f"Never seen to end, and so taken as absorbing: {listing(never)}."


def _described(part: Fitted) -> dict[str, Any]:
    estimate = part.estimate
    return {
        "law": estimate.name,
        **estimate.parameters,
        "mean": estimate.law.mean,
        "events": int(part.sample.events),
        "censored": int(part.sample.cut.sum()),
        "intervals": estimate.intervals,
        "log_likelihood": estimate.log_likelihood,
        "aic": estimate.aic,
        "aic_by_law": part.aics,
    }


def _bare(stays: Stays, title: str) -> SemiMarkov:
    name = f"Fitted to {PurePath(title).name}"
    return SemiMarkov(name=name, time_unit=stays.time_unit, states=stays.states, transitions=())


def _with_laws(model: SemiMarkov, parts: Sequence[Fitted]) -> SemiMarkov:
    names = model.states
    steps = (Transition(names[p.source], names[p.target], p.estimate.law) for p in parts)
    return replace(model, transitions=tuple(steps))


def _marked(
    model: SemiMarkov, stays: Stays, up: Any, notes: list[str], warnings: list[str]
) -> SemiMarkov:
    """With its up states, and as its start the up state in which most units are first seen."""
    moves = np.isin(
        model.states, [end for each in model.transitions for end in (each.source, each.target)]
    )
    if up is not None:
        try:
            model = model.with_up(model.select(up))
        except InputError as fault:
            raise InputError(str(fault), "up") from None
    else:
        named = np.array(
            [bool(_BAD.search(name)) and not _OVER.search(name) for name in model.states]
        )
        works = ~named & ~model.chain.absorbing
        if works.any() and not works.all():
            model = replace(model, labels={"up": works})
            down = listing(map(repr, np.array(model.states)[~works].tolist()))
            notes.append(
                f"Taken as down, by name or for never ending: {down}. --up sets the up states."
            )
        else:
            warnings.append(
                "Which states are up is not clear: give --up, here or to other commands."
            )
    counts = np.bincount(stays.first, minlength=len(model.states)) + 1
    score = counts * model.labels.get("up", 1) * moves * ~model.chain.absorbing + moves / 2
    return replace(model, start={model.states[int(score.argmax())]: 1.0})


def _figures(model: SemiMarkov) -> tuple[float, float]:
    stay: Any = solve_exactly(model, Sojourn(start=model.start, times=floats([0])))
    run: Any = solve_exactly(model, Steady())
    return stay.mean, run.availability


def _with_bootstrap(found: Fit, stays: Stays, count: int, seed: int) -> Fit:
    """Resample whole units, whose stays may be alike, unless they are too few."""
    by_unit = _FEWEST_UNITS <= stays.unit.max() + 1 < len(stays.unit)
    group = stays.unit if by_unit else np.arange(len(stays.unit))
    size, rng = int(group.max()) + 1, np.random.default_rng(seed)
    laws = {(p.source, p.target): p.estimate.name.replace("fixed", "best") for p in found.laws}
    figures = []
    with task("Resampling", count) as advance:
        for _ in range(count):
            weights = floats(np.bincount(rng.integers(0, size, size), minlength=size))[group]
            try:
                parts = fit_all(stays, lambda *ends: laws[ends], weights)
                figures.append(_figures(_with_laws(found.fitted, parts)))
            except SmcoreError:
                figures.append((math.nan, math.nan))
            advance()
    table = floats(figures)
    failed = np.isnan(table).any(axis=1)
    if failed.all():
        raise InputError("--bootstrap: no resample gave a model that can be solved")
    ends = np.quantile(table[~failed], [0.025, 0.975], axis=0, method="closest_observation")
    note = (
        f"The bootstrap resamples {'units' if by_unit else 'stays'}, and keeps each law's family."
    )
    lost = (f"Resamples that could not be solved: {failed.sum()}.",) if failed.any() else ()
    keys = "mean_time_to_failure", "availability"
    intervals = {key: (low, high) for key, (low, high) in zip(keys, ends.T.tolist(), strict=True)}
    return replace(
        found, intervals=intervals, notes=(*found.notes, note), warnings=found.warnings + lost
    )
