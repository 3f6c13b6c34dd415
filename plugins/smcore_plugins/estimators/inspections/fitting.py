"""From a table of inspections to a fitted model: the steps in their order."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from smcore import AccuracyError, InputError
from smcore.files.tables import Records
from smcore.models import UP, SemiMarkov, Transition
from smcore.questions import Sojourn, Steady
from smcore.toolkit import Floats, floats, listing, solve_exactly
from smcore_plugins.estimators.covariates import Covariates, covariates_of
from smcore_plugins.estimators.inspections.estimates import Estimates
from smcore_plugins.estimators.inspections.groups import by_group
from smcore_plugins.estimators.inspections.markov import MarkovLikelihood
from smcore_plugins.estimators.inspections.panel import Panel, panel_of
from smcore_plugins.estimators.inspections.parameters import Parameters
from smcore_plugins.estimators.inspections.prevalence import Findings
from smcore_plugins.estimators.inspections.progressive import ProgressiveLikelihood
from smcore_plugins.estimators.inspections.quadrature import tanh_sinh
from smcore_plugins.estimators.inspections.result import PanelFit
from smcore_plugins.estimators.inspections.scheme import Scheme, scheme_of
from smcore_plugins.estimators.inspections.search import SETTLED, Likelihood, Maximum, maximise

QUADRATURE_ERROR = 1e-3
"""Allowed in the log-likelihood, with no credit for errors that cancel between units."""
_FAILED = 0.5
"""A search that is this far below the maximum is off by a standard error, and is no fit."""
_NO_MODEL = (
    "inspections need --model FILE, since looks do not show which changes are direct. List each "
    "possible transition with a rough rate, as in\n"
    "  kind: semi-markov\n"
    "  transitions:\n"
    "    - {from: good, to: worn, rate: 0.1}\n"
    "    - {from: worn, to: failed, rate: 0.1}\n"
    "  up: [good, worn]\n"
    "  start: good"
)


def fit(
    table: Records,
    model: Any = None,
    exact: Any = None,
    law: str | None = None,
    up: Any = None,
    time_unit: str = "",
    covariates: Any = None,
    by: Any = None,
) -> PanelFit:
    """Fit the transitions of a `model` to the looks in a `table`."""
    if model is None:
        raise InputError(_NO_MODEL)
    scheme = scheme_of(model, exact, law)
    terms = None if covariates is None else covariates_of(table, covariates)
    matrix = terms.matrix - terms.reference if terms else np.empty((len(table.lines), 0))
    time_unit = time_unit or scheme.model.time_unit
    panel, time_unit = panel_of(table, scheme, time_unit, matrix / matrix.std(axis=0))

    def fit_to(panel: Panel) -> PanelFit:
        return _fit_panel(table, scheme, panel, terms, time_unit, up)

    return fit_to(panel) if by is None else by_group(table, panel, str(by), fit_to)


def _fit_panel(
    table: Records, scheme: Scheme, panel: Panel, terms: Covariates | None, time_unit: str, up: Any
) -> PanelFit:
    likelihood, maximum, more = _search(table, scheme, panel)
    spreads = terms.matrix.std(axis=0) if terms else np.empty(0)
    estimates = Estimates(likelihood, maximum, terms.terms if terms else (), spreads)
    signals, signal_intervals = estimates.signals()
    fitted = _fitted(scheme, estimates, table.title, time_unit, up)
    fitted = replace(fitted, signals=signals if scheme.model.signals else {})
    notes = list(_assumptions(scheme, time_unit))
    if terms:
        ends = ((each.source, each.target) for each in fitted.transitions)
        fitted = terms.model(fitted, dict(zip(ends, estimates.coefficients.tolist(), strict=True)))
        notes.append(terms.note)
    findings = Findings(scheme, panel, likelihood.occupancy(maximum.vector), estimates.parts.shown)
    warnings = [*_warnings(scheme, panel, maximum), *estimates.doubts(), findings.misfit()]
    return PanelFit(
        error=estimates.error(),
        title=_sentence(scheme, panel),
        time_unit=time_unit,
        transitions={key: estimates.transition(k) for k, key in enumerate(scheme.keys)},
        log_likelihood=maximum.log_likelihood,
        aic=_aic(maximum),
        units=int(panel.opens.sum()),
        looks=int(panel.opens.sum()) + len(panel.gap),
        signals=signals if scheme.is_hidden else None,
        signal_intervals=signal_intervals if scheme.is_hidden else None,
        prevalence=findings.prevalence(),
        notes=tuple(notes),
        warnings=tuple(filter(None, warnings)),
        fitted=fitted,
        parameters=terms.parameters if terms else None,
        **more,
        **_figures(fitted, sure=estimates.is_determined),
    )


def _aic(maximum: Maximum) -> float:
    return 2 * len(maximum.vector) - 2 * maximum.log_likelihood


def _search(
    table: Records, scheme: Scheme, panel: Panel
) -> tuple[Likelihood, Maximum, dict[str, Any]]:
    """The Markov model comes first in any case: it gives other laws their start."""
    if not scheme.is_markov:
        for k in np.flatnonzero(np.diff(panel.terms, axis=0).any(axis=1) & ~panel.opens[1:]):
            cause = "Weibull and gamma stays need covariates that are constant for each unit"
            place = f"{'line' if table.delimiter else 'row'} {table.lines[panel.row[k]]}"
            raise InputError(f"{cause}, but they change at {place} of {table.title}", "covariates")
    constant = Parameters(scheme.as_markov(), panel)
    likelihood: Likelihood = MarkovLikelihood(constant)
    maximum, more = maximise(likelihood, constant.starts()), {}
    if not scheme.is_markov:
        parameters, markov_aic = Parameters(scheme, panel), _aic(maximum)
        starts = [parameters.join(constant.split(maximum.vector)), parameters.starts()[0]]
        likelihood, maximum, error = _refined(parameters, starts)
        more = {"markov_aic": markov_aic, "quadrature_error": error}
    if not (maximum.gain < _FAILED and likelihood.is_sound(maximum.vector)):
        raise AccuracyError(
            "the search found no maximum of the likelihood, so there is no fit. Give the model "
            "other starting values, fewer transitions, or fewer covariates"
        )
    return likelihood, maximum, more


def _refined(parameters: Parameters, starts: list[Floats]) -> tuple[Likelihood, Maximum, float]:
    """Maximise with ever finer rules, until the next would change the maximum too little.

    The limit on nodes ends the loop otherwise.
    """

    def at(level: int, vector: Floats) -> ProgressiveLikelihood:
        shape = math.exp(parameters.split(vector).log_shape.min())
        return ProgressiveLikelihood(parameters, tanh_sinh(level, shape))

    level, likelihood = 0, at(0, starts[0])
    while True:
        maximum = maximise(likelihood, starts)
        starts, searched = [maximum.vector], likelihood
        while True:
            finer = at(level + 1, maximum.vector)
            gaps = finer.by_record(maximum.vector) - likelihood.by_record(maximum.vector)
            if (error := float(finer.counts @ np.abs(gaps))) <= QUADRATURE_ERROR:
                break
            level, likelihood = level + 1, finer
        if likelihood is searched:
            return likelihood, maximum, error


def _fitted(
    scheme: Scheme, estimates: Estimates, title: str, time_unit: str, up: Any
) -> SemiMarkov:
    given, names, panel = scheme.model, scheme.states, estimates.likelihood.parameters.panel
    steps = zip(scheme.source, scheme.target, estimates.laws, strict=True)
    model = SemiMarkov(
        name=f"Fitted to {PurePath(title).name}",
        time_unit=time_unit,
        states=names,
        transitions=tuple(Transition(names[i], names[j], law) for i, j, law in steps),
        labels=given.labels,
        start=given.start or {names[np.bincount(panel.first[panel.opens]).argmax()]: 1.0},
        rewards=given.rewards if given.time_unit in {"", time_unit} else {},
    )
    try:
        return model if up is None else model.with_up(model.select(up))
    except InputError as fault:
        raise InputError(str(fault), "up") from None


def _figures(model: SemiMarkov, sure: bool) -> dict[str, Any]:
    if "up" not in model.labels:
        return {}
    found: dict[str, Any] = {"up": tuple(np.array(model.states)[model.mask(UP)].tolist())}
    if sure:
        stay: Any = solve_exactly(model, Sojourn(start=model.start, times=floats([0])))
        run: Any = solve_exactly(model, Steady())
        found |= {"mean_time_to_failure": stay.mean, "availability": run.availability}
    return found


def _sentence(scheme: Scheme, panel: Panel) -> str:
    """How the table was read."""
    units, (before, after) = int(panel.opens.sum()), panel.ends(scheme)
    entered = np.bincount(after[before != after], minlength=len(scheme.states))
    found = [
        f"{entered[k]:,} {'seen to enter' if scheme.exact[k] else 'found in'} {scheme.states[k]!r}"
        for k in np.flatnonzero(scheme.exact | scheme.final)
    ] or [f"{np.count_nonzero(before != after):,} found a change"]
    return f"{units:,} unit{'s' * (units > 1)}, {units + len(after):,} looks: {listing(found)}"


def _assumptions(scheme: Scheme, time_unit: str) -> Iterator[str]:
    model = scheme.model
    yield from model.notes
    if scheme.is_hidden:
        yield "Each unit's first row is taken as its true state, and later rows may be misread."
    if not scheme.is_markov:
        yield "Each unit is taken to enter its first state afresh at its first look."
    if scheme.final.any() and not scheme.exact.any():
        names = listing(map(repr, np.array(scheme.states)[scheme.final].tolist()))
        yield (
            f"Entries into {names} are taken to fall between looks. If the rows give the very "
            "moment, say so with --exact."
        )
    if model.parameters or any(each.clock for each in getattr(model, "transitions", ())):
        yield "Each transition is fitted on its own: the model's parameters and clocks tie none."
    if model.rewards and model.time_unit not in {"", time_unit}:
        yield f"The model's rewards are per {model.time_unit}, and are left out of the fitted one."


def _warnings(scheme: Scheme, panel: Panel, maximum: Maximum) -> Iterator[str]:
    if maximum.gain > SETTLED:
        yield (
            "The search did not converge: the log-likelihood could still rise by about "
            f"{maximum.gain:.1g}. Try other starting values in the model."
        )
    first = panel.first[panel.opens]
    aging = np.isin(first, scheme.source[np.array(scheme.laws) != "exponential"])
    if late := int((aging & np.isin(first, scheme.target)).sum()):
        yield (
            f"Units first seen in a later state: {late:,}. Unless they had only just entered it, "
            "its stay comes out too short: give each an earlier row, for when it was new."
        )
