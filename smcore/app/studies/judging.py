"""Judge answers to one question: how far each is from the reference, and which contradict others.

A gap g from a reference with the error e puts an answer between g − e and g + e from the truth.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from smcore.core.answers import Answer, Headline
from smcore.core.comparison import doubt
from smcore.core.errors import series
from smcore.core.gaps import ROUNDING, excesses, slack, with_gaps
from smcore.core.questions import Question

GAPS = "mean_gap", "cdf_gap"
"""The relative gap in the leading mean, and the largest absolute one in the probabilities."""
COLUMNS = "guarantee", "reference", "mean", "error", *(k for g in GAPS for k in (g, f"{g}_error"))


class Gap(NamedTuple):
    """The `size` of a gap, and the `error` of the reference, which is infinite if not known."""

    size: float
    error: float

    @property
    def most(self) -> float:
        """How far from the truth the answer may be."""
        return self.size + self.error

    @property
    def resolved(self) -> bool:
        """A gap that is smaller than the reference's error is only known to be small."""
        return self.size > self.error

    def within(self, allowed: float) -> bool | None:
        """None if the reference is too rough to tell."""
        return True if self.most <= allowed else False if self.size - self.error > allowed else None


class Score(NamedTuple):
    """What is kept of an answer once it is judged. `gaps` has those of `GAPS` that it gives."""

    guarantee: str
    reference: str
    mean: float | None
    error: float
    gaps: dict[str, Gap]
    standing: str
    """It is "broken" if others outvote it, "disputed" if they are split, and otherwise empty."""
    assumed: bool
    """Whether it rests on an assumption, which its error leaves out."""

    def columns(self) -> dict[str, Any]:
        gaps = (number for key in GAPS for number in self.gaps.get(key, (None, None)))
        return dict(zip(COLUMNS, (*self[:4], *gaps), strict=True))


@dataclass(frozen=True)
class Judgement:
    reference: Answer
    scores: list[Score]
    """One for each answer, in order."""
    conflicts: tuple[str, ...]
    checked: bool
    """Whether two different computations guarantee one of the leading figures."""

    @property
    def names(self) -> dict[str, str]:
        """What each of the `GAPS` is a gap in."""
        return dict(zip(GAPS, leading_terms(self.reference), strict=True))


def first_part(answer: Answer) -> Answer:
    """That of its first unit, if its figures are by unit; otherwise itself."""
    return next(iter(answer.inner.values()), answer)


def leading_terms(answer: Answer) -> tuple[str, str]:
    """What engineers call its leading mean and probabilities, such as MTTF and unreliability."""
    lead, terms = answer.headline, answer.terms or {}
    return terms.get(lead.mean, lead.mean_name), terms.get("".join(lead.values), lead.values_name)


class _Clash(NamedTuple):
    first: int
    second: int
    label: str
    gap: float
    sources: tuple[tuple[str, ...], ...]
    """For each of the two, what computed the figure."""


def judge(answers: Sequence[Answer], question: Question) -> Judgement:
    """A method may have several answers. It is outvoted if it contradicts itself, or if more are
    against it than against one of its rivals. Methods that share a computation have one vote."""
    pairs = itertools.combinations(enumerate(answers), 2)
    clashes = [_Clash(i, j, *found) for (i, a), (j, b) in pairs for found in _contradiction(a, b)]
    against: dict[str, dict[str, tuple[str, ...]]] = {answer.method: {} for answer in answers}
    for clash in clashes:
        one, other = answers[clash.first].method, answers[clash.second].method
        against[other][one], against[one][other] = clash.sources
    votes = {name: _independent(rivals.values()) for name, rivals in against.items()}
    outvoted = {
        name
        for name, rivals in against.items()
        if name in rivals or any(votes[each] < votes[name] for each in rivals)
    }
    standings = [""] * len(answers)
    for clash in clashes:
        blamed = [k for k in clash[:2] if answers[k].method in outvoted]
        for k in blamed or clash[:2]:
            standings[k] = "broken" if blamed else "disputed"
    doubts = [doubt(each, question, votes[each.method]) for each in answers]
    best = doubts.index(min(doubts))
    errors = dict.fromkeys(GAPS, math.inf) if standings[best] else _errors(answers[best])
    scores = [_score(a, answers[best], errors, s) for a, s in zip(answers, standings, strict=True)]
    told = tuple(_told(answers, clashes, outvoted))
    return Judgement(answers[best], scores, told, _checked(answers, answers[best].headline))


