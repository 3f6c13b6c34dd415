"""The looks at each unit, in order, checked against what the model can do."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from smcore import InputError
from smcore.files.tables import Records
from smcore.toolkit import Bools, Floats, Ints, listing
from smcore_plugins.estimators.inspections.cells import (
    MISSING,
    UNKNOWN,
    cell_at,
    no_such,
    readings_of,
    units_of,
)
from smcore_plugins.estimators.inspections.scheme import Scheme, closure
from smcore_plugins.estimators.stays import role_of

MOST_LOOKS = 5000
"""Of one unit whose states may be misread. Its looks are worked through one after another."""
_LONGEST = 1e50
"""The moments of a longer time, or of its inverse, would overflow."""


@dataclass(frozen=True, eq=False)
class Panel:
    """A *step* leads from one look to the next. The arrays have an entry for each, in order."""

    unit: Ints
    """Numbered from 0, among the units that have a step."""
    row: Ints
    """The row of the look at which the step ends."""
    end: Floats
    """The time of that look, from the unit's first."""
    gap: Floats
    reading: Ints
    """What that look found."""
    first: Ints
    """The unit's state at its first look."""
    terms: Floats
    """The covariates at the look where the step begins, as steps × terms."""

    @cached_property
    def opens(self) -> Bools:
        """Whether the step is its unit's first."""
        return np.diff(self.unit, prepend=-1) != 0

    @property
    def closes(self) -> Bools:
        return np.roll(self.opens, -1)

    @cached_property
    def rounds(self) -> list[Ints]:
        """The first step of every unit, then the second of those that have one, and so on.

        The longest records come first, so each round's units are the first of the round before.
        """
        counts = np.bincount(self.unit)
        order = np.argsort(-counts, kind="stable")
        firsts, left = np.flatnonzero(self.opens)[order], np.cumsum(np.bincount(counts))
        return [firsts[: len(counts) - left[k]] + k for k in range(counts.max())]

    def only(self, steps: Bools) -> Panel:
        """With some `steps`, which must be all those of their units."""
        kept = {each.name: getattr(self, each.name)[steps] for each in fields(self)}
        return replace(Panel(**kept), unit=np.cumsum(self.opens[steps]) - 1)

    def ends(self, scheme: Scheme) -> tuple[Ints, Ints]:
        """The states between which each step leads, where none can be misread."""
        after = scheme.shown.argmax(axis=0)[self.reading]
        return np.where(self.opens, self.first, np.roll(after, 1)), after

    def entries(self, scheme: Scheme) -> Bools:
        """Whether the step ends at the very moment of entry into an exact state."""
        state = scheme.shown.argmax(axis=0)[self.reading]
        before = np.where(self.opens, self.first, np.roll(state, 1))
        return scheme.reads_as(scheme.exact)[self.reading] & (state != before)


@dataclass(frozen=True, eq=False)
class _Looks:
    """The rows that count, by unit and time. `true` is the state that a row names, if any."""

    row: Ints
    unit: Ints
    time: Floats
    reading: Ints
    true: Ints

    def only(self, kept: Bools | Ints) -> _Looks:
        return _Looks(*(values[kept] for values in vars(self).values()))

    @property
    def opens(self) -> Bools:
        return np.diff(self.unit, prepend=-1) != 0


def panel_of(table: Records, scheme: Scheme, time_unit: str, terms: Floats) -> tuple[Panel, str]:
    """The steps of a table whose rows have these `terms`, and the unit of their times."""
    times = table.moments("time", time_unit or table.own_unit("time"), "h")
    unit = units_of(table)
    looks = _Looks(np.arange(len(unit)), unit, times.values, *readings_of(table, scheme))
    looks = _without_idle_rows(table, scheme, _in_order(table, scheme, looks))
    opens = looks.opens
    if not len(later := np.flatnonzero(~opens)):
        raise InputError(f"{table.title}: no unit is looked at twice, so there is nothing to fit")
    for k in later[looks.reading[later] == UNKNOWN]:
        raise no_such(table, int(looks.row[k]), "signal", scheme.readings)
    own_first = (np.cumsum(opens) - 1)[later]
    panel = Panel(
        unit=np.cumsum(opens[later - 1]) - 1,
        row=looks.row[later],
        end=(looks.time[later] - looks.time[opens][own_first]) / (times.tick or 1),
        gap=np.diff(looks.time)[later - 1] / (times.tick or 1),
        reading=looks.reading[later],
        first=_first_states(table, scheme, looks.only(opens))[own_first],
        terms=terms[looks.row[later - 1]],
    )
    _require_within_limits(table, scheme, panel)
    _require_possible(table, scheme, panel, looks.row[later - 1])
    if (scheme.reads_as(scheme.exact)[panel.reading] & ~panel.entries(scheme)).any():
        table.notes.append("A row that repeats an exact state is a look, and not a new entry.")
    return panel, times.unit


def _dropping(table: Records, looks: _Looks, dropped: Bools, what: str) -> _Looks:
    if dropped.any():
        lines = listing(map(str, np.sort(table.lines[looks.row[dropped]]).tolist()), 3)
        place = ("line" if table.delimiter else "row") + "s" * int(dropped.sum() > 1)
        table.notes.append(f"{what}: {dropped.sum():,} ({place} {lines}).")
    return looks.only(~dropped)


