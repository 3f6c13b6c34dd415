"""The options that commands share, and those that plugins bring."""

from collections.abc import Iterable

from pydantic.fields import FieldInfo

from smcore.core.extensions import Option, Query, Takes
from smcore.core.registry import registry

MODEL = {
    "set": Option(Takes.PAIRS, "Override a parameter.", "NAME=VALUE"),
    "up": Option(Takes.NAMES, "The up states: a,b or a label; ! negates.", "SET"),
}
METHOD = {"method": Option(Takes.TEXT, "By default, the best that applies.", "NAME")}
TOLERANCE = {"tolerance": Option(Takes.NUMBER, "The error allowed; 1e-7 by default.", "ERROR")}
FILES = {
    "plot": Option(Takes.TEXT, "Draw a .png, .svg or .pdf.", "FILE"),
    "csv": Option(Takes.TEXT, "Write the table as CSV.", "FILE"),
}
OUTPUT = {"output": Option(Takes.TEXT, "Write the model.", "FILE")}


def of_formats() -> dict[str, Option]:
    return {key: v for each in registry().formats.values() for key, v in each.options.items()}


def of_queries(queries: Iterable[Query]) -> dict[str, Option]:
    """Where several questions have an option of one name, the first describes it."""
    found: dict[str, Option] = {}
    for query in queries:
        found |= {key: each for key, each in query.options.items() if key not in found}
    return found


def of_methods(queries: Iterable[Query]) -> dict[str, dict[str, FieldInfo]]:
    """For each option of the methods that answer these questions, its field by method."""
    asked, found = [query.question for query in queries], dict[str, dict[str, FieldInfo]]()
    for name, method in registry().methods.items():
        if any(issubclass(question, method.questions) for question in asked):
            for key, field in method.options.model_fields.items():
                found.setdefault(key, {})[name] = field
    return found
