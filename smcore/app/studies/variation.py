"""Compare the methods at every combination of the values of one or two parameters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from smcore import workers
from smcore.app.messages import abridged
from smcore.app.studies.judging import COLUMNS, GAPS, Gap, Score, judge
from smcore.app.studies.point import Asker, Outcome, nothing_answered, spelt
from smcore.app.studies.regions import sentence
from smcore.app.studies.sweep import beside, joint_labels, points_of
from smcore.core import comparison
from smcore.core.answers import Result
from smcore.core.arrays import Floats
from smcore.core.errors import InputError, listing, series
from smcore.core.methods import Method
from smcore.core.planner import find
from smcore.core.questions import Guarantee

MOST_POINTS = 2500
USUAL_GAP = 0.01


@dataclass(frozen=True)
class Point:
    """The methods at one point. Without any answer, `failure` says why."""

    scores: Mapping[str, Score] = field(default_factory=dict)
    skipped: Mapping[str, str] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)
    conflicts: tuple[str, ...] = ()
    reference: Result | None = None
    spread: float = math.inf
    """How far the reference's probabilities get from 0 and 1."""
    failure: Outcome = Outcome(None)


@dataclass(frozen=True, kw_only=True, eq=False)
class Variation(Result):
    """Its `method`, `guarantee` and `error` are those of the references, at their worst."""

    varied: tuple[str, ...]
    gap: float
    """What is good enough: a relative error in the mean, and an absolute one in probabilities."""
    verdicts: Mapping[str, str]
    """For each method, a sentence on where it stays within the `gap`."""
    conflicts: tuple[str, ...]
    skipped: Mapping[str, str]
    """The reason why each other method has no result, at the first point."""
    rows: list[dict[str, Any]]
    """One for each point and method. Without an answer, it has a `fault`."""
    axes: Mapping[str, list[float]] = field(metadata={"json": False})
    names: Mapping[str, str] = field(metadata={"json": False})
    """What each of the `GAPS` that was measured is a gap in."""
    points: list[Point] = field(metadata={"json": False})

    def gaps(self, method: str, key: str) -> list[Gap | None]:
        """One of the `GAPS` of a method at every point, with the last parameter the fastest."""
        scores = (point.scores.get(method) for point in self.points)
        return [score.gaps.get(key) if score else None for score in scores]

    def __repr__(self) -> str:
        over = f"{len(self.points):,} points of {series(self.varied)}"
        doubts = f"; conflicts: {len(self.conflicts)}" * bool(self.conflicts)
        return f"<Variation: {listing(self.verdicts, 3)} at {over}{doubts}>"


@dataclass(frozen=True)
class _Comparer:
    ask: Asker
    methods: Sequence[str | Method] | None

    def __call__(self, point: Mapping[str, float]) -> Point:
        try:
            model, question, rest = self.ask.posed(point)
            found = comparison.compare(model, question, self.methods, rest)
            judged = judge(list(found.results.values()), question)
        except Exception as error:
            return Point(failure=self.ask.failure(error))
        best = judged.reference
        labels = Result(
            method=best.method,
            guarantee=best.guarantee,
            error=best.error,
            caveat=best.caveat,
            model=found.model,
            title=found.title,
            time_unit=found.time_unit,
            notes=found.notes,
            warnings=model.warnings,
        )
        scores = dict(zip(found.results, judged.scores, strict=True))
        values = best.figures().values
        spread = math.inf if values is None else np.minimum(abs(values), abs(1 - values)).max()
        return Point(scores, found.skipped, judged.names, judged.conflicts, labels, float(spread))


def vary(
    ask: Asker,
    values: Mapping[str, Floats],
    methods: Sequence[str | Method] | None,
    gap: float,
    scheduler: str | None,
) -> Variation:
    """The values are taken in increasing order."""
    if len(values) > 2:
        raise InputError(f"--vary: a comparison varies one or two parameters, not {len(values)}")
    for name, own in values.items():
        if len(set(own.tolist())) < len(own):
            raise InputError(f"--vary {name}: a value is given twice")
    named = [find(method).name for method in methods or ()]
    ordered = {name: own[own.argsort()] for name, own in values.items()}
    places = points_of(ask, ordered, MOST_POINTS, "a comparison")
    with workers.worker_pool(scheduler, threads=False) as mapped:
        points: list[Point] = workers.gathered("Comparing", mapped, _Comparer(ask, methods), places)
    if not (answered := [point for point in points if point.reference]):
        raise nothing_answered(points[0].failure)
    pairs = list(zip(places, points, strict=True))
    references = [point.reference for point in points if point.reference]
    shown = list(dict.fromkeys(name for point in answered for name in point.scores))
    shown.sort(key=lambda name: named.index(name) if name in named else 0)
    measured = {key for point in answered for s in point.scores.values() for key in s.gaps}
    conflicts = [f"At {spelt(at)}: {each}" for at, point in pairs for each in point.conflicts]
    faults = [f"At {spelt(at)}: {point.failure.fault}" for at, point in pairs if not point.scores]
    notes = list(dict.fromkeys(note for each in references for note in each.notes))
    if slight := sum(point.spread < gap for point in points):
        notes.insert(
            0,
            f"At {slight:,} of the points the {answered[0].names[GAPS[1]]} is itself within "
            f"{gap:g} of 0 or 1, so a gap of that size says little. Try a smaller --gap.",
        )
    warnings = list(dict.fromkeys(warning for each in references for warning in each.warnings))
    found = Variation(
        caveat=_caveat(references),
        notes=(*abridged(notes, "notes"), *abridged(faults, "points have no answer")),
        warnings=(*abridged(warnings, "warnings"), *abridged(conflicts, "conflicts")),
        **joint_labels(references),
        varied=tuple(values),
        gap=gap,
        verdicts={},
        conflicts=tuple(conflicts),
        skipped={name: why for name, why in answered[0].skipped.items() if name not in shown},
        rows=[beside(at, _row(point, name)) for at, point in pairs for name in shown],
        axes={name: list(dict.fromkeys(at[name] for at in places)) for name in values},
        names={key: answered[0].names[key] for key in GAPS if key in measured},
        points=points,
    )
    return replace(found, verdicts={name: _verdict(found, name) for name in shown})


def _caveat(references: list[Result]) -> str | None:
    if not (count := sum(bool(each.caveat) for each in references)):
        return None
    return (
        f"At {count:,} of {len(references):,} points the reference itself rests on an assumption, "
        "so a gap from it may say nothing of the truth."
    )


def _row(point: Point, name: str) -> dict[str, Any]:
    if name in point.scores:
        return {"method": name, **point.scores[name].columns(), "fault": None}
    fault = point.skipped.get(name, point.failure.fault)
    return {"method": name, **dict.fromkeys(COLUMNS), "fault": fault}


def _verdict(found: Variation, name: str) -> str:
    gaps = {key: found.gaps(name, key) for key in found.names}
    leads = sum(bool(each.reference and each.reference.method == name) for each in found.points)
    leading = "it is the reference" + f" at {leads:,} of the points" * (leads < len(found.points))
    own = (point.scores[name].guarantee for point in found.points if name in point.scores)
    roles = [leading] * bool(leads) + ["it is run with one seed"] * (Guarantee.STATISTICAL in own)
    return sentence(name, gaps, found.names, found.axes, found.gap, roles)
