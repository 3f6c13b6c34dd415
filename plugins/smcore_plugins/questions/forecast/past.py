"""Panels for what a unit has shown, and for the states that it went through."""

import textwrap
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from smcore.questions import ForecastAnswer
from smcore.toolkit import Floats, floats
from smcore.views import Canvas
from smcore_plugins.questions.forecast.timeline import Timeline

_MOST_SENSORS, _MOST_STATES, _MOST_NAMED = 4, 60, 12
"""More panels, rows of states, or names beside them would be too small to read."""
_MOST_POINTS = 2000
"""About two for each pixel. A longer history is drawn in blocks."""
_MOST_DOTS = 40
"""In a row. The chances of more steps are drawn as shades."""
_FEW_VALUES = 8
"""So few whole numbers are drawn as levels, and not as measurements."""
_NAME_WIDTH = 22


def sensors(answer: ForecastAnswer) -> dict[str, np.ndarray]:
    """The series to draw: if there are too many, those that drift the most."""
    series = dict(answer.readings or {})
    kept = sorted(series, key=lambda name: -_drift(series[name]))[:_MOST_SENSORS]
    return {name: values for name, values in series.items() if name in kept}


def _drift(values: np.ndarray) -> float:
    """The size of the correlation with the position."""
    if values.dtype.kind != "f":
        return 1.0
    (seen,) = np.nonzero(np.isfinite(values))
    if len(seen) < 2 or not np.ptp(values[seen]):
        return 0.0
    return abs(float(np.corrcoef(seen, values[seen])[0, 1]))


def _short(name: str) -> str:
    return textwrap.fill(name, _NAME_WIDTH, max_lines=1, placeholder="…")


def _times(given: Floats | None, count: int) -> Floats:
    return np.arange(1.0, count + 1) if given is None else given