def _in_order(table: Records, scheme: Scheme, looks: _Looks) -> _Looks:
    """Of two rows at one time, the entry into an exact state is the later."""
    looks = _dropping(table, looks, looks.reading == MISSING, "Rows without a state are left out")
    looks = looks.only(np.argsort(looks.unit, kind="stable"))
    if back := int((np.diff(looks.time)[~looks.opens[1:]] < 0).sum()):
        table.notes.append(f"Rows are sorted by time; earlier than the row before were: {back:,}.")
    exact = np.isin(looks.reading, np.flatnonzero(scheme.reads_as(scheme.exact)))
    return looks.only(np.lexsort((exact, looks.time, looks.unit)))


def _without_idle_rows(table: Records, scheme: Scheme, looks: _Looks) -> _Looks:
    def repeats(looks: _Looks) -> Bools:
        same = [own == np.roll(own, 1) for own in (looks.reading, looks.true)]
        return ~looks.opens & same[0] & same[1]

    final = np.isin(looks.reading, np.flatnonzero(scheme.reads_as(scheme.final)))
    what = "Rows that repeat an absorbing state add nothing"
    looks = _dropping(table, looks, repeats(looks) & final, what)
    again = repeats(looks) & (looks.time == np.roll(looks.time, 1))
    if not scheme.is_hidden:
        looks = _dropping(table, looks, again, "Rows that repeat a look at its time add nothing")
    elif again.any():
        table.notes.append(f"Rows that repeat a look count as a second reading: {again.sum():,}.")
    alone = looks.opens & np.roll(looks.opens, -1)
    return _dropping(table, looks, alone, "Units with only one look add nothing")


def _first_states(table: Records, scheme: Scheme, looks: _Looks) -> Ints:
    """The state that each first row names, or else the only start that can show its signal."""
    first, start = looks.true.copy(), scheme.model.vector(scheme.model.initial) > 0
    for reading in np.unique(looks.reading[first < 0]):
        own, able = (looks.true < 0) & (looks.reading == reading), scheme.shown[:, reading] > 0
        able = able if able.sum() == 1 else able & start
        if able.sum() != 1:
            states = listing(map(repr, scheme.states))
            cause = f"a unit's first row is its true state, so it must name one of {states}"
            raise table.fault(int(looks.row[own][0]), role_of(table), cause)
        first[own] = able.argmax()
        table.notes.append(
            f"A unit whose first row has the signal {scheme.readings[reading]!r} is taken to be in "
            f"{scheme.states[able.argmax()]!r} then."
        )
    return first


def _require_within_limits(table: Records, scheme: Scheme, panel: Panel) -> None:
    for k in np.flatnonzero(
        (panel.gap != 0) & ~(abs(np.log(panel.gap + 1e-300)) < math.log(_LONGEST))
    ):
        raise table.fault(int(panel.row[k]), "time", f"looks cannot be {panel.gap[k]:g} apart")
    if not panel.gap.any():
        raise InputError(f"{table.title}: no time passes between the looks at any unit")
    if scheme.is_hidden and (most := np.bincount(panel.unit).max() + 1) > MOST_LOOKS:
        cause = f"with misreading, {most:,} looks at one unit pass the limit of {MOST_LOOKS:,}"
        raise InputError(f"{table.title}: {cause}")


def _require_possible(table: Records, scheme: Scheme, panel: Panel, row_before: Ints) -> None:
    """Follow the states in which each unit can be, and stop at a look that leaves none."""
    size, entry = len(scheme.states), panel.entries(scheme)
    unseen, still = closure(scheme.arrows & ~scheme.exact), np.eye(size, dtype=bool)
    moves = np.array([unseen, unseen @ scheme.arrows, still, scheme.arrows])
    kind = entry + 2 * (panel.gap == 0)
    if scheme.is_hidden:
        wrong, able = np.zeros(len(kind), bool), still[panel.first[panel.rounds[0]]]
        for steps in panel.rounds:
            before = able[: len(steps)]
            able = (before[:, :, None] & moves[kind[steps]]).any(axis=1)
            able &= scheme.shown.T[panel.reading[steps]] > 0
            wrong[steps] = before.any(axis=1) & ~able.any(axis=1)
    else:
        wrong = ~moves[kind, *panel.ends(scheme)]
    if not wrong.any():
        return
    k = int(np.flatnonzero(wrong)[panel.row[wrong].argmin()])
    row, role = int(panel.row[k]), role_of(table)
    was, now = (cell_at(table, role, each) for each in (int(row_before[k]), row))
    who = f"unit {cell_at(table, 'unit', row)!r}" if "unit" in table.columns else "the unit"
    place = f"{'line' if table.delimiter else 'row'} {table.lines[row_before[k]]}"
    others = f" Steps that the model cannot make: {wrong.sum():,}." * int(wrong.sum() > 1)
    cause = f"{who} goes from {was!r} ({place}) to {now!r}{_why_not(scheme, panel, k)}.{others}"
    raise table.fault(row, role, cause)


def _why_not(scheme: Scheme, panel: Panel, step: int) -> str:
    before, after = (own[step] for own in panel.ends(scheme))
    if not panel.gap[step]:
        return " in no time: correct the time, or remove one of the rows"
    if scheme.final[before]:
        return (
            f", but the model never leaves {scheme.states[before]!r}: add a transition from it, "
            "or give a renewed unit a new name"
        )
    if scheme.is_hidden:
        return ", which no path and no misreading of the model allows after its earlier looks"
    if closure(scheme.arrows)[before, after]:
        return ", which passes through a state in --exact, but no row has that entry"
    return (
        ", but no path of the model leads there: add a transition, or give the model `signals` "
        "if states can be misread"
    )
