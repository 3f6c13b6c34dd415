"""The function of each question, made from its `Query`."""

import functools
import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from smcore.app import options as shared
from smcore.app.api.common import Outputs, opened, writable
from smcore.app.asking import question_of
from smcore.core.answers import Answer
from smcore.core.errors import AccuracyError, worded
from smcore.core.extensions import Query, Takes
from smcore.core.models import Model
from smcore.core.registry import registry
from smcore.core.solve import solve
from smcore.files.load import ModelSource

if TYPE_CHECKING:
    from smcore import questions

    sojourn: Callable[..., questions.SojournAnswer]
    steady: Callable[..., questions.SteadyAnswer]
    transient: Callable[..., questions.TransientAnswer]
    downtime: Callable[..., questions.DowntimeAnswer]
    forecast: Callable[..., questions.ForecastAnswer]
    train: Callable[..., questions.TrainAnswer]
    consolidate: Callable[..., questions.ConsolidateAnswer]
else:

    def __getattr__(name: str) -> Callable[..., Answer]:
        for spelling in () if name.startswith("_") else (name, name.replace("_", "-")):
            if spelling in registry().questions:
                return function_of(registry().questions[spelling])
        raise AttributeError(f"module 'smcore' has no attribute {name!r}")


_MOST_CALLED = 4096
"""Words for more states would take longer than most answers do."""


def answer(query: Query, source: ModelSource, /, **options: Any) -> Answer:
    outputs = Outputs(plot=(plot := options.pop("plot", None)), csv=options.pop("csv", None))
    file = writable(options.pop("output", None)) if query.writes else None
    method, tolerance = options.pop("method", None), options.pop("tolerance", None)
    options |= query.defaults("plot") if plot else {}
    with opened(source, options) as model:
        question, rest = question_of(query, model, tolerance, options)
        try:
            found = solve(model, question, method, rest)
        except AccuracyError as missed:
            missed.answer = outputs.save(_in_words(missed.answer, model), query)
            raise
        if file:
            from smcore.files.write import write_model

            write_model(file, getattr(found, query.writes))
        return outputs.save(_in_words(found, model), query)


def _in_words(found: Answer, model: Model) -> Answer:
    """With the words for its states, which `Layout.called` gives to a plot."""
    states = getattr(found, "probabilities", None)
    if not isinstance(states, Mapping) or len(states) > _MOST_CALLED:
        return found
    words = {f"state {name}": model.called(name) for name in states}
    if len(set(words.values())) < len(words):
        return found
    return replace(found, terms={**(found.terms or {}), **words})


@functools.cache
def function_of(query: Query) -> Callable[..., Answer]:
    options = {**query.options, **(shared.OUTPUT if query.writes else {}), **shared.METHOD}
    options |= shared.MODEL | shared.of_formats() | shared.TOLERANCE | shared.FILES
    files = [key for key, each in options.items() if each.takes is Takes.FILE]
    named = inspect.Parameter
    parameters = [named("model", named.POSITIONAL_OR_KEYWORD)]
    parameters += [named(key, named.POSITIONAL_OR_KEYWORD, default=None) for key in files]
    parameters += [named(k, named.KEYWORD_ONLY, default=None) for k in options if k not in files]
    parameters.append(named("options", named.VAR_KEYWORD))
    signature = inspect.Signature(parameters, return_annotation=query.answer)

    def function(*positional: Any, **keywords: Any) -> Answer:
        given = signature.bind(*positional, **keywords).arguments
        return answer(query, given.pop("model"), **given.pop("options", {}), **given)

    about = {"model": "A path, `example:NAME`, a mapping, or what `load` returned."}
    about |= {key: worded(each.help) for key, each in options.items()}
    about["**options"] = "Those of the methods, such as `runs` and `seed`."
    listed = "".join(f"{key}\n{textwrap.indent(text, '    ')}\n" for key, text in about.items())
    function.__doc__ = (
        f"{inspect.getdoc(query)}\n\nParameters\n----------\n{listed}\n"
        f"Returns a `{query.answer.__name__}`, which an `AccuracyError` holds if the tolerance is "
        "missed."
    )
    function.__name__ = function.__qualname__ = query.name.replace("-", "_")
    function.__module__, function.__signature__ = "smcore", signature  # type: ignore[attr-defined]
    return function
