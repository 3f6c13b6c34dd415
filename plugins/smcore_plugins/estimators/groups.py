"""Fit the stays of a table: all together, and with `by` also each group apart."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from smcore import InputError
from smcore.files import NO_VALUE
from smcore.files.tables import Records
from smcore.toolkit import Ints, ints, listing, unknown
from smcore_plugins.estimators.covariates import covariates_of
from smcore_plugins.estimators.likelihood import LAWS
from smcore_plugins.estimators.results import LEVEL, Difference, Fit
from smcore_plugins.estimators.stays import CENSORED, Stays
from smcore_plugins.estimators.system import Request, fit
from smcore_plugins.estimators.transitions import LawOf, fit_all, resolution

POOLED = "The model, and the figures outside the groups, are those of all groups together."
MOST_GROUPS = 50
"""A column of more values is a covariate or names items."""
_FEWEST_EVENTS = 10
"""With fewer in a group, the chi-squared law makes a difference look surer than it is."""


def fit_table(
    table: Records,
    stays: Stays,
    check: Callable[[Records, Stays], None],
    law: str = "best",
    covariates: Any = None,
    by: Any = None,
    **options: Any,
) -> Fit:
    """Fit a `law` to each transition. `check` sees the `table` once all its columns are read."""
    if (law := str(law).lower()) not in LAWS:
        raise InputError(unknown("law", law, LAWS), "law")
    terms = None if covariates is None else covariates_of(table, covariates)
    if terms:
        own = stays.of_rows(table, terms.matrix, "each covariate")
        stays = replace(stays, covariates=own - terms.reference)
    labels: list[str] = []
    if by is not None:
        labels, codes = labels_of(table, str(by))
        stays = replace(stays, group=stays.of_rows(table, codes, repr(by)))
    check(table, stays)
    request, stays = Request(table.title, terms, **options), stays.joined()
    if by is None:
        return fit(stays, lambda *ends: law, request)
    whole = replace(stays, lead="", warnings=(), resolution=resolution(stays))
    groups = {label: whole.take(np.flatnonzero(stays.group == k)) for k, label in enumerate(labels)}
    return _compared(stays, groups, law, request, str(by))


def labels_of(table: Records, by: str) -> tuple[list[str], Ints]:
    """The groups in order, and that of each row."""
    try:
        table = table.including({"by": by})
        column = table.require("by")
    except InputError:
        raise InputError(unknown("column", by, table.headers), "by") from None
    for k, label in enumerate(column.values):
        if label.casefold() in NO_VALUE - {"none"}:
            raise table.fault(column.first_row(k), "by", "no group is named")
    if not 1 < len(column.values) <= MOST_GROUPS:
        cause = f"{by!r} has {len(column.values):,} distinct values"
        raise InputError(f"{cause}, and there must be 2 to {MOST_GROUPS} groups", "by")
    labels = sorted(column.values, key=lambda label: (len(label) * label.isdecimal(), label))
    if len({label.casefold() for label in labels}) < len(labels):
        raise InputError(f"some groups differ only in case: {listing(map(repr, labels))}", "by")
    return labels, ints([labels.index(each) for each in column.values])[column.codes]


def _compared(
    stays: Stays, groups: Mapping[str, Stays], law: str, request: Request, by: str
) -> Fit:
    fits, warnings = {}, []
    ended = {label: own for label, own in groups.items() if own.total(own.target != CENSORED)}
    try:
        law_of = _best_for_all(ended.values(), request) if law == "best" else lambda *ends: law
        for label, own in ended.items():
            fits[label] = fit(own, law_of, request)
            warnings += [f"Where {by} is {label}: {each}" for each in fits[label].warnings]
    except InputError as fault:
        raise InputError(f"within a group of {by!r}: {fault}", *fault.place) from None
    pooled = fit(stays, law_of, request)
    notes = [POOLED]
    if idle := [label for label in groups if label not in ended]:
        warnings.append(f"No stay ends where {by} is {listing(idle)}, so no law is fitted there.")
    difference = _difference(pooled, fits.values(), groups.values())
    if difference is None:
        warnings.append("The groups are not tested, as they could not all be given one family.")
    elif (
        min(p.estimate.events for each in fits.values() for p in each.laws) < _FEWEST_EVENTS or idle
    ):
        notes.append(f"With under {_FEWEST_EVENTS} events in a group, the p-value is only rough.")
    return replace(
        pooled,
        by=by,
        groups=fits,
        difference=difference,
        notes=(*pooled.notes, *notes),
        warnings=(*pooled.warnings, *warnings),
    )


def _best_for_all(groups: Iterable[Stays], request: Request) -> LawOf:
    """For each transition, the family of least AIC over the groups that can tell families apart."""
    tried: dict[tuple[int, int], list[dict[str, float]]] = defaultdict(list)
    for own in groups:
        for part in fit_all(own, lambda *ends: "best", own.weights, request.terms, intervals=False):
            tried[part.source, part.target] += [part.estimate.aics] * (len(part.estimate.aics) > 1)
    best = {
        ends: min(LAWS[:-1], key=lambda name: sum(aic.get(name, np.inf) for aic in aics))
        for ends, aics in tried.items()
        if aics
    }
    return lambda *ends: best.get(ends, "best")


def _difference(pooled: Fit, fits: Iterable[Fit], groups: Iterable[Stays]) -> Difference | None:
    """A group in which a transition never happened has the likelihood 1 for it, in the limit."""
    shared = {(p.source, p.target): p.estimate for p in pooled.laws}
    parts = [part for each in fits for part in each.laws]
    if any(p.estimate.name != shared[p.source, p.target].name for p in parts):
        return None
    if any(each.name == "fixed" for each in shared.values()):
        return None
    visits = [set(np.unique(own.source).tolist()) for own in groups]
    free = sum(
        each.free * (sum(source in seen for seen in visits) - 1)
        for (source, _), each in shared.items()
    )
    apart = sum(p.estimate.log_likelihood for p in parts)
    return likelihood_ratio(apart, pooled.log_likelihood, free)


def likelihood_ratio(apart: float, together: float, free: int) -> Difference:
    """The test from the log-likelihoods of groups fitted `apart`, with `free` more parameters."""
    gain = max(0.0, 2 * (apart - together))
    chance = float(special.chdtrc(free, gain)) if free else 1.0
    return Difference(gain, free, chance, chance < LEVEL)
