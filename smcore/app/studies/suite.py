"""The cases of a benchmark: each model with each question that can be asked of it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from smcore.app.asking import query_named, question_of
from smcore.app.studies.sandbox import packed
from smcore.app.studies.trials import Case
from smcore.core.errors import InputError
from smcore.core.extensions import Query
from smcore.core.models import Model
from smcore.core.registry import registry
from smcore.files.load import ModelSource

USUAL_QUESTIONS = "sojourn", "steady", "transient"
"""These need no option."""
_FURTHER: Mapping[str, Mapping[str, Mapping[str, str]]] = {
    "example:loop": {"downtime": {"over": "100"}},
    "example:degrading": {"downtime": {"over": "1000"}},
    "example:pump": {"forecast": {"signals": "quiet", "times": "0", "now": "100", "within": "48"}},
    "example:group-reserve": {
        "forecast": {"signals": "2,1", "times": "0,20", "now": "21", "within": "2"}
    },
    "example:printed-hmm": {
        "forecast": {"signals": "2,1,0,1,2,1,0"},
        "train": {"signals": "2,1,0,1,2,1,0", "iterations": "3"},
    },
}
"""The shipped suite also asks questions that need options, so that their methods are run too."""


def labels_of(sources: Sequence[ModelSource], models: Sequence[Model]) -> list[str]:
    """A file goes by its path. Like labels are numbered."""
    found = [
        os.fspath(source) if isinstance(source, str | os.PathLike) else model.name or "model"
        for source, model in zip(sources, models, strict=True)
    ]
    return [f"{each} ({k + 1})" if found.count(each) > 1 else each for k, each in enumerate(found)]


def cases_of(
    models: Mapping[str, Model], queries: Sequence[Query], options: Mapping[str, Any]
) -> tuple[list[Case], list[str]]:
    """The cases, and a note on each that cannot be asked. An option goes to the questions that
    take it. If the user's options suit a question for no model at all, that is an error."""
    taken = {key for query in queries for key in query.options}
    cases, notes = [], []
    faults: dict[str, list[InputError]] = {query.name: [] for query in queries}
    for label, model in models.items():
        for query in queries:
            own = {k: v for k, v in options.items() if k in query.options or k not in taken}
            try:
                cases.append(_case(label, model, query, own))
            except InputError as fault:
                faults[query.name].append(InputError(f"{label}: {fault}"))
                notes.append(f"`{query.name}` was not asked of {label}: {fault}")
    for query in queries:
        if len(faults[query.name]) == len(models) and (options.keys() & query.options or not cases):
            raise faults[query.name][0]
    return cases, notes


def further_cases(models: Mapping[str, Model], options: Mapping[str, Any]) -> list[Case]:
    """Of the `options`, only those of methods reach them."""
    taken = {key for query in registry().questions.values() for key in query.options}
    rest = {key: value for key, value in options.items() if key not in taken}
    return [
        _case(label, models[label], query_named(name), {**own, **rest})
        for label, questions in _FURTHER.items()
        for name, own in questions.items()
    ]


def _case(label: str, model: Model, query: Query, options: Mapping[str, Any]) -> Case:
    frozen = packed(replace(model))
    return Case(label, frozen, *question_of(query, model, None, options))
