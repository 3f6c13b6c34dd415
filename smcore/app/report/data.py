"""Results as strict JSON."""

import dataclasses
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np


def to_data(value: Any) -> Any:
    """Plain values. A field that is None is left out, and a number that is not finite is None."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, np.ndarray | np.generic):
        plain = value.dtype.kind in "Uib" or (value.dtype.kind == "f" and np.isfinite(value).all())
        return value.tolist() if plain else to_data(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): to_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_data(item) for item in value]
    if dataclasses.is_dataclass(value):
        return dict(_fields(value))
    return value


def _fields(result: Any) -> Iterator[tuple[str, Any]]:
    for field in dataclasses.fields(result):
        form, item = field.metadata.get("json", True), getattr(result, field.name)
        if item is not None and form == "by state":
            yield field.name, [dict(zip(result.states, row, strict=True)) for row in item.tolist()]
        elif item is not None and form:
            yield field.name, to_data(item)


def to_json(result: object) -> str:
    return json.dumps(to_data(result), allow_nan=False)
