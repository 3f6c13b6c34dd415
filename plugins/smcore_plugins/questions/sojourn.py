"""`sojourn`: the first passage out of a set of states. For the up states, its mean is MTTF."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from smcore import InputError, Model, Option, Query, Scale, Takes, hookimpl
from smcore.files import at as placed
from smcore.models import DOWN, UP, StateModel, StateSet
from smcore.questions import Sojourn, SojournAnswer
from smcore.toolkit import Floats, listing
from smcore.views import Layout, Table
from smcore_plugins.questions import density
from smcore_plugins.questions.distributions import checked_levels, mark_mean
from smcore_plugins.questions.starts import AGE, AT, LONG_RUN, age_of, start_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from smcore.views import Canvas

_BAR = 16
_ENDED = {"unreliability": "have failed", "maintainability": "are restored"}
_FLAT = 0.05
"""Beside a chance that stays below this, its opposite would be a flat line at 1."""
_LEAST_GAP = 1e-12
"""Between two successive approximations, a smaller gap is rounding."""


class SojournQuery(Query):
    """How long the system stays in a set of states: by default, its time to failure (MTTF).

    >>> round(smcore.sojourn("example:cell-storage", in_="down").mean, 4)
    2.9855
    """

    question, answer = Sojourn, SojournAnswer
    options = {
        "in_": Option(Takes.NAMES, "up (the default), down, or states: a,b.", "SET"),
        "start": Option(Takes.WEIGHTS, "Where the stay begins, or long-run.", "STATE"),
        "age": AGE,
        "exit": Option(Takes.STATES, "Condition on leaving into these states.", "SET"),
        "at": AT,
        "quantiles": Option(Takes.NUMBERS, "Levels, such as 0.1,0.5.", "P,…"),
    }

    def ask(self, model: Model, /, **given: Any) -> Sojourn:
        subset, levels = _subset(model, given.get("in_")), checked_levels(given.get("quantiles"))
        start = _start(model, subset, given.get("start"))
        return Sojourn(
            subset=subset,
            start=start,
            start_called=listing(map(model.called, start or ())),
            age=age_of(given.get("age", 0.0), model),
            exit=_exit(model, subset, given["exit"]) if "exit" in given else None,
            times=given.get("at"),
            levels=levels,
        )

    def defaults(self, purpose: str) -> Mapping[str, Any]:
        """One point is the cheapest curve, where none is needed."""
        return {} if purpose in {"plot", "cdf", "survival", "pdf"} else {"at": 0}

    def tables(self, answer: SojournAnswer, layout: Layout) -> Iterator[Table]:
        rows = layout.numbers(without=["exit_probability"] * (answer.exit_probability == 1))
        terms = answer.terms or {}
        ended = _ENDED.get(terms.get("cdf", ""), "have ended")
        for k, level in enumerate(() if answer.quantile_levels is None else answer.quantile_levels):
            time = layout.amount("quantiles", k).replace("infinite", "never")
            rows.append((f"{100 * level:.10g}% {ended} by", time))
        yield Table(rows)
        if (cdf := answer.cdf) is not None:
            headers = {
                "cdf": f"{terms['cdf']} (cdf)" if terms else "cdf",
                "survival": terms.get("survival", "survival"),
                "pdf": layout.titled("pdf", Scale.RATE),
            }
            columns = {headers[key]: layout.cells(key) for key in headers if key in answer.given()}
            columns[""] = lambda k: ("█" * round(_BAR * float(cdf[k]))).ljust(_BAR, "·")
            yield layout.along("times", columns)
        time = layout.titled("mean time")
        yield layout.by_name(answer.time_in, "state", visits="mean visits", time_in=time)
        exits = {name: chance for name, chance in (answer.exits or {}).items() if chance}
        yield layout.by_name(exits, "ends in", exits="probability")

    def rows(self, answer: SojournAnswer) -> Any:
        keys = "cdf", "survival", "pdf", "cdf_error", "survival_error", "pdf_error"
        return None if answer.times is None else Layout(answer).columns("times", *keys)

    def plot(self, answer: SojournAnswer, canvas: Canvas) -> None:
        times, layout, bias = answer.times, Layout(answer), answer.bias_of("mean")
        if times is None or answer.cdf is None:
            means = answer.time_in or {"all states": answer.mean}
            canvas.bars(canvas.panels(1)[0], means, layout.titled("mean time"), bias)
            return
        if answer.approximations:
            _closing_in(canvas, times, answer.approximations, _curve_names(answer)["cdf"])
            return
        dense = answer.pdf is not None and bool((answer.pdf > 0).any())
        left, *right = panels = canvas.panels(1 + dense)
        _chances(canvas, left, answer, times, answer.cdf)
        mark_mean(canvas, left, answer)
        canvas.legend(left)
        for axes in right:
            error = answer.error if answer.cdf_error is None else float(answer.cdf_error.max())
            density.draw(canvas, axes, times, answer.values_of("pdf"), answer.cdf, error)
            axes.set_ylabel(layout.titled("density", Scale.RATE))
        for axes in panels:
            canvas.time_axis(axes, times)


def _curve_names(answer: SojournAnswer) -> dict[str, str]:
    usual = {"cdf": "has left (cdf)", "survival": "still there (survival)"}
    return {key: (answer.terms or {}).get(key, name) for key, name in usual.items()}


def _chances(canvas: Canvas, axes: Axes, answer: SojournAnswer, times: Floats, cdf: Floats) -> None:
    """Both the cdf and the survival, unless one of them is all but 1."""
    curves = {"cdf": cdf, "survival": 1 - cdf if answer.survival is None else answer.survival}
    small = [key for key, values in curves.items() if 0 < values.max() < _FLAT]
    names = _curve_names(answer)
    for key in small or curves:
        error = answer.error_of(key if key in answer.given() else "cdf")
        colour = canvas.COLOURS[key == "cdf"]
        canvas.curve(axes, times, curves[key], names[key], error, color=colour)
    canvas.scale(axes, chances=True)
    axes.set_ylabel(names[small[0]] if small else "probability")


def _closing_in(canvas: Canvas, times: Floats, curves: Mapping[str, Floats], name: str) -> None:
    (left, right), (*steps, (last, limit)) = canvas.panels(2), curves.items()
    for label, values in steps:
        canvas.curve(left, times, values, label)
        canvas.curve(right, times, np.where(limit - values > _LEAST_GAP, limit - values, np.nan))
    canvas.curve(left, times, limit, last, color="black", linestyle="--")
    left.set_ylabel(name)
    left.legend()
    right.set(ylabel=f"below the {last}", ylim=(_LEAST_GAP, 2))
    canvas.logarithmic(right, "y")
    for axes in left, right:
        canvas.time_axis(axes, times)


def _subset(model: Model, given: Any) -> StateSet:
    """`up` and `down` are the labels, even where a state has such a name."""
    listed = model if isinstance(model, StateModel) else None
    keyword = {"up": UP, "down": DOWN}.get(given) if isinstance(given, str) else None
    labelled = given is None or (keyword and listed and "up" in listed.labels)
    with placed("in_"):
        subset = (keyword or UP) if labelled else model.select(given)
    if listed and not listed.mask(subset).any():
        raise InputError(f"there is no state among {subset}")
    return subset


def _start(model: Model, subset: StateSet, given: Any) -> Mapping[str, float] | None:
    if given is not None:
        return None if given == LONG_RUN else start_of(given, model, subset)
    inside = all(model.contains(subset, state) for state, share in model.start.items() if share)
    return model.start if model.start and inside else None


def _exit(model: Model, subset: StateSet, states: StateSet) -> StateSet:
    if states == subset:
        raise InputError(f"a stay in {subset} does not end there", "exit")
    for state in () if states.negated else states.names:
        if model.contains(subset, state):
            raise InputError(f"{state!r} is among {subset}, so a stay does not end there", "exit")
    return states


@hookimpl
def smcore_questions() -> list[Query]:
    return [SojournQuery()]
