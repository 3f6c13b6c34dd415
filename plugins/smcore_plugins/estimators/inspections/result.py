"""What a fit to inspections gives. Its keys are those of other fits, where they apply."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from smcore.files.tables import Estimation
from smcore.models import SemiMarkov
from smcore_plugins.estimators.inspections.prevalence import Prevalence
from smcore_plugins.estimators.results import Difference


@dataclass(frozen=True, kw_only=True, eq=False)
class PanelFit(Estimation):
    """`error` is the largest 95% half-width of a fitted distribution function."""

    method: str = "maximum-likelihood"
    transitions: Mapping[str, Mapping[str, Any]]
    """By "from->to": `law`, its parameters, `mean`, 95% `intervals`, and any `coefficients`."""
    log_likelihood: float
    aic: float
    units: int
    looks: int
    signals: Mapping[str, Mapping[str, float]] | None = None
    """By true state, the chance of each reading."""
    signal_intervals: Mapping[str, Mapping[str, tuple[float, ...]]] | None = None
    markov_aic: float | None = None
    """Beside Weibull or gamma stays, that of the same transitions at constant rates."""
    quadrature_error: float | None = None
    """Of the log-likelihood."""
    up: tuple[str, ...] | None = None
    mean_time_to_failure: float | None = None
    availability: float | None = None
    parameters: Mapping[str, float] | None = None
    """The covariates' values at which the laws and figures are given."""
    by: str | None = None
    groups: Mapping[str, PanelFit] | None = field(default=None, repr=False)
    difference: Difference | None = None
    prevalence: Prevalence = field(repr=False)
    fitted: SemiMarkov = field(repr=False, metadata={"json": False})
