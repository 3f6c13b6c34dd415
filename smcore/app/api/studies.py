"""Ask one question at many values of the parameters."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from smcore.app.api import varying
from smcore.app.api.common import File, Outputs, opened
from smcore.app.asking import query_named, question_of
from smcore.app.report.studies import OptimumView, SweepView, titled
from smcore.app.studies import optimum
from smcore.app.studies import sweep as sweeping
from smcore.app.studies.point import Asker
from smcore.core.errors import InputError
from smcore.core.extensions import Query
from smcore.core.figures import figures_of
from smcore.core.methods import Method
from smcore.core.models import Model
from smcore.core.registry import registry
from smcore.files.arguments import States, Values, option
from smcore.files.arithmetic import number
from smcore.files.load import ModelSource, Parameters


def sweep(
    model: ModelSource,
    *,
    vary: Mapping[str, Values] | str,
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
    """Ask a question at many values of the parameters.

    `vary` gives each parameter a list or FROM:TO:STEP, and the `question` is asked of the `model`
    at every combination. One that counts something needs no step. `scheduler` is the address of a
    dask scheduler, or "local". `method`, `set`, `up`, `tolerance`, `plot`, `csv` and the other
    `options` are as for the question.

    >>> found = smcore.sweep("example:pipeline", vary={"h": "0:10:5"})
    >>> [round(row["availability"], 3) for row in found.rows]
    [0.621, 0.687, 0.744]
    """
    outputs, options = Outputs(plot=plot, csv=csv), options | {"set": set, "up": up}
    with opened(model, options) as loaded:
        vary = varying.pairs(vary)
        ask = Asker.of(loaded, vary, query_named(question), up, method, tolerance, options)
        values = {k: varying.values(ask, k, each, loaded.parameters) for k, each in vary.items()}
        return outputs.save(titled(sweeping.sweep(ask, values, scheduler)), SweepView())


def optimize(
    model: ModelSource,
    *,
    vary: Mapping[str, tuple[float, ...] | str] | str,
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
    """Find the values of parameters that make a figure best.

    `vary` gives each parameter of the `model` a range, LOW:HIGH or LOW:HIGH:STEP, and `budget`
    bounds their sum. One that counts something takes whole values. `maximize` or `minimize` is a
    key of the answer to the `question`, by default to the one that has it.
    `method`, `set`, `up`, `tolerance`, `plot`, `csv` and other `options` are as for the question.

    >>> found = smcore.optimize("example:pipeline", vary={"h": (0, 5)}, maximize="availability")
    >>> found.parameters, round(found.value, 3)
    ({'h': 5.0}, 0.687)
    """
    outputs = Outputs(plot=plot, csv=csv)
    if not (figure := maximize or minimize) or (maximize and minimize):
        raise InputError("give one of --maximize FIGURE and --minimize FIGURE")
    figure = figure.replace("-", "_") if "." not in figure else figure
    key, options = figure.partition(".")[0], {k: v for k, v in options.items() if v is not None}
    options |= {"set": set, "up": up}
    with opened(model, options) as loaded:
        query = query_named(question) if question else _query_with(key, loaded, options)
        options = {**query.defaults(key), **options}
        vary = varying.pairs(vary)
        ask = Asker.of(loaded, vary, query, up, method, tolerance, options)
        ranges = {k: varying.span(k, each, loaded.parameters) for k, each in vary.items()}
        with option("budget"):
            total = None if budget is None else number(budget, loaded.parameters)
        found = optimum.optimize(ask, ranges, figure, maximize=bool(maximize), budget=total)
        return outputs.save(found, OptimumView())


def _query_with(key: str, model: Model, options: Mapping[str, Any]) -> Query:
    """The question whose answer has the figure, that takes most of the options, and needs least."""

    def misfit(query: Query) -> tuple[bool, int, bool, bool]:
        taken, declared = options.keys() & query.options, figures_of(query.answer).get(key)
        lacking = key not in {field.name for field in fields(query.answer)}
        return (
            lacking,
            -len(taken),
            bool(declared and declared.over) != bool(taken),
            bool(query.options),
        )

    def unaskable(query: Query) -> bool:
        try:
            question_of(query, model, None, {**query.defaults(key), **options})
        except InputError:
            return True
        return False

    least = min(map(misfit, queries := registry().questions.values()))
    return min((each for each in queries if misfit(each) == least), key=unaskable)
