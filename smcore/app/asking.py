"""A question from options as a user gives them, mixed with those that are meant for methods."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from smcore.app.options import of_methods
from smcore.core.errors import InputError
from smcore.core.extensions import Option, Query, Takes
from smcore.core.models import Model
from smcore.core.questions import Question
from smcore.core.registry import registry
from smcore.files import arguments
from smcore.files.arguments import flag, option
from smcore.files.arithmetic import number

_EXACT = 2**53 - 1
"""A float holds every whole number up to this. A longer one, such as a seed, stays text."""
_READERS: dict[Takes, Callable[[Any, Mapping[str, float], Option], Any]] = {
    Takes.NUMBER: lambda given, parameters, _: number(given, parameters),
    Takes.NUMBERS: lambda given, parameters, _: arguments.values(given, parameters),
    Takes.WHOLE: lambda given, _, declared: arguments.whole(given, *declared.bounds),
    Takes.FLAG: lambda given, *_: arguments.truth(given),
    Takes.PAIRS: lambda given, *_: arguments.pairs(given, joined=False),
}
_BY_A_MODEL: dict[Takes, Callable[[Any, Model], Any]] = {
    Takes.TIME: arguments.time,
    Takes.TIMES: arguments.times,
    Takes.STATES: lambda given, model: model.select(given),
    Takes.WEIGHTS: lambda given, _: arguments.named(given),
}


def read_options(
    options: Mapping[str, Option], given: Mapping[str, Any], model: Model | None = None
) -> dict[str, Any]:
    """Those `options` that are `given`, read. Without a `model`, times and states stay as given."""
    own = {key: given[key] for key in options if key in given}
    for key, value in own.items():
        takes = options[key].takes
        with option(key):
            if takes in _READERS:
                own[key] = _READERS[takes](value, model.parameters if model else {}, options[key])
            elif model and takes in _BY_A_MODEL:
                own[key] = _BY_A_MODEL[takes](value, model)
    return own


def query_named(name: str) -> Query:
    with option("question"):
        return registry().find(name, registry().questions)


def question_of(
    query: Query, model: Model, tolerance: float | str | None, given: Mapping[str, Any]
) -> tuple[Question, dict[str, Any]]:
    """The question, and those of the options given that are left for methods."""
    rest = {"in_" if k == "in" else k: value for k, value in given.items() if value is not None}
    own = read_options(query.options, rest, model)
    rest = {key: value for key, value in rest.items() if key not in own}
    for key in rest:
        _refuse_if_of_another(key, query)
        rest[key] = _for_methods(key, rest[key], query)
    try:
        question = query.ask(model, **own)
    except InputError as fault:
        if not fault.place or fault.place[0] not in query.options:
            raise
        raise InputError(f"{flag(str(fault.place[0]))}: {fault}") from None
    if tolerance is None:
        return question, rest
    with option("tolerance"):
        if not 0 < (value := number(tolerance)) < 1:
            raise InputError(f"it must lie between 0 and 1, and {value:g} does not")
    return replace(question, tolerance=value, strict=True), rest


def _for_methods(key: str, given: Any, query: Query) -> Any:
    """Read a whole number as a question's own, so that `1e3` is one. The method judges the rest."""
    fields = of_methods([query]).get(key, {}).values() if isinstance(given, str) else ()
    if fields and all(field.annotation in (int, int | None) for field in fields):
        with suppress(InputError):
            return arguments.whole(given, -_EXACT, _EXACT)
    return given


def _refuse_if_of_another(key: str, query: Query) -> None:
    if any(key in method.options.model_fields for method in registry().methods.values()):
        return
    for other in (each for each in registry().questions.values() if key in each.options):
        what = "a file" if other.options[key].takes is Takes.FILE else flag(key)
        raise InputError(f"{what} is not an option of `{query.name}`")
