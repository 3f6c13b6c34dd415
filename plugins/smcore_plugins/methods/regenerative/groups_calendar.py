"""A group that is a Markov chain between its proof tests: a product of matrices from tick to tick.

If stage k of the timetable has the generator A_k and the length g_k, and its tests make the jump
Δ_k, the chances just after tick n are p_n = p_{n−1} exp(A_k g_k) Δ_k. In the long run they repeat
with the calendar: p = p Π exp(A_k g_k) Δ_k, over one period. Only positive terms are added.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from smcore import LimitError
from smcore.toolkit import EPS, SAME_TIME, Floats, Ints, Propagator, checkpoint, floats, ints
from smcore_plugins.kinds.clocked import (
    Clock,
    Event,
    Expanded,
    Instant,
    Landing,
    Outcome,
    Process,
    Space,
)
from smcore_plugins.kinds.components.census import Census
from smcore_plugins.kinds.components.process import Group
from smcore_plugins.methods.regenerative.groups_join import Classified

_MOST_STATES, _MOST_IN_A_STAGE = 20_000, 600
"""The matrices of a stage are dense, and some tens of their squares are kept."""
_FOR_EVER = 2.0**100
"""So many periods stand for the long run: a chance of 1e-28 in a period has had its effect."""
_BLURRED = 1e-9
"""Once a time is rounded by this share of a stage, the density there is not known."""
_CELLS = 2_000_000
"""States × times that are followed at once."""


class _OtherClockError(Exception):
    """A general clock runs beside the calendar."""


def _only_the_calendar(source: object, landing: Landing, clocks: Sequence[Clock]) -> None:
    if len(clocks) > 1:
        raise _OtherClockError


class _UntilDown(Process[Census]):
    """A group that stays down once it is, while its calendar goes on."""

    lists_states = False

    def __init__(self, group: Group) -> None:
        self._group, self.least_size = group, group.least_size

    def initial(self) -> list[Outcome]:
        return self._group.initial()

    def events(self, state: Census) -> Sequence[Event]:
        return self._group.events(state)

    def fire(self, state: Census, event: Event) -> Iterator[Outcome]:
        for outcome in self._group.fire(state, event):
            after = outcome.state
            lasts = not any(isinstance(each, Instant) for each in self.events(after))
            if not state.counts or (lasts and not self.is_up(after)):
                outcome = outcome._replace(state=Census((), after.stage, spent=True))
            yield outcome

    def is_up(self, state: Census) -> bool:
        return self._group.is_up(state)


class Calendar:
    """The chances of a tested `group`'s outcomes, and its falls, at any time."""

    def __init__(self, group: Group, space: Space) -> None:
        assert group.timetable is not None
        self.group, self.timetable = group, group.timetable
        censuses = [each.state for each in space.states]
        self.outcomes, self._chances, events = Classified.of(group, space, censuses)
        stage = ints([each.stage for each in censuses])
        self._states = [np.flatnonzero(stage == k) for k in range(len(self.timetable.gaps))]
        if max(map(len, self._states)) > _MOST_IN_A_STAGE:
            raise LimitError(f"a tested group has more than {_MOST_IN_A_STAGE} states")
        rates, shape = space.event_rate[space.step_event], (space.size, space.size)
        moves = space.graph.matrix(rates * space.step_chance)
        cells = space.step_source, space.step_target
        jumps = sparse.csr_array((space.step_chance * (rates == 0), cells), shape=shape)
        self._falling = np.zeros((space.size, len(events)))
        np.add.at(self._falling, space.event_state, (events * space.event_rate).T)
        self._within = [
            Propagator(moves[k][:, k].toarray(), self._falling[k]) for k in self._states
        ]
        self._jumps = [
            jumps[states][:, self._states[self.timetable.following(k)]]
            for k, states in enumerate(self._states)
        ]
        self._up = self._chances @ space.up > 0
        self._start = space.start[self._states[0]]
        self.fastest = float(moves.sum(axis=1).max())
        """The greatest rate of leaving a state."""

    @classmethod
    def of(cls, group: Group, *, until_down: bool = False) -> Calendar | None:
        """That of a group, if it is tested and all its other times are phase-type."""
        if group.timetable is None:
            return None
        process = Expanded(_UntilDown(group) if until_down else group)
        try:
            return cls(group, Space.of(process, watch=_only_the_calendar, most=_MOST_STATES))
        except _OtherClockError:
            return None

    @cached_property
    def _steps(self) -> list[tuple[Floats, Floats]]:
        """For each stage, the matrix from its start to that of the next, and its mean falls."""
        found = []
        for within, jump, gap in zip(self._within, self._jumps, self.timetable.gaps, strict=True):
            checkpoint(100.0 * jump.shape[0] ** 3)
            (moved,), (falls,) = within(np.eye(jump.shape[0]), floats([gap]))
            found.append((moved @ jump, falls))
        return found

    def _rounding(self, values: Floats) -> float:
        """The relative error that one stage adds to chances as small as these."""
        least = floats([[values[values > 0].min(initial=1.0)]])
        stages = zip(self._within, self.timetable.gaps, strict=True)
        return max(float((each.error(least, floats([gap])) / least)[0, 0]) for each, gap in stages)

    def _walk(self, stage: int, chances: Floats, count: int) -> tuple[Ints, list[Floats], Floats]:
        """So many stages in turn, the chances as each begins, and the mean falls before it."""
        stages, rows, falls = [stage], [chances], [np.zeros(len(self.outcomes.falls))]
        for _ in range(count):
            matrix, more = self._steps[stages[-1]]
            falls.append(falls[-1] + rows[-1] @ more)
            rows.append(rows[-1] @ matrix)
            stages.append(self.timetable.following(stages[-1]))
        return ints(stages), rows, floats(falls)

    def _after(self, stages: Ints, rows: list[Floats], which: Ints, ages: Floats) -> list[Floats]:
        """The outcomes' chances, the rates of falls and their counts, at ages in such stages."""
        found = [np.zeros((len(k), len(ages))) for k in (self._chances, *[self.outcomes.falls] * 2)]
        order = np.argsort(which, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(which[order])) + 1):
            stage, row = stages[which[own[0]]], rows[which[own[0]]]
            states = self._states[stage]
            checkpoint(3e5 + 20.0 * len(own) * len(states) ** 2)
            for run in np.array_split(own, 1 + len(own) * len(states) // _CELLS):
                chances, counts = self._within[stage](row, ages[run])
                found[0][:, run] = self._chances[:, states] @ chances.T
                found[1][:, run], found[2][:, run] = (chances @ self._falling[states]).T, counts.T
        return found

    def over_time(self, times: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The outcomes' chances and the mean falls so far, each with its error, by time.

        At the moment of a test, the test has been made.
        """
        late = times * (1 + SAME_TIME)
        ticks = floats([0, *self.timetable.until(float(late.max()))])
        stages, rows, before = self._walk(0, self._start, len(ticks) - 2)
        which = ints(np.searchsorted(ticks, late, side="right") - 1)
        chances, _, counts = self._after(stages, rows, which, np.maximum(times - ticks[which], 0))
        counts += before[which].T
        error = self._rounding(chances) * (which + 1)
        return chances, error * chances, counts, error * counts

    @cached_property
    def _period(self) -> Floats:
        """The matrix of one period, without its diagonal."""
        again = self.timetable.again
        checkpoint(200.0 * len(self._states[again]) ** 3)
        period = reduce(np.matmul, [matrix for matrix, _ in self._steps[again:]]).copy()
        np.fill_diagonal(period, 0)
        return floats(period)

    @cached_property
    def _entering(self) -> Floats:
        """The chances as the first period begins."""
        return self._walk(0, self._start, self.timetable.again)[1][-1]

    @cached_property
    def _settled(self) -> Floats:
        """The long-run chances as a period begins."""
        lazy = Propagator(self._period / 2, discrete=True)  # It has the same limit, and no cycles.
        return floats(lazy(self._entering, floats([_FOR_EVER]))[0][0])

    @cached_property
    def _periods(self) -> Propagator:
        return Propagator(self._period, discrete=True)

    def trace(self, times: Floats) -> tuple[Floats, Floats]:
        """With `until_down`: the survival, the distribution and the density, and their errors.

        Whole periods are skipped by squaring, so a time may be any number of tests away.
        """
        table, found = self.timetable, np.zeros((len(times), 3))
        ticks, period = floats([0, *table.ticks]), float(table.period)
        skipped = np.maximum((times - ticks[table.again]) // period, 0)
        for count in np.unique(skipped).tolist():
            first, row = (table.again, self._entering) if count else (0, self._start)
            row = self._periods(row, floats([count]))[0][0] if count else row
            stages, rows, _ = self._walk(first, row, len(table.gaps) - first - 1)
            own = skipped == count
            local = np.clip(times[own] - count * period, ticks[first], ticks[-1])
            which = ints(np.searchsorted(ticks[first:-1], local, side="right") - 1)
            chances, rates, _ = self._after(stages, rows, which, local - ticks[first + which])
            failing = ~self._up[self.outcomes.falls[:, 1]]
            found[own] = floats([self._up @ chances, ~self._up @ chances, failing @ rates]).T
        steps = len(ticks) * (len(self._entering) + np.log2(2 + skipped)[:, None])
        errors = self._rounding(found) * steps * found
        errors[:, 2] += found[:, 2] * (times * EPS > _BLURRED * min(table.gaps))
        return found, errors + 4 * EPS * (times * found[:, 2])[:, None] * [1, 1, 0]

    def long_run(self, times: Floats) -> tuple[Floats, Floats, float]:
        """The outcomes' chances and the rates of falls, many periods after these times.

        Their relative error follows. That of a stationary law is at most twice the states times
        that of the matrix (O'Cinneide, 1993).
        """
        table = self.timetable
        ticks = floats(
            [tick - table.ticks[table.again - 1] for tick in table.ticks[table.again - 1 :]]
        )
        phase = (times - float(table.ticks[table.again - 1])) % float(table.period)
        which = ints(np.minimum(np.searchsorted(ticks, phase, side="right"), len(ticks) - 1) - 1)
        stages, rows, _ = self._walk(table.again, self._settled, len(ticks) - 2)
        chances, rates, _ = self._after(stages, rows, which, phase - ticks[which])
        error = self._rounding(self._settled) * len(ticks) * 2 * (len(self._settled) + 1)
        return chances, rates, error
