"""The conformance suite: a check for each sort of plugin.

`check_method` holds a method to its guarantee. For one test per case, give pytest its `cases_for`.
"""

from collections.abc import Iterable
from typing import Any

from smcore.core.methods import Method
from smcore.core.planner import find
from smcore.testing.case import Case
from smcore.testing.estimators import check_estimator
from smcore.testing.known import CASES
from smcore.testing.models import check_format, check_kind
from smcore.testing.queries import check_question

__all__ = [
    "Case",
    "cases_for",
    "check_estimator",
    "check_format",
    "check_kind",
    "check_method",
    "check_question",
]


def cases_for(method: str | Method) -> list[Case]:
    """The cases that ask one of the questions of a `method`."""
    names = {question.name for question in find(method).questions}
    return [case for case in CASES if case.question in names]


def check_method(method: str | Method, more: Iterable[Case] = (), **options: Any) -> list[str]:
    """Raise `AssertionError` with every broken promise, or return the cases that were answered.

    A method may refuse any case, but not all. `more` adds cases, and `options` go to the method.
    """
    faults, answered = [], []
    for case in [*cases_for(method), *more]:
        try:
            if case.check(method, **options):
                answered.append(case.name)
        except AssertionError as fault:
            faults.append(str(fault))
    if faults:
        raise AssertionError("\n".join(faults))
    if not answered:
        raise AssertionError(
            "the method answered no case within the tolerance: add one that it can"
        )
    return answered
