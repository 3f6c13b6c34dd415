"""What the commands share: loading a model, naming its file in faults, and saving a result."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from smcore.errors import AccuracyError, InputError
from smcore.files import arguments
from smcore.files.load import ModelSource, Parameters, load
from smcore.files.text import require_writable, write_atomically
from smcore.models import Model
from smcore.protocols import Method
from smcore.questions import Answer, Question
from smcore.report import pictures, spreadsheet
from smcore.solve import solve

File: TypeAlias = str | os.PathLike[str]


@contextmanager
def opened(
    source: ModelSource,
    parameters: Parameters | None,
    up: arguments.States | None,
    time: str | None = None,
) -> Iterator[Model]:
    """Load a model, and put the name of its file before the faults of the question asked of it."""
    model = load(source, parameters, time=time)
    try:
        yield arguments.with_up(model, up)
    except InputError as fault:
        title = f"{model.origin.title}: " if model.origin and model.origin.title else ""
        doubts = "".join(f"\nwarning: {each}" for each in model.warnings)
        raise type(fault)(f"{title}{fault}{doubts}", *fault.place) from None


class Outputs:
    """The files that a result goes to. They are checked before any work is done."""

    def __init__(self, *, plot: File | None = None, csv: File | None = None) -> None:
        self._plot, self._csv = writable(plot), writable(csv)
        if self._plot:
            pictures.format_of(self._plot)

    def save(self, result: object) -> None:
        if self._csv:
            write_atomically(self._csv, spreadsheet.to_csv(result))
        if self._plot:
            write_atomically(self._plot, pictures.render(result, pictures.format_of(self._plot)))


def answered(
    model: Model,
    question: Question,
    method: str | Method | None,
    options: Mapping[str, Any],
    outputs: Outputs,
) -> Answer:
    try:
        answer = solve(model, question, method, options)
    except AccuracyError as missed:
        outputs.save(missed.answer)
        raise
    outputs.save(answer)
    return answer


def writable(file: File | None) -> Path | None:
    if file is None:
        return None
    require_writable(Path(file))
    return Path(file)
