"""Each unit over time: the chance that it is down, and how often it has gone down."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from smcore.laws import Law, aged, total
from smcore.models import SemiMarkov, Transition, Unit
from smcore.questions import Transient, TransientAnswer
from smcore.toolkit import (
    SAME_TIME,
    TAIL_ERROR,
    Floats,
    floats,
    solve_exactly,
)
from smcore_plugins.methods.time_reserve.begun import Begun
from smcore_plugins.methods.time_reserve.first_failure import LAW_ROUNDING, FirstFailure
from smcore_plugins.methods.time_reserve.inversion import TOGETHER, Inverted

Curves: TypeAlias = Callable[[Floats, bool], Floats]
"""From times, and whether to meet the tolerance, to (down, error, count, error) × units × times."""

_ROUGH = 1e-4
"""The tolerance of a first, cheap pass, which is often enough for the integrals over time."""
_FEW_DIGITS = 1e-6
"""Relative. A unit's chance that is less accurate is also sought from its first failure."""


def curves_of(
    units: Sequence[Begun], tolerance: float, ran: dict[str, tuple[str, ...]], *, relatively: bool
) -> Curves:
    """`ran` gets each method that is run for a unit, with the computations that it used.

    With `relatively`, more is spent to keep the digits of small values.
    """
    distinct = sorted(dict.fromkeys(units), key=lambda begun: begun.unit.life.time_scale)
    groups = list(_groups(distinct, tolerance, ran, relatively))
    if relatively:
        groups = [(group, _with_first_failures(group, own)) for group, own in groups]
    row = {unit: k for k, unit in enumerate(unit for group, _ in groups for unit in group)}
    rows = [row[unit] for unit in units]

    def curves(times: Floats, refine: bool) -> Floats:
        return np.concatenate([own(times, refine) for _, own in groups], axis=1)[:, rows]

    return curves


def _with_first_failures(group: list[Begun], inverted: Curves) -> Curves:
    """The curves, or the first term of their series wherever that is more accurate."""
    series = {
        row: FirstFailure(unit, stay)
        for row, (unit, letter, _) in enumerate(group)
        if unit.repair and letter == "U" and (stay := group[row].stay) and not len(stay.atoms.times)
    }

    def curves(times: Floats, refine: bool) -> Floats:
        found = inverted(times, refine)
        for row, first in series.items():
            own = found[:, row]
            if (rough := first.reaches(times) & (own[1] > _FEW_DIGITS * own[0])).any():
                term = first(times[rough])
                better = np.repeat(term[1::2] < own[1::2, rough], 2, axis=0)
                own[:, rough] = np.where(better, term, own[:, rough])
        return found

    return curves


def _groups(
    units: list[Begun], tolerance: float, ran: dict[str, tuple[str, ...]], relatively: bool
) -> Iterator[tuple[list[Begun], Curves]]:
    by_delay = defaultdict(list)
    for begun in units:
        unit, letter, age = begun
        if unit.repair is None and letter == "U":
            life = total([aged(unit.life, age), unit.reserve])
            yield [begun], functools.partial(_unrepaired, life)
        elif unit.overrun.chance == 0:
            yield [begun], lambda times, _: np.zeros((4, 1, len(times)))
        elif letter != "U" or (unit.fixed_reserve is not None and begun.cornered):
            question = Transient(start={letter: 1.0}, age=age, tolerance=tolerance)
            yield [begun], functools.partial(_as_states, _three_states(unit), question, ran)
        else:
            by_delay[unit.fixed_reserve].append(begun)
    for delay, alike in by_delay.items():
        for first in range(0, len(alike), TOGETHER):
            group = alike[first : first + TOGETHER]
            yield group, Inverted(group, delay or 0.0, tolerance, relatively)


def _unrepaired(life: Law, times: Floats, refine: bool) -> Floats:
    down = life.cdf(times * (1 + SAME_TIME) if len(life.atoms.times) else times)
    error = (life.error + LAW_ROUNDING) * down + TAIL_ERROR * bool(life.error)
    return floats([[down], [error]] * 2)


def _three_states(unit: Unit) -> SemiMarkov:
    """With a fixed reserve the letters are a semi-Markov model, whose methods can meet corners."""
    transitions = (
        Transition(letter, to, unit.time_to(letter, to), chance)
        for letter in unit.stays
        for to, chance in unit.moves(letter)
    )
    up = np.array(list(unit.stays)) != "D"
    return SemiMarkov(states=tuple(unit.stays), transitions=tuple(transitions), labels={"up": up})


def _as_states(
    model: SemiMarkov,
    asked: Transient,
    ran: dict[str, tuple[str, ...]],
    times: Floats,
    refine: bool,
) -> Floats:
    tolerance = asked.tolerance if refine else _ROUGH
    found = solve_exactly(model, replace(asked, times=times, tolerance=tolerance))
    assert isinstance(found, TransientAnswer)
    ran[found.method] = (found.method, *found.computations.get("unavailability", ()))
    down = found.unavailability, found.unavailability_error
    return floats([*down, found.expected_failures, found.expected_failures_error])[:, None]
