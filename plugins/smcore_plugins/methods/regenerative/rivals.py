"""A period in which several general clocks start together, such as a life and a repair.

The states with the same clocks form a *level*, and steps lead only to levels with fewer. Let y(a)
be the chance of a state at the age a, given that none of its clocks has ended. Then y′ = y·A + b,
where A has the rates within the level, and the inflow b is the y of a higher level, times the
density of the clock that fires and the survival of those that are dropped. That is the method of
supplementary variables (Cox, 1955) with one variable. Each level is integrated panel by panel, by
the discontinuous Galerkin method, which is stable however stiff A is.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg

from smcore import LimitError, NotApplicableError
from smcore.toolkit import (
    EPS,
    SAME_TIME,
    Floats,
    Ints,
    Panels,
    checkpoint,
    distinct_times,
    floats,
    ints,
    sum_by,
)
from smcore_plugins.methods.regenerative.mesh import Timer, joined
from smcore_plugins.methods.regenerative.periods import Periods
from smcore_plugins.methods.regenerative.pieces import Atomic, Piece, Spread

MOST_STATES = 300
"""In all the levels of one period."""
MOST_LINKED = 30
"""In a level with rates between its states, which takes a linear system for every panel."""
HORIZON = 1e-100
"""The survival to which each law is followed."""
_MOST_ROUNDS = 45
"""Of halving panels. That reaches the rounding of the ages."""
_MOST_VALUES = 20_000_000
_STIFFEST = 1e13
"""A rate times the width of a panel. Beyond it the system would be singular, and is settled."""

_DEGREES = np.arange(Panels.ORDER)
_AT_START, _AT_END = Panels.TO_LEGENDRE @ (-1.0) ** _DEGREES, Panels.TO_LEGENDRE.sum(axis=1)
_NODES = legendre.leggauss(Panels.ORDER)[0]
_SLOPES = 2 * legendre.legval(_NODES, legendre.legder(Panels.TO_LEGENDRE.T)).T
_INTEGRAL = np.linalg.inv(_SLOPES + np.outer(_AT_START / Panels.WEIGHTS, _AT_START))
"""From a derivative at the nodes of a panel of length 1 to the function's gain there."""

_Clocks = dict[Hashable, Timer]


class _Inflow(NamedTuple):
    source: int
    weight: float
    """A rate, or the chance of the step once the clock has `fired`."""
    fired: Hashable | None
    kept: frozenset[Hashable]


@dataclass
class _Level:
    states: list[int] = field(default_factory=list)
    systems: dict[float, Any] = field(default_factory=dict)
    """By the width of a panel, its matrix and the factors of it."""


def pieces(periods: Periods, states: Ints) -> Iterator[Piece]:
    """What passes through each channel of one of the parts `with_rivals`."""
    if len(states) > MOST_STATES:
        raise LimitError(f"several general clocks run together in more than {MOST_STATES} states")
    return _Rivals(periods, states).pieces()


