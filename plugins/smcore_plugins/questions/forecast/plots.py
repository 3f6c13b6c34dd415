"""Plots of a forecast's history."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from smcore.questions import ForecastAnswer
from smcore.toolkit import Floats
from smcore.views import Canvas, Layout

_MOST_POINTS = 2000
_TRELLIS_STEPS = 40
_MOST_STATES = 24


def draw(answer: ForecastAnswer, canvas: Canvas) -> None:
    if answer.smoothed is None or answer.path is None:
        _fleet(answer, canvas)
        return
    canvas.figure.set_size_inches(9, 6.5)
    above, below = canvas.figure.subplots(2, sharex=True)
    count = len(answer.smoothed)
    steps = np.arange(1.0, count + 1) if answer.times is None else answer.times
    likeliest = (-answer.smoothed.sum(axis=0)).argsort()
    _shares(above, answer, steps, sorted(likeliest[: len(Canvas.COLOURS)].tolist()))
    _path(below, answer, steps, sorted(likeliest[:_MOST_STATES].tolist()))
    below.set_xlabel("position" if answer.times is None else Layout(answer).titled("time"))
    below.xaxis.set_major_locator(MaxNLocator(integer=answer.times is None))


def _shares(axes: Axes, answer: ForecastAnswer, steps: Floats, shown: list[int]) -> None:
    """Stacked. A long history is averaged over blocks of steps."""
    assert answer.smoothed is not None
    first = np.arange(0, len(steps), len(steps) // _MOST_POINTS + 1)
    shares = np.add.reduceat(answer.smoothed, first) / np.diff(first, append=len(steps))[:, None]
    if answer.now is None:
        edges = np.append(steps[first], steps[-1] + 1) - 0.5
    else:
        edges = np.append(steps[first], max(answer.now, steps[-1] + 0.02 * np.ptp(steps)))
    labels = [Canvas.label(answer.states[j], 24) for j in shown]
    axes.stackplot(edges, np.vstack([shares, shares[-1]]).T[shown], labels=labels, step="post")
    what = "smoothed probability" if answer.now is None else "state entered at the change"
    axes.set(ylabel=what, ylim=(0, 1))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _path(axes: Axes, answer: ForecastAnswer, steps: Floats, shown: list[int]) -> None:
    """The most likely path. A short one runs through a trellis of the smoothed probabilities."""
    assert answer.smoothed is not None
    assert answer.path is not None
    level = {answer.states[j]: k for k, j in enumerate(shown)}
    kept = slice(None, None, len(steps) // _MOST_POINTS + 1)
    heights = np.array([level.get(state, np.nan) for state in answer.path[kept].tolist()])
    short = len(steps) <= _TRELLIS_STEPS
    if short:
        x, y = np.meshgrid(steps, range(len(shown)))
        axes.scatter(x, y, s=4 + 220 * answer.smoothed.T[shown], color=Canvas.COLOURS[5])
    style = "default" if short and answer.now is None else "steps-post"
    axes.plot(steps[kept], heights, color="black", drawstyle=style, linewidth=1.2 if short else 0.7)
    axes.set_yticks(range(len(shown)), [textwrap.shorten(name, 24) for name in level])
    axes.set(ylabel="most likely path", ylim=(len(shown) - 0.5, -0.5))


def _fleet(answer: ForecastAnswer, canvas: Canvas) -> None:
    (axes,) = canvas.panels(1)
    units = answer.units or {"": answer}
    risks = {
        k: v.failure_probability[0] for k, v in units.items() if v.failure_probability is not None
    }
    shares = {s: sum((v.current or {})[s] for v in units.values()) for s in answer.states}
    label = "chance of a failure" if risks else "expected units now"
    canvas.bars(axes, risks or shares, label, answer.bias_of("log_likelihood"))
