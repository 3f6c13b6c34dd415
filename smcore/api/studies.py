"""Ask one question at many values of the parameters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from smcore.api.common import File, Outputs, opened
from smcore.errors import InputError
from smcore.files import arguments
from smcore.files.arguments import States, Values, option
from smcore.files.arithmetic import number
from smcore.files.load import ModelSource, Parameters
from smcore.numerics.arrays import Floats
from smcore.protocols import Method
from smcore.questions import SojournAnswer, SteadyAnswer, TransientAnswer
from smcore.studies import optimum
from smcore.studies import sweep as sweeping
from smcore.studies.point import Asker


def sweep(
    model: ModelSource,
    *,
    vary: Mapping[str, Values],
    question: str = "steady",
    scheduler: str | None = None,
    method: str | Method | None = None,
    set: Parameters | None = None,
    up: States | None = None,
    tolerance: float | str | None = None,
    plot: File | None = None,
    csv: File | None = None,
    **options: Any,
) -> sweeping.Sweep:
    """Ask a question at every combination of the values in `vary`, given as lists or FROM:TO:STEP.

    `options` are those of the question and of its methods. `scheduler` is the address of a dask
    scheduler, or "local".
    """
    outputs = Outputs(plot=plot, csv=csv)
    with opened(model, set, up) as loaded:
        given = {"up": up, "method": method, "tolerance": tolerance, "options": options}
        ask = Asker.of(loaded, vary, question, **given)
        values = {name: _values(name, each, loaded.parameters) for name, each in vary.items()}
        found = sweeping.sweep(ask, values, scheduler)
    outputs.save(found)
    return found


def optimize(
    model: ModelSource,
    *,
    vary: Mapping[str, tuple[float, float] | str],
    maximize: str | None = None,
    minimize: str | None = None,
    budget: float | str | None = None,
    question: str | None = None,
    method: str | Method | None = None,
    set: Parameters | None = None,
    up: States | None = None,
    tolerance: float | str | None = None,
    plot: File | None = None,
    csv: File | None = None,
    **options: Any,
) -> optimum.Optimum:
    """Find the values within `vary`, whose sum is at most `budget`, that make a figure best.

    The figure is a key of the answer to `steady`, or else of that to `sojourn`. With `at`, the
    availability is that of `transient`.
    """
    outputs = Outputs(plot=plot, csv=csv)
    if not (figure := maximize or minimize) or (maximize and minimize):
        raise InputError("give one of --maximize FIGURE and --minimize FIGURE")
    figure = figure.replace("-", "_") if "." not in figure else figure
    question = question or _question_with(figure.partition(".")[0], options.get("at") is not None)
    if question == "sojourn" and figure not in {"cdf", "survival", "pdf"}:
        options["at"] = 0 if options.get("at") is None else options["at"]  # No curve is needed.
    with opened(model, set, up) as loaded:
        given = {"up": up, "method": method, "tolerance": tolerance, "options": options}
        ask = Asker.of(loaded, vary, question, **given)
        ranges = {name: _range(name, each, loaded.parameters) for name, each in vary.items()}
        with option("budget"):
            total = None if budget is None else number(budget, loaded.parameters)
        found = optimum.optimize(ask, ranges, figure, maximize=bool(maximize), budget=total)
    outputs.save(found)
    return found


def _question_with(key: str, timed: bool) -> str:
    def has(answer: type) -> bool:
        return key in {each.name for each in fields(answer)}

    if timed and has(TransientAnswer):
        return "transient"
    return "sojourn" if has(SojournAnswer) and not has(SteadyAnswer) else "steady"


def _values(name: str, given: Values, parameters: Mapping[str, float]) -> Floats:
    with option(f"vary {name}"):
        if not len(found := arguments.values(given, parameters)):
            raise InputError("give at least one value")
    return found


def _range(name: str, given: Any, parameters: Mapping[str, float]) -> tuple[float, float]:
    with option(f"vary {name}"):
        ends = arguments.values(given.split(":") if isinstance(given, str) else given, parameters)
        if len(ends) != 2 or ends[0] > ends[1]:
            raise InputError(f"expected LOW:HIGH, not {given!r}")
    return float(ends[0]), float(ends[1])
