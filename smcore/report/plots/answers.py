"""Plots of answers."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from smcore.numerics.arrays import Floats
from smcore.questions import Guarantee, SojournAnswer, SteadyAnswer, TransientAnswer
from smcore.report.answers import titled
from smcore.report.digits import rough
from smcore.report.figures import singular
from smcore.report.plots.base import COLOURS, bars, canvas_for, curve, draw, logarithmic, time_axis


@draw.register
def _sojourn(answer: SojournAnswer) -> Figure:
    times, unit, bias = answer.times, answer.time_unit, answer.bias_of("mean")
    if times is None or answer.cdf is None:
        figure, (axes,) = canvas_for(answer, 1)
        bars(axes, answer.time_in or {"all states": answer.mean}, titled("mean time", unit), bias)
        return figure
    if answer.approximations:
        return _closing_in(answer, times, answer.approximations)
    figure, panels = canvas_for(answer, 1 if answer.pdf is None else 2)
    curve(panels[0], times, answer.cdf, "has ended (cdf)")
    curve(panels[0], times, 1 - answer.cdf, "goes on (survival)")
    if times.min() <= answer.mean <= times.max():
        mean = f"mean {rough(answer.mean, bias)} {unit}"
        panels[0].axvline(answer.mean, color="#777777", linestyle=":", label=mean)
    panels[0].set_ylabel("probability")
    panels[0].legend()
    if answer.guarantee is Guarantee.STATISTICAL and answer.cdf_error is not None:
        order = np.argsort(times)
        low, high = (answer.cdf + sign * answer.cdf_error for sign in (-1, 1))
        panels[0].fill_between(times[order], low[order], high[order], alpha=0.3)
    if answer.pdf is not None:
        curve(panels[1], times, np.where(np.isfinite(answer.pdf), answer.pdf, np.nan))
        panels[1].set_ylabel(titled("density", unit and f"1/{singular(unit)}"))
        panels[1].set_ylim(bottom=0)
    for axes in panels:
        time_axis(axes, times, unit)
    return figure


def _closing_in(answer: SojournAnswer, times: Floats, curves: Mapping[str, Floats]) -> Figure:
    figure, (left, right) = canvas_for(answer, 2)
    *steps, (last, limit) = curves.items()
    for label, values in steps:
        curve(left, times, values, label)
        curve(right, times, np.where(limit - values > 1e-12, limit - values, np.nan))
    curve(left, times, limit, last, color="black", linestyle="--")
    left.set_ylabel("has ended (cdf)")
    left.legend()
    right.set(ylabel=f"below the {last}", ylim=(1e-12, 2))
    logarithmic(right, "y")
    for axes in left, right:
        time_axis(axes, times, answer.time_unit)
    return figure


@draw.register
def _steady(answer: SteadyAnswer) -> Figure:
    units = answer.importance or {}
    figure, (axes, *more) = canvas_for(answer, 1 + (len(units) > 1))
    for panel in more:
        bars(
            panel,
            {name: each["failure_share"] for name, each in units.items()},
            "share of failures",
        )
    both = {"up": answer.availability or 0.0, "down": answer.unavailability or 0.0}
    bars(axes, answer.probabilities or both, "share of time", answer.bias_of("unavailability"))
    return figure


@draw.register
def _transient(answer: TransientAnswer) -> Figure:
    states = answer.probabilities or {}
    figure, panels = canvas_for(answer, (answer.availability is not None) + bool(states) or 1)
    if answer.availability is not None:
        down = answer.unavailability
        key = "unavailability" if down is not None and 0 < down.max() < 1e-3 else "availability"
        curve(panels[0], answer.times, getattr(answer, key), "at the time")
        if (average := getattr(answer, f"mean_{key}")) is not None:
            curve(panels[0], answer.times, average, "mean so far", linestyle="--")
            panels[0].legend()
        panels[0].set_ylabel(key)
    if states:
        for name in sorted(states, key=lambda name: -states[name].mean())[: len(COLOURS)]:
            curve(panels[-1], answer.times, states[name], textwrap.shorten(name, 40))
        panels[-1].set_ylabel("probability")
        panels[-1].legend()
    for axes in panels:
        time_axis(axes, answer.times, answer.time_unit)
    return figure
