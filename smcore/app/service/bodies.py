"""The bodies of requests. No option that HTTP may set names a file."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, StrictBool, StrictFloat, StrictInt, create_model

from smcore.app import options
from smcore.app.service import limits
from smcore.core.extensions import Query, Takes
from smcore.core.registry import registry

NAME = r"^[^\x00-\x1f\x7f-\x9f]*$"
Text = Annotated[str, Field(max_length=limits.NAME_CHARACTERS, pattern=NAME)]
LongText = Annotated[str, Field(max_length=limits.POINTS, pattern=NAME)]
Number = StrictInt | Annotated[StrictFloat, Field(allow_inf_nan=False)]
Value = Number | Text
Values = Annotated[list[Value], Field(max_length=limits.POINTS)] | Number | LongText
Readings = Annotated[dict[Text, Value | None], Field(max_length=limits.SENSORS)]
States = Annotated[list[Text | StrictInt], Field(max_length=limits.MODEL_STATES)] | LongText


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", populate_by_name=True)


class Signal(_Body):
    signal: Value | Readings | None = Field(description="Or sensors with values. Null if missing.")
    time: Value | None = Field(None, description="A number, or a timestamp.")
    id: Text | StrictInt | None = Field(None, description="A unit takes each id only once.")


class Renewal(_Body):
    time: Value | None = Field(None, description="As the times of the unit's signals are.")
    id: Text | StrictInt | None = Field(None, description="A unit takes each id only once.")


_DATA = Annotated[list[Value | Signal | None], Field(max_length=limits.SIGNALS)] | LongText
_TYPES: dict[Takes, Any] = {
    **dict.fromkeys((Takes.NUMBER, Takes.TIME, Takes.TEXT), Value),
    **dict.fromkeys((Takes.NUMBERS, Takes.TIMES), Values),
    **dict.fromkeys((Takes.STATES, Takes.NAMES), States),
    Takes.WHOLE: StrictInt,
    Takes.FLAG: StrictBool,
    Takes.WEIGHTS: Text | StrictInt | dict[Text, Number],
    Takes.PAIRS: dict[Text, Value | States],
    Takes.DATA: _DATA,
}
_OF_METHODS: dict[Any, Any] = {int: StrictInt, float: Number, bool: StrictBool}
"""Free text could name a file or an address, so such an option of a method is not offered."""


def body_of(title: str, queries: Sequence[Query], **more: Any) -> type[_Body]:
    """The options of these questions and of their methods."""
    types = {}
    for key, fields in options.of_methods(queries).items():
        kinds = {kind for f in fields.values() for kind in get_args(f.annotation) or [f.annotation]}
        if len(kinds := kinds - {type(None)}) == 1 and kinds <= _OF_METHODS.keys():
            most = Field(le=limits.OPTIONS.get(key))
            types[key] = Annotated[_OF_METHODS[kinds.pop()], most]
    for key, each in (options.of_queries(queries) | options.MODEL | options.TOLERANCE).items():
        if each.takes is not Takes.FILE and each.metavar != "FILE":
            types[key] = _TYPES[each.takes]
    declared: Any = {
        key: (kind | None, Field(None, alias=key.rstrip("_")))
        for key, kind in (types | more).items()
    }
    return create_model(title, __base__=_Body, **declared)


def bodies() -> dict[str, type[_Body]]:
    """By the last word of the route: each question, and `compare`."""
    queries = dict(registry().questions)
    found = {name: body_of(name.title(), [each], method=Text) for name, each in queries.items()}
    methods = Annotated[list[Text], Field(max_length=100)] | LongText
    question = Literal[tuple(queries)]  # type: ignore[valid-type]
    return found | {
        "compare": body_of("Compare", [*queries.values()], question=question, methods=methods)
    }


class Fault(BaseModel):
    detail: str
