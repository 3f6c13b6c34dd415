"""What the commands share: loading a model, naming its file in faults, and saving a result."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from smcore.app.options import of_formats
from smcore.core.errors import InputError
from smcore.core.extensions import View
from smcore.core.models import Model
from smcore.files import arguments
from smcore.files.load import ModelSource, load
from smcore.files.text import require_writable, write_atomically

File: TypeAlias = str | os.PathLike[str]
_Shown = TypeVar("_Shown")


@contextmanager
def opened(source: ModelSource, options: dict[str, Any]) -> Iterator[Model]:
    """Load a model, taking `set`, `up` and those of its format out of the options.

    A fault in the question asked of it gets the name of its file, and its warnings.
    """
    parameters = options.pop("set", None)
    own = {key: value for key in of_formats() if (value := options.pop(key, None)) is not None}
    model = load(source, parameters, **own)
    try:
        yield (model := arguments.with_up(model, options.pop("up", None)))
    except InputError as fault:
        title = f"{model.origin.title}: " if model.origin and model.origin.title else ""
        doubts = "".join(f"\nwarning: {each}" for each in model.warnings)
        raise type(fault)(f"{title}{fault}{doubts}") from None


class Outputs:
    """The files that a result goes to. They are checked before any work is done."""

    def __init__(self, *, plot: File | None = None, csv: File | None = None) -> None:
        self._plot, self._csv = writable(plot), writable(csv)
        if self._plot:
            from smcore.app.report.pictures import format_of

            self._format = format_of(self._plot)

    def save(self, result: _Shown, view: View) -> _Shown:
        """Write the files, and return the result with the view that shows it."""
        result = replace(result, view=view)  # type: ignore[type-var]
        if self._csv:
            from smcore.app.report.spreadsheet import to_csv

            write_atomically(self._csv, to_csv(result))
        if self._plot:
            from smcore.app.report.pictures import render

            write_atomically(self._plot, render(result, self._format))
        return result


def writable(file: File | None) -> Path | None:
    if file is None:
        return None
    require_writable(Path(file))
    return Path(file)
