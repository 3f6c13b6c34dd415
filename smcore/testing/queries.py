"""Hold a question to what its command, its route, `compare` and `sweep` need of it."""

import json
import pickle
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from smcore.app.api.questions import answer
from smcore.app.asking import question_of
from smcore.app.report.data import to_json
from smcore.app.report.pages import page_of
from smcore.core.errors import SmcoreError
from smcore.core.extensions import Query
from smcore.core.registry import declared_name
from smcore.files.load import ModelSource, load


def check_question(query: Query, model: ModelSource, **options: Any) -> None:
    """Raise `AssertionError` unless a `query` can be asked of a `model` and shown in every way.

    `options` are those of the question, and `method` may pass one that is not installed.
    """
    try:
        declared_name(query, "questions")
        faults = [*_of_the_answer(query, model, options), *_of_the_options(query, model, options)]
    except Exception as error:
        raise AssertionError(f"raised {type(error).__name__}: {error}") from error
    if faults:
        raise AssertionError(f"{query.name}: {'; '.join(faults)}")


def _of_the_answer(query: Query, model: ModelSource, options: dict[str, Any]) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        table, picture = Path(folder, "table.csv"), Path(folder, "plot.svg")
        found = answer(query, model, csv=table, plot=picture, **options)
        if len(table.read_text("utf-8").splitlines()) < 2:
            yield "its CSV has no data"
    if not isinstance(found, query.answer):
        yield f"its answer is not a {query.answer.__name__}"
    if not found.given():
        yield "its answer declares no figure that `compare` could set beside another"
    for key in found.given().keys() - json.loads(to_json(found)).keys():
        yield f"its JSON lacks {key}"
    if not any(table.rows for table in page_of(found).tables):
        yield "its page has no table"
    pickle.dumps((query, found))  # A sweep sends them between processes.


def _of_the_options(query: Query, model: ModelSource, options: dict[str, Any]) -> Iterator[str]:
    if not (type(query).__doc__ or "").strip():
        yield "it has no docstring to describe its command"
    own = {key: value for key, value in options.items() if key in query.options}
    for key, option in query.options.items():
        if not option.help:
            yield f"its option {key} has no help"
        for given in "no such thing", None:
            try:
                question_of(query, load(model), None, own | {key: given})
            except SmcoreError:
                continue
            except Exception as error:
                yield f"{key}={given!r} raises {type(error).__name__}, and not InputError"
