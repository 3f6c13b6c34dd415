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
_READERS: dict[Takes, Callable[[Any, Model, Option], Any]] = {
    Takes.NUMBER: lambda given, model, _: number(given, model.parameters),
    Takes.NUMBERS: lambda given, model, _: arguments.values(given, model.parameters),
    Takes.WHOLE: lambda given, _, declared: arguments.whole(given, *declared.bounds),
    Takes.TIME: lambda given, model, _: arguments.time(given, model),
    Takes.TIMES: lambda given, model, _: arguments.times(given, model),
    Takes.STATES: lambda given, model, _: model.select(given),
    Takes.FLAG: lambda given, *_: arguments.truth(given),
    Takes.PAIRS: lambda given, *_: arguments.pairs(given, joined=False),
    Takes.WEIGHTS: lambda given, *_: arguments.named(given),
}


def query_named(name: str) -> Query:
    with option("question"):
        return registry().find(name, registry().questions)


def question_of(
    query: Query, model: Model, tolerance: float | str | None, given: Mapping[str, Any]
) -> tuple[Question, dict[str, Any]]:
    """The question, and those of the options given that are left for methods."""
    rest = {"in_" if k == "in" else k: value for k, value in given.items() if value is not None}
    own = {}
    for key, declared in query.options.items():
        if key in rest:
            with option(key):
                value, read = rest.pop(key), _READERS.get(declared.takes)
                own[key] = read(value, model, declared) if read else value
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
