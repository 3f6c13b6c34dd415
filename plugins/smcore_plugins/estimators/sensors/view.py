"""The tables, the rows and the plot of a learnt model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from smcore.toolkit import listing
from smcore.views import Layout, Table
from smcore_plugins.estimators.sensors.result import Learnt
from smcore_plugins.estimators.sensors.validation import INTERVAL
from smcore_plugins.kinds.hsmm.description import draw_levels, shifts, stay_moments

if TYPE_CHECKING:
    from smcore.views import Canvas


def _three(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def tables(result: Learnt, layout: Layout) -> Iterator[Table]:
    found, rmse = result.validation, layout.titled("RMSE")
    facts = [
        ("Lives", f"{result.failures} failed, {result.censored} still running"),
        ("Sensors", listing(result.sensors, 30)),
        ("Conditions", listing(result.conditions)),
        ("Stages of wear", str(result.states)),
    ]
    yield Table([each for each in facts if each[1]])
    lines = [
        (label, _three(found[f"{key}rmse"]), f"{found[f'{key}coverage']:.0%}")
        for label, key in (("sensors", ""), ("age alone", "age_"))
    ]
    title = f"Remaining life, on held-out lives in {found['folds']} folds"
    yield Table(lines, ["forecast from", rmse, "90% intervals hold"], title)
    if len(result.candidates) > 1:
        tried = [
            (f"{c['states']}", _three(c["rmse"]), f"{c['coverage']:.0%}", f"{c['log_score']:.2f}")
            for c in result.candidates
        ]
        header = ["stages", rmse, "intervals hold", "log score"]
        yield Table(tried, header, "The highest log score chooses the stages")


def rows(result: Learnt) -> Iterator[Sequence[Any]]:
    model = result.fitted
    yield "stage", "mean_stay", "std_stay", *(f"shift of {name}" for name in result.sensors)
    yield from zip(model.stages, *stay_moments(model), *shifts(model).T, strict=True)


def plot(result: Learnt, canvas: Canvas) -> None:
    (left, right), held, layout = canvas.panels(2), result.held_out, Layout(result)
    draw_levels(result.fitted, left, canvas)
    inside = (INTERVAL[0] <= held.level) & (held.level <= INTERVAL[1])
    for which, label in (inside, "within its 90% interval"), (~inside, "outside it"):
        right.scatter(held.truth[which], held.mean[which], s=7, alpha=0.6, label=label)
    right.plot(*2 * [[0, np.max(held.truth)]], color="black", linewidth=0.8)
    right.set(xlabel=layout.titled("true remaining life"), ylabel="held-out forecast")
    right.legend()
