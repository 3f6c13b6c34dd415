"""The base of every schema, the field types that they share, and their messages."""

import numbers
import re
from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from smcore.core.errors import InputError, unknown
from smcore.files.arithmetic import describe, number

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def _number(value: Any, info: ValidationInfo) -> float:
    return number(value, info.context)


def name(value: Any) -> str:
    """A `value` as a name, which is text as typed. Raises `InputError` if it cannot be one."""
    if not isinstance(value, str | bool) and isinstance(value, numbers.Integral):
        return str(value)
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"expected a name, not {describe(value)}")
    if _CONTROL.search(value):
        raise InputError(f"the name {value!r} has a control character in it")
    return str(value)


def _label(value: Any) -> str:
    return _CONTROL.sub(" ", " ".join(value.split())) if isinstance(value, str) else name(value)


Number = Annotated[float, PlainValidator(_number)]
"""A field that takes a number, or arithmetic over the model's parameters."""
Name = Annotated[str, PlainValidator(name)]
"""A field that takes a name."""
Keyword = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
"""Lets a choice be in any letter case: `Annotated[Literal["on", "off"], Keyword]`."""
Label = Annotated[str, PlainValidator(_label)]


@contextmanager
def at(*place: str | int) -> Iterator[None]:
    """Put a `place`, of keys and indices, before that of any `InputError` raised within."""
    try:
        yield
    except InputError as fault:
        raise InputError(str(fault), *place, *fault.place) from None


def lower_keys(data: Mapping[Any, Any], known: Container[str] = ()) -> dict[Any, Any]:
    """Keys of the format, unlike a user's names, may be in any letter case."""
    found = {}
    for key, value in data.items():
        lower = key.lower() if isinstance(key, str) and key not in known else key
        if lower in found:
            raise InputError(f"the key {lower!r} is given twice", key)
        found[lower] = value
    return found


class Schema(BaseModel):
    """A mapping with fixed keys. Any other key is an error, with a "did you mean"."""

    model_config = ConfigDict(frozen=True, defer_build=True, arbitrary_types_allowed=True)

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, data: Any) -> Any:
        known = _keys(cls)
        if not isinstance(data, dict | Mapping):
            raise InputError(f"expected a mapping ({', '.join(known)}), not {describe(data)}")
        if not data.keys() <= set(known):
            data = lower_keys(data, known)
        for key, value in data.items():
            if key not in known:
                hint = "; a decimal needs a point, not a comma" if str(key).isdigit() else ""
                raise InputError(unknown("key", str(key), known) + hint, str(key))
            if value is None:
                raise InputError(f"{key} has no value", key)
        return dict(data)

    @classmethod
    def read(cls, data: Any, parameters: Mapping[str, float]) -> Self:
        """Validate `data`, given the `parameters`. A fault is an `InputError` with its place."""
        try:
            return cls.model_validate(data, context=parameters)
        except ValidationError as invalid:
            raise _first_fault(invalid) from None

    def one_of(self, *keys: str) -> str:
        """Which of these alternative `keys` is given. Exactly one must be."""
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) != 1:
            choices = f"{', '.join(keys[:-1])} or {keys[-1]}"
            raise InputError(f"give {'only ' if given else ''}one of {choices}", *given[1:2])
        return given[0]


_KEYS: dict[type, tuple[str, ...]] = {}


def _keys(schema: type[BaseModel]) -> tuple[str, ...]:
    if schema not in _KEYS:
        _KEYS[schema] = tuple(field.alias or key for key, field in schema.model_fields.items())
    return _KEYS[schema]


def _first_fault(invalid: ValidationError) -> InputError:
    first = invalid.errors()[0]
    place = [part for part in first["loc"] if part != "[key]"]
    if isinstance(cause := first.get("ctx", {}).get("error"), InputError):
        return InputError(str(cause), *place, *cause.place)
    if first["type"] == "missing":
        return InputError(f"the key {place[-1]!r} is missing", *place[:-1])
    if expected := {"list_type": "a list", "dict_type": "a mapping"}.get(first["type"]):
        return InputError(f"expected {expected}, not {describe(first['input'])}", *place)
    message = first["msg"].replace("Input should be", "expected")
    return InputError(f"{message}, not {describe(first['input'])}", *place)