def _checked(answers: Sequence[Answer], lead: Headline) -> bool:
    parts = [first_part(each) for each in answers]
    return any(
        _independent(p.computations[key] for p in parts if key in p.given() and p.promises(key)) > 1
        for key in (lead.mean, *lead.values)
    )


def _independent(sources: Iterable[tuple[str, ...]]) -> int:
    counted: list[set[str]] = []
    for own in sources:
        counted += [set(own)] * all(each.isdisjoint(own) for each in counted)
    return len(counted)


def _contradiction(one: Answer, other: Answer) -> Iterator[tuple[str, float, Any]]:
    """The first figure in which two answers differ by more than they allow, if there is one.

    A figure that rests on an assumption is held to the bound that its answer states for that.
    """
    for key, gap in sorted(excesses(one, other), key=lambda x: x[0] not in one.headline.values):
        a, b = first_part(one), first_part(other)
        if key not in a.given() or key not in b.given():
            a, b = one, other
        stated = sum(_bias(each, key) for each in (a, b))
        numerical = sum(slack(each) * _largest(each.error_of(key)) for each in (a, b))
        if gap and (not stated or gap > stated + numerical):
            yield a.given()[key].label, gap, (a.computations[key], b.computations[key])
            return


def _bias(answer: Answer, key: str) -> float:
    return 0.0 if answer.promises(key) else (answer.assumption_errors or {}).get(key, math.inf)


def _largest(errors: Any) -> float:
    found = np.asarray(math.inf if errors is None else errors, dtype=float)
    return float(np.nan_to_num(found, nan=math.inf, posinf=math.inf).max(initial=0))


def _errors(reference: Answer) -> dict[str, float]:
    """How far the reference itself may be off, in the measure of each gap."""
    own, lead = reference.figures(), reference.headline
    part, mean = first_part(reference), math.inf
    if own.mean is not None:
        mean = slack(reference) * _largest(reference.error_of(lead.mean))
        mean += _bias(reference, lead.mean)
        if 0 < mean < math.inf:
            mean = mean / (abs(own.mean) - mean) if abs(own.mean) > mean else math.inf
    bias = max((_bias(part, key) for key in lead.values if key in part.given()), default=0.0)
    values = slack(reference) * _largest(own.errors) + bias
    return dict(zip(GAPS, (mean + ROUNDING, values + ROUNDING), strict=True))


def _score(answer: Answer, reference: Answer, errors: dict[str, float], standing: str) -> Score:
    apart, gaps = with_gaps(answer, reference), {}
    for key in (key for key in GAPS if getattr(apart, key) is not None):
        size = getattr(apart, key)
        # A relative gap is divided by the reference, so its uncertainty grows with it.
        growth = 1 + size if key == GAPS[0] and size < math.inf else 1
        gaps[key] = Gap(size, errors[key] * growth)
    labels = str(answer.guarantee), reference.method, answer.figures().mean, answer.error
    return Score(*labels, gaps, standing, bool(answer.caveat))


def _told(answers: Sequence[Answer], clashes: list[_Clash], outvoted: set[str]) -> Iterator[str]:
    """A sentence for each method that is outvoted, and for each pair that is split."""
    grouped: dict[tuple[str, str], list[tuple[str, _Clash]]] = {}
    for clash in clashes:
        pair = sorted((answers[k].method for k in clash[:2]), key=lambda n: (n not in outvoted, n))
        key = pair[0], "" if pair[0] in outvoted else pair[1]
        grouped.setdefault(key, []).append((pair[1], clash))
    for (name, rival), found in grouped.items():
        rivals = series(
            dict.fromkeys("itself at another tolerance" if n == name else n for n, _ in found)
        )
        label = found[0][1].label
        gap = max(clash.gap for _, clash in found if clash.label == label)
        apart = f"on the {label} by up to {gap:.3g}, which is beyond their errors"
        if rival:
            yield f"{name} and {rival} DISAGREE {apart}: at least one of them is wrong."
        else:
            yield f"{name} BREAKS its guarantee: it disagrees with {rivals} {apart}."