class _Rivals:
    def __init__(self, periods: Periods, states: Ints) -> None:
        space = periods.space
        self._periods, self._states = periods, states
        self._origins = np.flatnonzero(periods.is_node[states])
        self._clocks: list[_Clocks] = [
            {each.name: Timer(each.law, each.pace) for each in space.clocks[k]} for k in states
        ]
        self._timers = {timer for clocks in self._clocks for timer in clocks.values()}
        self._moves = periods.moves_among(states).toarray()
        self._totals = self._moves.sum(axis=1) + periods.cancelling[states]
        self._inflows = self._find_inflows()
        levels: dict[frozenset[Any], _Level] = defaultdict(_Level)
        for k, clocks in enumerate(self._clocks):
            levels[frozenset(clocks.items())].states.append(k)
        self._levels = [levels[key] for key in sorted(levels, key=len, reverse=True)]
        self._atoms = distinct_times(np.concatenate([each.atoms[0] for each in self._timers]))
        self._corners = distinct_times(np.concatenate([each.corners for each in self._timers]))

    def _find_inflows(self) -> list[list[_Inflow]]:
        periods, space = self._periods, self._periods.space
        inflows: list[list[_Inflow]] = [[] for _ in self._states]
        for step in np.flatnonzero(~periods.regenerates & np.isin(space.step_source, self._states)):
            ends = space.step_source[step], space.step_target[step]
            source, target = np.searchsorted(self._states, ends).tolist()
            clocks, clock = self._clocks[source], space.event_clock[space.step_event[step]]
            if any(clocks[name] != timer for name, timer in self._clocks[target].items()):
                raise NotApplicableError("needs each clock to keep its law as it runs")
            if len(self._clocks[target]) < len(clocks):
                weight = periods.step_rates[step] if clock < 0 else space.step_chance[step]
                fired = None if clock < 0 else list(clocks)[clock]
                inflows[target].append(_Inflow(source, weight, fired, space.step_kept[step]))
        return inflows

    def pieces(self) -> Iterator[Piece]:
        rate = float(self._totals.max())
        edges = joined([each.edges(rate, HORIZON) for each in self._timers], self._corners)
        for _ in range(_MOST_ROUNDS):
            mesh, masses = self._solved(edges)
            split = Spread.unresolved(mesh) & (mesh.high - mesh.low > 512 * EPS * mesh.high)
            if not split.any():
                break
            edges = np.union1d(edges, (mesh.low + mesh.high)[split] / 2)
        channels = [
            self._periods.channel(state, clock)
            for state, clocks in zip(self._states, self._clocks, strict=True)
            for clock in range(-1, len(clocks))
        ]
        channel = np.repeat(channels, len(self._origins))
        origin = np.tile(self._states[self._origins], len(channels))
        spread = Spread.of(origin, channel, mesh, 0.0)
        whole, first = spread.moments(1).values.T
        rounding = 16 * EPS * (len(edges) + rate * float((first / whole).max(initial=0)))
        error = spread.error + rounding + sum(each.law.error for each in self._timers)
        yield replace(spread, error=error)
        if (own := (masses > 0).any(axis=1)).any():
            yield Atomic(origin[own], channel[own], error, self._atoms, np.maximum(masses[own], 0))

    def _solved(self, edges: Floats) -> tuple[Panels, Floats]:
        """The densities of the entries on these panels, and their masses at the atoms."""
        low, high = edges[:-1], edges[1:]
        ages, count = Panels.nodes_between(low, high), len(self._origins)
        values = ages.size * count * sum(1 + len(clocks) for clocks in self._clocks)
        if values > _MOST_VALUES:
            raise LimitError(f"a table of the kernel over the ages passes {_MOST_VALUES:,} values")
        checkpoint(50 * values)
        known = {each: (each.sf(ages), each.pdf(low, high)) for each in self._timers}
        where = np.searchsorted(edges, self._atoms * (1 - 2 * SAME_TIME))

        def density(state: int, fired: Hashable | None, kept: Any = ()) -> Floats:
            own = (known[t][name == fired] for name, t in self._clocks[state].items())
            factors = zip(self._clocks[state], own, strict=True)
            return np.prod([each for name, each in factors if name not in kept], axis=0)

        y = np.zeros((len(self._states), count, *ages.shape))
        at_edges = np.zeros((len(self._states), count, len(edges)))
        at_edges[self._origins, np.arange(count), 0] = 1
        for level in self._levels:
            for state in level.states:  # Both arrays hold the inflow until the level is solved.
                for source, weight, fired, kept in self._inflows[state]:
                    y[state] += weight * y[source] * density(source, fired, kept)
                    jumps = weight * self._masses(source, fired, kept)
                    at_edges[state][:, where] += at_edges[source][:, where] * jumps
            own = level.states
            y[own], at_edges[own] = self._integrated(level, high - low, y[own], at_edges[own])
        entries = [(k, name) for k, clocks in enumerate(self._clocks) for name in (None, *clocks)]
        return (
            Panels(low, high, np.concatenate([y[k] * density(k, name) for k, name in entries])),
            np.concatenate([at_edges[k][:, where] * self._masses(k, name) for k, name in entries]),
        )

    def _masses(self, state: int, fired: Hashable | None, kept: Any = ()) -> Floats:
        """At each atom, the chance that a clock fires and that none but those `kept` has ended."""
        clocks, ages = self._clocks[state], self._atoms
        if fired is None or not len(ages):
            return np.zeros(len(ages))
        found, earlier = self._own_masses(clocks[fired]), True
        for name, timer in clocks.items():
            if name == fired:
                earlier = False
                continue
            tied = (found > 0) & (self._own_masses(timer) > 0)
            certain = max(timer.law.variance, clocks[fired].law.variance) == 0
            if tied.any() and not (certain and self._periods.space.process.breaks_ties):
                raise NotApplicableError(
                    f"needs clocks that do not end together, but {fired!r} and {name!r} may, at "
                    f"the age {ages[tied][0]:g}"
                )
            found *= np.where(tied, not earlier, 1.0 if name in kept else timer.sf(ages))
        return found

    def _own_masses(self, timer: Timer) -> Floats:
        times, masses = timer.atoms
        return sum_by(
            ints(np.searchsorted(self._atoms, times, "right") - 1), masses, len(self._atoms)
        )

    def _integrated(
        self, level: _Level, widths: Floats, inflow: Floats, jumps: Floats
    ) -> tuple[Floats, Floats]:
        """y at the nodes, and just after each edge, as states × origins × ages."""
        own = level.states
        rates = self._moves[np.ix_(own, own)] - np.diag(self._totals[own])
        gains = (inflow @ _INTEGRAL.T) * widths[:, None]
        if not rates.any():
            jumps[..., 1:] += (inflow @ Panels.WEIGHTS) * widths
            at_edges = np.cumsum(jumps, axis=2)
            return at_edges[..., :-1, None] + gains, at_edges
        if len(own) > MOST_LINKED:
            raise LimitError(
                f"several general clocks run together, with rates between more than {MOST_LINKED} "
                "states"
            )
        for k, width in enumerate(widths.tolist()):
            given = (jumps[:, :, k, None] + gains[:, :, k]).transpose(0, 2, 1)
            found = _solved_panel(level, rates, width, given.reshape(-1, given.shape[2]))
            gains[:, :, k] = found.reshape(given.shape).transpose(0, 2, 1)
            jumps[:, :, k + 1] += np.maximum(gains[:, :, k] @ _AT_END, 0)
        return gains, jumps


def _solved_panel(level: _Level, rates: Floats, width: float, given: Floats) -> Floats:
    """One step of iterative refinement keeps small entries from taking on the errors of large."""
    checkpoint(1e5 + 3 * given.size * len(given))
    if width not in level.systems:
        checkpoint(len(given) ** 3 / 10)
        scale = min(width, _STIFFEST / np.abs(rates).max())
        matrix = np.eye(len(given)) - scale * np.kron(rates.T, _INTEGRAL)
        if len(level.systems) * matrix.size > _MOST_VALUES:
            level.systems.clear()
        level.systems[width] = matrix, linalg.lu_factor(matrix, check_finite=False)
    matrix, factors = level.systems[width]
    found = linalg.lu_solve(factors, given, check_finite=False)
    return floats(found + linalg.lu_solve(factors, given - matrix @ found, check_finite=False))
