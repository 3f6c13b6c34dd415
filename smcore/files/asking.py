"""A question by its name, from options that are mixed with those of its methods."""

from __future__ import annotations

import pkgutil
from collections.abc import Mapping
from typing import Any

from smcore.errors import InputError, unknown
from smcore.models import Model
from smcore.questions import Question

_SIGNALS = "file", "signals", "times", "columns", "encoding", "decimal", "dates", "sheet"
KEYWORDS = {
    "sojourn": ("in_", "start", "age", "exit", "at", "quantiles"),
    "steady": (),
    "transient": ("start", "age", "at"),
    "forecast": (*_SIGNALS, "steps", "history", "now", "within", "resolution"),
    "train": (*_SIGNALS, "iterations"),
}


def question(
    kind: str, model: Model, tolerance: float | str | None, given: Mapping[str, Any]
) -> tuple[Question, dict[str, Any]]:
    """The question, and those of the options given that are left for methods."""
    if kind not in KEYWORDS:
        raise InputError(f"--question: {unknown('question', kind, KEYWORDS)}")
    rest = {"in_" if k == "in" else k: value for k, value in given.items() if value is not None}
    own = {key: rest.pop(key) for key in KEYWORDS[kind] if key in rest}
    for key in rest.keys() & {key for other in KEYWORDS.values() for key in other} - {"iterations"}:
        what = "a file of signals" if key == "file" else f"--{key.rstrip('_')}"
        raise InputError(f"{what} is not an option of `{kind}`")
    module = "forecasts" if "signals" in KEYWORDS[kind] else "arguments"
    return pkgutil.resolve_name(f"smcore.files.{module}:{kind}")(model, tolerance, **own), rest
