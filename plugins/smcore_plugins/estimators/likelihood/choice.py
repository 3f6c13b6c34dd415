"""Which law is fitted: the one that was asked for, or that of least AIC."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from smcore import InputError
from smcore.laws import fixed
from smcore.toolkit import floats, unknown
from smcore_plugins.estimators.likelihood.adequacy import Check, check_fit
from smcore_plugins.estimators.likelihood.design import Design
from smcore_plugins.estimators.likelihood.families import EXPONENTIAL, FAMILIES, Family
from smcore_plugins.estimators.likelihood.lives import Lives
from smcore_plugins.estimators.likelihood.result import LawFit, described
from smcore_plugins.estimators.likelihood.surface import ALIKE, Maximum, Surface

LAWS = (*FAMILIES, "best")
FEWEST_EVENTS = 5
"""With fewer, AIC cannot tell one family from another."""
_LOG_RANGE = 150
"""Beyond this logarithm of a time, its fourth power is near overflow."""
_NARROWEST = ALIKE / 100
"""A smaller spread is that of rounding."""
_WILD = 3.0
"""A standard error of this size in a logarithm leaves a factor of 350 open."""
_WIDEST = 12
"""Of spreads that `best` may choose. A wider law has a mean that no sample could confirm."""
_SHARP = 2
"""No exponential law gives an interval with ends in this ratio a chance above a quarter."""
_TINY = 1e-4
"""A smaller p-value rests on the far tail of an approximation."""


def fit_law(lives: Lives, law: str, *, intervals: bool = True) -> LawFit:
    """Fit a family, or the "best" of them, by maximum likelihood.

    Without `intervals` the fit is not checked either, which suits a resample. Where the data do
    not determine two parameters, the law is exponential, and `doubts` says so.
    """
    if law not in LAWS:
        raise InputError(unknown("law", law, LAWS), "law")
    lives = lives.informative()
    if not lives.events:
        raise InputError("no life ends, so there is nothing to fit")
    design = Design.of(lives)
    if law != EXPONENTIAL.name and (same := _fixed(lives)):
        return same
    tops, doubts = _candidates(lives, design, law)
    aics = {top.surface.family.name: 2 * top.surface.size - 2 * top.value for top in tops}
    top = min(tops, key=lambda each: aics[each.surface.family.name])
    check = check_fit(top) if intervals else None
    if check and check.is_poor:
        doubts.append(_misfit(top.surface.family.name, check))
    return replace(
        described(top, intervals=intervals),
        aics=aics,
        doubts=tuple(doubts),
        fit_p_value=check.p_value if check else None,
    )


def _misfit(name: str, check: Check) -> str:
    chance = f"p = {check.p_value:.1g}" if check.p_value > _TINY else f"p < {_TINY:g}"
    return (
        f"does not follow the fitted {name} law ({chance}), so neither its estimates nor their "
        "intervals are to be trusted: see --plot, and look for mixed causes or groups"
    )


def _fixed(lives: Lives) -> LawFit | None:
    """If one time agrees with every row, so that the likeliest law has no spread at all."""
    sharp = lives.weight @ (lives.upper < _SHARP * lives.lower)
    if sharp < FEWEST_EVENTS or lives.covariates is not None:
        return None
    first, last, count = lives.upper.min(), lives.lower.max(), lives.events
    if lives.exact.any() and last - first <= ALIKE * first:
        time = float(f"{first:.12g}")
        doubt = f"took {time:g} all {count:,.0f} times, so it is taken as fixed"
    elif last < first:
        time = float(first + last) / 2
        doubt = (
            f"may have taken one time between {last:g} and {first:g} all {count:,.0f} times, so "
            f"its spread cannot be told, and it is taken as fixed at {time:g}"
        )
    else:
        return None
    return LawFit(
        name="fixed",
        law=fixed(time),
        parameters={"value": time},
        log_likelihood=0.0,
        free=1,
        error=3 / count,  # The rule of three: a 95% bound on the chance of what was never seen.
        events=count,
        censored=lives.censored,
        doubts=(doubt,),
    )


def _candidates(lives: Lives, design: Design, law: str) -> tuple[list[Maximum], list[str]]:
    """The maxima to choose from, which are never none, and what the user should be told."""
    events, tops, doubts = lives.events, [], []
    few = f"has too few events ({events:g})"
    if law == "best" and events < FEWEST_EVENTS:
        doubts.append(f"{few} to tell its law, so it is taken as exponential")
    elif law == "best":
        found = (_maximum(lives, design, each) for each in FAMILIES.values() if each.has_spread)
        if not (tops := [top for top in found if top and not _is_wild(top)]):
            doubts.append("does not pin down two parameters, so it is taken as exponential")
    elif law != EXPONENTIAL.name:
        instead = f"of the {law} law that was asked for, so it is taken as exponential"
        if events <= design.matrix.shape[1]:  # Then nothing is left over to bound the spread.
            doubts.append(f"{few} for the parameters {instead}")
        elif top := _maximum(lives, design, FAMILIES[law]):
            if events < FEWEST_EVENTS or _is_wild(top):
                doubts.append(
                    f"has {events:g} events, which leave its {law} law wide open: go by the "
                    "intervals, and not by the estimates"
                )
            return [top], doubts
        else:
            doubts.append(
                f"does not pin down, in a range that can be computed, the parameters {instead}"
            )
    if simple := _maximum(lives, design, EXPONENTIAL):
        tops.append(simple)
    if not tops:
        raise InputError("these lives do not determine a law, not even an exponential one")
    return tops, doubts


def _maximum(lives: Lives, design: Design, family: Family) -> Maximum | None:
    """None unless there is one, at a law whose moments can be computed."""
    top = Surface(lives, design, family).maximum()
    if top is None or not family.has_spread:
        return top
    if abs(top.betas[0]) > _LOG_RANGE or (spread := math.exp(top.tau)) < _NARROWEST:
        return None
    try:
        with np.errstate(all="ignore"):
            return top if math.isfinite(family.law(top.betas[0], spread).variance) else None
    except (OverflowError, InputError):
        return None


def _is_wild(top: Maximum) -> bool:
    """Whether a parameter is left wide open, for a life with the mean covariates."""
    covariance = top.covariance[np.ix_([0, -1], [0, -1])]
    weights = floats([each[:2] for each in top.surface.family.parameters.values()])
    variance = ((weights @ covariance) * weights).sum(axis=1).max()
    return bool(variance > _WILD**2 or math.exp(top.tau) > _WIDEST)
