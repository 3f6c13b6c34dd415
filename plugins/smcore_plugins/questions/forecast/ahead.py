"""Panels for the risk ahead: of one unit, and of a fleet."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from smcore.questions import ForecastAnswer, RemainingLife
from smcore.toolkit import Floats, floats
from smcore.views import Canvas
from smcore_plugins.questions.forecast import life, tables
from smcore_plugins.questions.forecast.timeline import Timeline

_RISK, _BAND = Canvas.COLOURS[1], Canvas.COLOURS[4]
_VISIBLE = 2e-3
"""A smaller error in a chance is thinner than the line."""
_MOST_MARKED, _MOST_NAMED = 12, 3
"""More times ahead would hide the curve, and more of their chances would crowd the legend."""
_RARE = 0.05
"""Between 0 and 1, a smaller risk would be a flat line."""
_LINE = 50
"""The characters that fit above the panel."""
_WIDE = 1000
"""Lives in a greater ratio than this get a log scale."""


def has_risk(answer: ForecastAnswer) -> bool:
    return answer.remaining_life is not None or answer.failure_probability is not None


def _known(answer: ForecastAnswer) -> tuple[Floats, Floats, Floats]:
    """Times, chances and errors: of the whole curve, or else of the points that were asked for."""
    own = answer.remaining_life
    if own and own.times is not None and own.cdf is not None:
        errors = answer.error if own.cdf_error is None else own.cdf_error
        return own.times, own.cdf, errors + np.zeros(len(own.times))
    pairs = list(zip(own.quantiles, own.levels, strict=True)) if own else []
    if answer.within is not None and answer.failure_probability is not None:
        pairs += zip(answer.within, answer.failure_probability, strict=True)
    times, chances = floats(sorted(p for p in pairs if math.isfinite(p[0]))).reshape(-1, 2).T
    return times, chances, np.full(len(times), answer.error)


def risk(axes: Axes, answer: ForecastAnswer, whole: ForecastAnswer) -> None:
    """The chance of a failure by each time, with the band in which the failure is expected."""
    (times, chances, errors), own = _known(answer), answer.remaining_life
    asked = (
        floats([]) if answer.within is None or answer.failure_probability is None else answer.within
    )
    finite = floats([]) if own is None else own.quantiles[np.isfinite(own.quantiles)]
    end = np.concatenate([times, asked, finite]).max(initial=0) or 1.0
    line, whole_curve = Timeline.of(answer, whole, end), own is not None and own.cdf is not None
    x = line(line.now + times)
    style = (
        {"drawstyle": "steps-post" if line.counted else "default"}
        if whole_curve
        else {"marker": ".", "linestyle": ":"}
    )
    rare = 0 < chances.max(initial=0) < _RARE
    swamped = (chances > 0) & (chances <= errors) & (rare and whole_curve)
    drawn = np.where(swamped, np.nan, chances)  # A log scale would show noise.
    axes.plot(x, drawn, color=_RISK, linewidth=1.8, clip_on=rare, zorder=3, **style)  # type: ignore[arg-type]
    if errors.max(initial=0) > _VISIBLE:
        low, high = np.clip([chances - errors, chances + errors], 0, 1)
        axes.fill_between(x, low, high, color=_RISK, alpha=0.25, linewidth=0, label="its error")
    if own is not None:
        _band(axes, own, line, end, answer.bias_of("remaining_life"))
    if 0 < len(asked) <= _MOST_MARKED:
        _marks(axes, answer, line, asked)
    axes.set(
        xlim=line([line.now, line.now + end]), ylim=(0, 1), ylabel="chance of a failure by then"
    )
    if rare:
        axes.set_ylim(0, 1.1 * chances.max())
        Canvas.scale(axes, chances=True)
    doubts = [
        textwrap.fill(f"Warning: {each}", _LINE, max_lines=3)
        for each in answer.warnings[-1:]
        if answer is not whole  # The caption has those of the whole.
    ]
    title = "\n".join([f"Risk ahead, from {Timeline.of(answer, whole).present}", *doubts])
    axes.set_title(title, loc="left", fontsize="medium", color=_RISK if doubts else "black")
    line.label(axes, 5)
    if axes.get_legend_handles_labels()[0]:
        early = len(times) and np.interp(end / 2, times, chances) > 0.5
        axes.legend(
            loc="lower right" if early else "upper left",
            fontsize="small",
            frameon=True,
            edgecolor="none",
        )


def _chance(value: float, error: float) -> str:
    """Near 1, or of unknown accuracy, a chance reads as it does in the tables."""
    text = Canvas.amount(value, error)
    return tables.spelt_chance(value, error) if error == math.inf or text == "1" else text


def _marks(axes: Axes, answer: ForecastAnswer, line: Timeline, asked: Floats) -> None:
    for k, (time, (chance, doubt)) in enumerate(zip(asked, tables.risks(answer), strict=True)):
        label = f"{tables.within(time, line.unit)}: {_chance(chance, doubt)}" * (k < _MOST_NAMED)
        style: Any = {"color": "black", "markersize": 4, "clip_on": False, "zorder": 4}
        axes.plot(line(line.now + time), chance, "o", label=label, **style)


def _band(axes: Axes, own: RemainingLife, line: Timeline, end: float, bias: float) -> None:
    def spelt(k: int) -> str:
        value = float(own.quantiles[k])
        if math.isinf(value):
            return "never"
        error = own.quantile_errors[k] + bias
        return life.rough(value) if bias == math.inf else Canvas.amount(value, error)

    known = [k for k in np.argsort(own.levels).tolist() if not math.isnan(own.quantiles[k])]
    if len(known) > 1 and math.isfinite(own.quantiles[known[0]]):
        first, last = known[0], known[-1]
        span = line(line.now + np.minimum(own.quantiles[[first, last]], end))
        share, unit = own.levels[last] - own.levels[first], f" {line.unit}".rstrip()
        ends = f"{spelt(first)} to {spelt(last)}{unit}"
        ends = ends if math.isfinite(own.quantiles[last]) else f"{spelt(first)}{unit} or more"
        axes.axvspan(
            *span, color=_BAND, alpha=0.18, linewidth=0, label=f"{100 * share:.4g}% band: in {ends}"
        )
    for k in (k for k in known if own.levels[k] == 0.5 and math.isfinite(own.quantiles[k])):
        label = f"median: in {spelt(k)} {line.unit}".strip()
        axes.axvline(
            float(line(line.now + own.quantiles[k])), color=_BAND, linestyle="--", label=label
        )
    if own.never:
        axes.axhline(1 - own.never, color="black", linestyle=":", label="chance that it ever fails")


def ranking(axes: Axes, units: Sequence[tuple[str, ForecastAnswer]], whole: ForecastAnswer) -> None:
    """A row for each unit: its mean remaining life, and the band between its outer quantiles."""
    lives = [(row, each.remaining_life) for row, (_, each) in enumerate(units)]
    known = [(row, own) for row, own in lives if own is not None]
    values = np.concatenate([np.asarray(own) for _, own in known])
    values = values[np.isfinite(values)]
    end = 1.1 * values.max(initial=0) or 1.0
    endless = " (an arrow: infinite)" * any(math.isinf(own.mean) for _, own in known)
    for row, own in known:
        first = row == known[0][0]
        if len(own.levels) > 1:
            ends = np.minimum([own.quantiles.min(), own.quantiles.max()], end)
            label = f"{100 * np.ptp(own.levels):.4g}% band" * first
            axes.plot(
                ends,
                [row, row],
                color=_BAND,
                alpha=0.5,
                linewidth=6,
                solid_capstyle="butt",
                label=label,
            )
        marker = ">" if math.isinf(own.mean) else "o"
        axes.plot(
            min(own.mean, end),
            row,
            marker,
            color=_RISK,
            clip_on=False,
            label=f"mean{endless}" * first,
        )
    if len(values) and 0 < _WIDE * values.min() < values.max():
        Canvas.logarithmic(axes, "x")
    else:
        axes.set_xlim(0, end)
    measure = life.unit(units[0][1], whole)
    axes.set_xlabel(f"remaining life, RUL ({measure})" if measure else "remaining life, RUL")
    axes.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=2, fontsize="small", borderaxespad=0
    )


def risks(axes: Axes, units: Sequence[tuple[str, ForecastAnswer]], whole: ForecastAnswer) -> None:
    """A bar for each unit: its chance of a failure within the first time asked for."""
    chances, doubts = zip(*(tables.risks(each)[0] for _, each in units), strict=True)
    bars = axes.barh(range(len(units)), chances, height=0.6, color=_RISK)
    axes.bar_label(bars, list(map(_chance, chances, doubts)), padding=3, fontsize="small")
    first = units[0][1]
    assert first.within is not None
    period = tables.within(first.within[0], life.unit(first, whole))
    axes.set_xlabel(f"chance of a failure {period}")
    axes.set_xlim(0, 1.25 * max(chances) or 1)
    axes.set_xticks([tick for tick in axes.get_xticks() if tick <= min(axes.get_xlim()[1], 1)])


def named(name: str, answer: ForecastAnswer) -> str:
    """A unit with its likeliest state."""
    current = answer.current or {}
    words = name, max(current, key=current.__getitem__)
    return "{} ({})".format(*(textwrap.fill(w, 18, max_lines=1, placeholder="…") for w in words))