def series(
    axes: Axes, answer: ForecastAnswer, line: Timeline, name: str, values: np.ndarray
) -> None:
    x = line(_times(answer.reading_times, len(values)))
    axes.set_ylabel(textwrap.fill(name, 12, max_lines=2, placeholder="…"))
    if values.dtype.kind != "f":
        levels = [word for word in dict.fromkeys(values.tolist()) if word]
        heights = np.full(len(values), np.nan)
        for k, word in enumerate(levels):
            heights[values == word] = k
        step = len(levels) // _MOST_NAMED + 1
        axes.set_yticks(range(len(levels))[::step], list(map(_short, levels[::step])))
        axes.set_ylim(max(len(levels), 1) - 0.5, -0.5)
        _levels(axes, x, heights, line)
        return
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) <= _FEW_VALUES and not (distinct % 1).any():
        axes.set_yticks(distinct)
        axes.margins(y=0.2)
        _levels(axes, x, values, line)
        return
    axes.yaxis.set_major_locator(MaxNLocator(3))
    if len(x) <= _MOST_POINTS:
        axes.plot(x, values, color=Canvas.COLOURS[6], linewidth=0.7, marker=".", markersize=2.5)
        return
    first = np.arange(0, len(x), len(x) // _MOST_POINTS + 1)
    low, high = np.fmin.reduceat(values, first), np.fmax.reduceat(values, first)
    axes.fill_between(x[first], low, high, color=Canvas.COLOURS[6], linewidth=0.4)


def _levels(axes: Axes, x: Floats, heights: Floats, line: Timeline) -> None:
    """A signal is shown until the next, and the last until now."""
    kept = slice(None, None, len(x) // _MOST_POINTS + 1)
    x, heights, colour = x[kept], heights[kept], Canvas.COLOURS[6]
    whole = np.append(x, line(line.now)), np.append(heights, heights[-1])
    axes.plot(*whole, color=colour, drawstyle="steps-mid" if line.counted else "steps-post")
    if len(x) <= _MOST_DOTS:
        axes.plot(x, heights, "o", color=colour, markersize=3)


def states(axes: Axes, answer: ForecastAnswer, line: Timeline) -> None:
    """The chance of each state at each step and now, with the best state on top."""
    shares = answer.filtered if answer.smoothed is None else answer.smoothed
    shares = np.empty((0, len(answer.states))) if shares is None else shares
    now = floats([(answer.current or {}).get(name, 0) for name in answer.states])
    likeliest = set(
        (-shares.sum(axis=0) - now * len(shares) - now).argsort()[:_MOST_STATES].tolist()
    )
    position = {name: k for k, name in enumerate(answer.states)}
    shown = [position[name] for name in order(answer) if position[name] in likeliest]
    rows = {answer.states[k]: row for row, k in enumerate(shown)}
    x = line(_times(answer.times, len(shares)))[: len(shares)]
    # Between two changes of a signal the state may move on unseen, so nothing is drawn there.
    changes = not line.counted and list(answer.readings or ()) == ["signal"]
    largest = min(220.0, 12_000 / len(shown) ** 2 + 10)
    if changes or len(x) <= _MOST_DOTS:
        kept = slice(None, None, len(x) // _MOST_POINTS + 1)
        size = largest * min(1, _MOST_DOTS / max(len(x), 1)) ** 0.5
        _dots(axes, x[kept], shares[kept][:, shown], size, Canvas.COLOURS[5])
    else:
        _shades(axes, x, shares[:, shown])
    axes.use_sticky_edges = False
    axes.margins(x=0.03)
    _dots(axes, line([line.now]), now[None, shown], largest, Canvas.COLOURS[1])
    if answer.path is not None and len(answer.path) == len(x) and not changes:
        _path(axes, x, answer.path, rows)
    step = (len(shown) - 1) // _MOST_NAMED + 1
    axes.set_yticks(range(len(shown))[::step], list(map(_short, rows))[::step])
    unranked = answer.order is None and list(answer.readings or ()) == ["signal"]
    axes.set(ylabel="state" if unranked else "state, good to bad", ylim=(len(shown) - 0.4, -0.6))
    what = "the state entered at each change" if changes else "each state"
    title = f"Chance of {what} (orange: now)" if len(x) else "Chance of each state now"
    title += "" if changes or not axes.lines else ", and the likeliest path"
    partial = f" ({len(shown)} of {len(position):,} states)" * (len(shown) < len(position))
    axes.set_title(title + partial, loc="left", fontsize="medium")


def order(answer: ForecastAnswer) -> list[str]:
    """The states from good to bad. Those that the answer's order does not know come last."""
    known = set(answer.states)
    return [
        name for name in dict.fromkeys([*(answer.order or ()), *answer.states]) if name in known
    ]


def _dots(axes: Axes, x: Floats, shares: Floats, largest: float, colour: str) -> None:
    places = np.meshgrid(x, range(shares.shape[1]))
    axes.scatter(*places, s=largest * shares.T, color=colour, linewidths=0, zorder=2, clip_on=False)


def _shades(axes: Axes, x: Floats, shares: Floats) -> None:
    first = np.arange(0, len(x), len(x) // _MOST_POINTS + 1)
    means = np.add.reduceat(shares, first) / np.diff(first, append=len(x))[:, None]
    edges = np.concatenate([x[:1], (x[first[1:]] + x[first[1:] - 1]) / 2, x[-1:]])
    rows = np.arange(shares.shape[1] + 1) - 0.5
    axes.pcolormesh(
        edges,
        rows,
        np.ma.masked_less(means.T, 0.01),
        cmap="Blues",
        vmin=0,
        vmax=1.6,
        rasterized=True,
    )


def _path(axes: Axes, x: Floats, path: np.ndarray, rows: Mapping[str, int]) -> None:
    kept, short = slice(None, None, len(x) // _MOST_POINTS + 1), len(x) <= _MOST_DOTS
    heights = floats([rows.get(state, np.nan) for state in path[kept].tolist()])
    style = "default" if short else "steps-mid"
    axes.plot(x[kept], heights, color="black", drawstyle=style, linewidth=1.2 if short else 0.8)
