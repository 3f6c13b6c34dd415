"""Fit each group of units apart, and test by the likelihood ratio whether the groups differ."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from smcore import InputError
from smcore.files.tables import Records
from smcore_plugins.estimators.groups import POOLED, labels_of, likelihood_ratio
from smcore_plugins.estimators.inspections.cells import units_of
from smcore_plugins.estimators.inspections.panel import Panel
from smcore_plugins.estimators.inspections.result import PanelFit


def by_group(table: Records, panel: Panel, by: str, fit: Callable[[Panel], PanelFit]) -> PanelFit:
    """The `fit` to all units together, with that to each group of the column `by`."""
    labels, group = labels_of(table, by)
    _, firsts, unit = np.unique(units_of(table), return_index=True, return_inverse=True)
    for row in np.flatnonzero(group != group[firsts][unit]).tolist():
        cause = "a unit must stay in one group; for a column that changes, use --covariates"
        raise table.including({"by": by}).fault(row, "by", cause)
    pooled, fits = fit(panel), {}
    for k, label in enumerate(labels):
        if not panel.gap[own := group[panel.row] == k].any():
            raise InputError(f"where {by} is {label}, no unit is looked at twice", "by")
        fits[label] = fit(panel.only(own))
    warnings = [f"Where {by} is {k}: {each}" for k, own in fits.items() for each in own.warnings]
    free = round(pooled.aic / 2 + pooled.log_likelihood) * (len(fits) - 1)
    apart = sum(own.log_likelihood for own in fits.values())
    notes = [POOLED]
    if warnings:
        notes.append("As some group's fit has a warning, the p-value is only rough.")
    return replace(
        pooled,
        by=by,
        groups=fits,
        difference=likelihood_ratio(apart, pooled.log_likelihood, free),
        notes=(*pooled.notes, *notes),
        warnings=(*pooled.warnings, *warnings),
    )
