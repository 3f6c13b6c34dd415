"""The fitted model, its leading figures, and their uncertainty by the bootstrap."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

import numpy as np

from smcore import InputError, SmcoreError
from smcore.laws import fixed
from smcore.models import UP, SemiMarkov, Transition
from smcore.questions import Sojourn, Steady
from smcore.toolkit import Floats, floats, listing, solve_exactly, task
from smcore_plugins.estimators.covariates import Covariates
from smcore_plugins.estimators.results import Fit
from smcore_plugins.estimators.stays import CENSORED, Stays
from smcore_plugins.estimators.transitions import Fitted, LawOf, fit_all, resolution

_FEWEST_UNITS = 10
"""Fewer units give too few distinct resamples for a 95% interval."""
_FAR = 1.5
"""A ratio of two shares of time down that is worth a warning."""
_UNSEEN = 0.5
"""If a greater share of a law lies beyond the data, even its median is an extrapolation."""
_BAD = re.compile(r"fail|down|repair|fault|broken|outage|dead|death|off\b|отказ|ремонт", re.I)
_OVER = re.compile(r"(?<![a-z])(end|clos|clear|resolv)|repaired", re.I)


@dataclass(frozen=True)
class Request:
    """The `title` of the table, and the options that are the same for each of its groups."""

    title: str
    covariates: Covariates | None = None
    up: Any = None
    bootstrap: int = 0
    seed: int = 0

    @property
    def terms(self) -> tuple[str, ...]:
        return self.covariates.terms if self.covariates else ()


def fit(stays: Stays, law_of: LawOf, request: Request) -> Fit:
    """Fit a law to each transition of the `stays`, and make a model of them."""
    if not stays.total(stays.target != CENSORED):
        read = f"It is read as {stays.sentence()}"
        raise InputError(f"{request.title}: no stay ends, so there is nothing to fit. {read}")
    if not stays.duration.any() and math.isinf(resolution(stays)):
        raise InputError(f"{request.title}: every stay has the length zero")
    parts = fit_all(stays, law_of, stays.weights, request.terms)
    named = {"->".join(p.names): p for p in parts}
    notes, warnings = list(_treatment(stays)), list(stays.warnings)
    warnings += [f"{key} {doubt}." for key, p in named.items() for doubt in p.estimate.doubts]
    warnings += _extrapolated(parts)
    bare = SemiMarkov(
        name=f"Fitted to {PurePath(request.title).name}",
        time_unit=stays.time_unit,
        states=stays.states,
        transitions=(),
    )
    up = stays.up if request.up is None else request.up
    model = _marked(_with_laws(bare, parts, stays), stays, up, notes, warnings)
    found = Fit(
        error=max(each.estimate.error for each in parts),
        title=stays.sentence(),
        time_unit=stays.time_unit,
        transitions={key: _described(part, request.terms) for key, part in named.items()},
        log_likelihood=sum(each.estimate.log_likelihood for each in parts),
        aic=sum(each.estimate.aic for each in parts),
        stays=replace(stays, covariates=None).joined().total(),
        notes=tuple(notes),
        warnings=tuple(warnings),
        fitted=model,
        laws=parts,
    )
    if "up" in model.labels:
        found = _with_figures(found, stays)
        found = _with_bootstrap(found, stays, request) if request.bootstrap else found
    elif request.bootstrap:
        raise InputError("--bootstrap needs the up states: give --up")
    if not (covariates := request.covariates):
        return found
    note = covariates.note
    if stays.after_failure == "nothing":
        note += " It has no repair, so ask `sojourn` of it, and sweep it with --question sojourn."
    slopes = {p.names: p.estimate.coefficients for p in parts}
    return replace(
        found,
        fitted=covariates.model(model, slopes),
        parameters=covariates.parameters,
        notes=(*found.notes, note),
    )


def _with_figures(found: Fit, stays: Stays) -> Fit:
    model = found.fitted
    works, (mean, availability) = model.mask(UP), _figures(model, stays)
    up = tuple(np.array(model.states)[works].tolist())
    found = replace(found, up=up, mean_time_to_failure=mean)
    if stays.after_failure != "seen":
        return found
    watched = stays.weights * (stays.duration - (0 if stays.entry is None else stays.entry))
    observed = float(watched @ works[stays.source] / watched.sum())
    found = replace(found, availability=availability, observed_availability=observed)
    down = sorted((1 - availability, 1 - observed))
    if 0 < _FAR * down[0] < down[1] < 1 and stays.covariates is None:
        doubt = (
            "The long-run availability is far from the log's share of time up. Either the log is "
            "short beside the fitted laws' tails, or they fit badly: see --plot, and `transient`."
        )
        found = replace(found, warnings=(*found.warnings, doubt))
    return found


def _treatment(stays: Stays) -> Iterable[str]:
    ends, ended = stays.duration if stays.latest is None else stays.latest, stays.target != CENSORED
    if instant := stays.total((ends == 0) & ended):
        within = f"{stays.resolution or resolution(stays):.3g}, half the shortest other"
        yield f"Stays of length zero count as shorter than {within}: {instant:,}."
    if stays.after_failure == "seen":
        left = np.bincount(stays.source[ended], minlength=len(stays.states))
        if never := [repr(name) for name, n in zip(stays.states, left, strict=True) if not n]:
            yield f"Never seen to end, and so taken as absorbing: {listing(never)}."


def _extrapolated(parts: Sequence[Fitted]) -> Iterable[str]:
    for state in dict.fromkeys(part.names[0] for part in parts):
        own = [part for part in parts if part.names[0] == state]
        if (longest := own[0].lives.lower.max(keepdims=True))[0] == 0:
            continue
        if (beyond := math.prod(float(p.estimate.law.sf(longest)[0]) for p in own)) > _UNSEEN:
            yield (
                f"By the fit, {beyond:.0%} of the stays in {state!r} outlast the longest that was "
                f"seen, {longest[0]:.4g}. Their mean rests on the family chosen, and not on data."
            )


def _described(part: Fitted, terms: Sequence[str]) -> dict[str, Any]:
    estimate = part.estimate
    effects = {
        "coefficients": estimate.coefficients,
        "coefficient_intervals": estimate.coefficient_intervals,
    }
    return {
        "law": estimate.name,
        **estimate.parameters,
        "mean": estimate.law.mean,
        "events": round(estimate.events),
        "censored": round(estimate.censored),
        "intervals": estimate.intervals,
        **{key: dict(zip(terms, own, strict=True)) for key, own in effects.items() if terms},
        "log_likelihood": estimate.log_likelihood,
        "aic": estimate.aic,
        "aic_by_law": estimate.aics,
    }


def _with_laws(model: SemiMarkov, parts: Sequence[Fitted], stays: Stays) -> SemiMarkov:
    names = model.states
    steps = [Transition(*p.names, p.estimate.law) for p in parts]
    if stays.after_failure == "renewal":
        steps.append(Transition(names[1], names[0], fixed(0)))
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


def _figures(model: SemiMarkov, stays: Stays) -> tuple[float, float]:
    """The mean time to failure, and the availability. A single life needs no solver."""
    if stays.after_failure != "seen" and model.mask(UP).tolist() == [True, False]:
        return model.transitions[0].law.mean, 0.0
    stay: Any = solve_exactly(model, Sojourn(start=model.start, times=floats([0])))
    run: Any = solve_exactly(model, Steady())
    return stay.mean, run.availability


def _resample(stays: Stays, rng: np.random.Generator, *, by_unit: bool) -> Floats:
    """How often each stay is drawn."""
    if stays.count is not None and not by_unit:
        return floats(rng.multinomial(stays.total(), stays.count / stays.count.sum()))
    group = np.unique(stays.unit, return_inverse=True)[1] if by_unit else np.arange(len(stays.unit))
    size = int(group.max()) + 1
    return stays.weights * np.bincount(rng.integers(0, size, size), minlength=size)[group]


def _with_bootstrap(found: Fit, stays: Stays, request: Request) -> Fit:
    """Resample whole units, whose stays may be alike, unless they are too few."""
    by_unit = _FEWEST_UNITS <= len(np.unique(stays.unit)) < len(stays.unit)
    count, rng = request.bootstrap, np.random.default_rng(request.seed)
    laws = {(p.source, p.target): p.estimate.name.replace("fixed", "best") for p in found.laws}
    figures = []
    with task("Resampling", count) as advance:
        for _ in range(count):
            weights = _resample(stays, rng, by_unit=by_unit)
            try:
                parts = fit_all(stays, lambda *ends: laws[ends], weights, intervals=False)
                if not parts:
                    raise InputError("no stay ends")
                figures.append(_figures(_with_laws(found.fitted, parts, stays), stays))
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
    intervals = {key: own for key, own in intervals.items() if getattr(found, key) is not None}
    return replace(
        found, intervals=intervals, notes=(*found.notes, note), warnings=found.warnings + lost
    )
