"""Ask at every combination of some values. A point that fails does not lose the others."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from smcore import workers
from smcore.app.messages import abridged
from smcore.app.studies.point import Asker, Outcome, nothing_answered, spelt
from smcore.app.studies.whole import is_whole
from smcore.core.answers import Result
from smcore.core.arrays import Floats
from smcore.core.errors import InputError
from smcore.questions import Answer, Guarantee

MOST_POINTS = 100_000
_NOT_FIGURES = {
    "title",
    "model",
    "time_unit",
    "working",
    "route",
    "computations",
    "warnings",
    "view",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Sweep(Result):
    """Its `guarantee` and `error` are the worst of any row."""

    varied: tuple[str, ...]
    rows: list[dict[str, Any]] = field(repr=False)
    """The parameters and the answer's figures. A point that fell short has a `fault`."""

    outcomes: list[Outcome] = field(repr=False, metadata={"json": False})


def sweep(ask: Asker, values: Mapping[str, Floats], scheduler: str | None) -> Sweep:
    points = points_of(ask, values, MOST_POINTS, "a sweep")
    with workers.worker_pool(scheduler, threads=False) as mapped:
        outcomes = workers.gathered("Sweeping", mapped, ask, points)
    if not (answers := [outcome.answer for outcome in outcomes if outcome.answer]):
        raise nothing_answered(outcomes[0])
    pairs = list(zip(points, outcomes, strict=True))
    faults = [f"At {spelt(point)}: {each.fault}" for point, each in pairs if each.fault]
    notes = list(dict.fromkeys(note for answer in answers for note in answer.notes))
    warnings = list(dict.fromkeys(each for answer in answers for each in answer.warnings))
    return Sweep(
        caveat=_caveat(answers),
        warnings=abridged(warnings, "warnings"),
        **joint_labels(answers),
        varied=tuple(values),
        rows=[_row(*pair) for pair in pairs],
        notes=(*abridged(notes, "notes"), *abridged(faults, "points fell short")),
        outcomes=outcomes,
    )


def points_of(
    ask: Asker, values: Mapping[str, Floats], most: int, study: str
) -> list[dict[str, float]]:
    """Every combination of the values, with the last parameter changing fastest."""
    if (count := math.prod(map(len, values.values()))) > most:
        raise InputError(f"{study} may have {most:,} points, and this has {count:,}")
    combinations = itertools.product(*(_listed(ask, *each) for each in values.items()))
    return [dict(zip(values, each, strict=True)) for each in combinations]


def joint_labels(results: Sequence[Result]) -> dict[str, Any]:
    """Those of a study over several points: all their methods, and the worst of their trust."""
    return {
        "model": results[0].model,
        "title": results[0].title,
        "time_unit": results[0].time_unit,
        "method": ", ".join(dict.fromkeys(each.method for each in results)),
        "guarantee": functools.reduce(Guarantee.weakest, (each.guarantee for each in results)),
        "error": max(each.error for each in results),
    }


def beside(point: Mapping[str, float], figures: Mapping[str, Any]) -> dict[str, Any]:
    """One row. A figure that has the name of a parameter gets `answer.` before it."""
    return {**point, **{f"answer.{k}" if k in point else k: v for k, v in figures.items()}}


def _listed(ask: Asker, name: str, values: Floats) -> list[float]:
    """The values of a parameter that counts something are of the type `int`."""
    listed: list[float] = values.tolist()
    counts = all(x.is_integer() for x in listed) and is_whole(ask, name)
    return [*map(int, listed)] if counts else listed


def _caveat(answers: list[Answer]) -> str | None:
    caveats = [answer.caveat for answer in answers if answer.caveat]
    if (len(set(caveats)) == 1 and len(caveats) == len(answers)) or not caveats:
        return next(iter(caveats), None)
    return (
        f"{len(caveats):,} of {len(answers):,} rows rest on an assumption. The first: {caveats[0]}"
    )


def _row(point: Mapping[str, float], outcome: Outcome) -> dict[str, Any]:
    figures = _figures(outcome.answer) if outcome.answer else {}
    return beside(point, figures | ({"fault": outcome.fault} if outcome.fault else {}))


def _figures(answer: Answer) -> dict[str, Any]:
    keys = (each.name for each in fields(answer) if each.name not in _NOT_FIGURES)
    return {key: value for key in keys if (value := getattr(answer, key)) is not None}
