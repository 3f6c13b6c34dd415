"""The jumps and kinks that a loop of fixed times repeats, known both in time and as a transform.

Split each step into its atoms and its density, q = a + c. The entries by fixed times alone have
the transform r⁰ = start · (I − a*)⁻¹, and make the jumps r⁰ a*. A stay has its kinks where exactly
one step takes its density, which gives r⁰ c* φ⁰, with φ⁰ the exits by fixed times alone. In time,
that is a sum of shifted distribution functions. What is left is smoother, and often nothing.
"""

import math
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from smcore.laws import Race
from smcore.models import OUT
from smcore.toolkit import (
    EPS,
    SAME_TIME,
    Bools,
    Complexes,
    Floats,
    Graph,
    checkpoint,
    floats,
    sum_by,
)
from smcore_plugins.methods.markov_renewal.fixed_paths import (
    FEW_ATOMS,
    FixedPaths,
    fixed_steps,
    only_atoms,
)
from smcore_plugins.methods.markov_renewal.jumps import Jumps
from smcore_plugins.methods.markov_renewal.laplace.system import System
from smcore_plugins.methods.markov_renewal.observables import COUNT, RATE, Process

_MOST_NODES = 200
"""Steps are taken one by one here, which in a larger model would cost more than the inversion."""
_MOST_ENTRIES = 60_000
"""Events that are followed. A stay that outlasts them has kinks too faint to need it."""
_MOST_EXITS = 64
"""Events on the way from a density to the exit. Each multiplies the shifted functions to sum."""
_ROUNDING = 4 * EPS
"""What the probability of a path may lose in each step."""
_PAIRS_AT_ONCE, _PAIR_NS = 20_000, 100
"""Of times and entries. Each pair takes a panel of quadrature, and some nanoseconds besides."""


class FixedLoop:
    """The part of a trace that is known exactly, up to the times that are `known`."""

    def __init__(self, process: Process, system: System, jumps: Jumps) -> None:
        self._process, self._system, self._jumps = process, system, jumps
        kernel, chain = process.kernel, process.kernel.chain
        laws = [law for race in kernel.races for law in race.laws]
        spread = np.array([not only_atoms(law) for law in laws])
        self._spread = spread[kernel.rows[0] - kernel.race]
        self._exits = self._exits_after_a_density() if process.observed.passage else {}
        entering = np.isin(chain.target, chain.source[list(self._exits)])
        self._paths = FixedPaths(kernel, process.observed.start, entering, _MOST_ENTRIES)
        self._tabulated = -1

    @classmethod
    def of(cls, process: Process, system: System, jumps: Jumps) -> Self | None:
        """None unless fixed times alone can lead from the start round a loop."""
        kernel, chain = process.kernel, process.kernel.chain
        if not jumps.exist or chain.size > _MOST_NODES:
            return None
        if max(len(race.atoms.times) for race in kernel.races) > FEW_ATOMS:
            return None
        steps = fixed_steps(kernel) & (chain.target != OUT)
        source, target = chain.source[steps], chain.target[steps]
        nodes = Graph(chain.size, source, target).reachable(process.observed.start > 0)
        while (ends := nodes & (sum_by(source, floats(nodes[target]), chain.size) == 0)).any():
            nodes = nodes & ~ends
        return cls(process, system, jumps) if nodes.any() else None

    def known(self, times: Floats) -> Bools:
        return self._jumps.known(times) & self._paths.known(times)

    def transform(self, s: Complexes, races: Complexes) -> Complexes:
        """As points × columns, after the system's delay."""
        batches = self._system.steps.plan.batches(len(s))
        return np.vstack([self._transform(s[batch], races[:, batch]) for batch in batches])

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        """The values and their errors, as times × columns, with the integrals first."""
        observed, last = self._process.observed, float(times.max())
        when, sizes = self._jumps.until(last)
        values, rounding = self._jumps.passed(when, sizes, times)
        self._paths.advance(last)
        ended = np.zeros((2, len(times)))
        for step, (delays, chances) in self._exits.items():
            ages = (times[:, None] - delays).ravel()
            ended += self._ended(step, ages).reshape(2, len(times), -1) @ chances
        if self._exits:
            values += _columns(ended[0], ended[1], observed.columns)
        steps = np.searchsorted(when, times) + np.searchsorted(self._entries()[0], times)
        drift = _ROUNDING * steps + self._process.kernel.chain.error
        errors = drift[:, None] * np.abs(values)
        errors[:, : len(observed.summed)] += rounding
        return values, errors

    def _exits_after_a_density(self) -> dict[int, tuple[Floats, Floats]]:
        """For the steps with a density, the delays and chances of the fixed ways on to the exit."""
        kernel, chain = self._process.kernel, self._process.kernel.chain
        marked, fixed = self._process.observed.marked, fixed_steps(kernel)
        exits = dict.fromkeys(
            np.flatnonzero(self._spread & marked).tolist(), (np.zeros(1), np.ones(1))
        )
        near = chain.cut(~fixed).leading_to(fixed & marked)
        for node in np.intersect1d(np.flatnonzero(near), chain.target[self._spread]).tolist():
            paths = FixedPaths(kernel, np.eye(1, chain.size, node)[0], marked, _MOST_EXITS)
            paths.advance(math.inf)
            if paths.frontier == math.inf:
                times, steps, flows = paths.events()
                into = np.flatnonzero(self._spread & (chain.target == node)).tolist()
                exits |= dict.fromkeys(into, (times[marked[steps]], flows[marked[steps]]))
        return exits

    @cached_property
    def _atoms(self) -> tuple[Floats, Floats]:
        """The times, after the system's delay, and masses of the atoms, as steps × atoms."""
        kernel, chain, arrival = (
            self._process.kernel,
            self._process.kernel.chain,
            self._system.arrival,
        )
        shape = len(chain.source), max(len(race.atoms.times) for race in kernel.races)
        times, masses = np.zeros(shape), np.zeros(shape)
        for step in np.flatnonzero(fixed_steps(kernel)).tolist():
            own, weights = kernel.races[kernel.race[step]].atoms
            times[step, : len(own)] = (
                own + arrival[chain.source[step]] - arrival[chain.target[step]]
            )
            masses[step, : len(own)] = kernel.weight[step] * weights[kernel.outcome[step]]
        return np.maximum(times, 0), masses

    def _transform(self, s: Complexes, races: Complexes) -> Complexes:
        system, observed, chain = self._system, self._process.observed, self._process.kernel.chain
        times, masses = self._atoms
        a, waits = np.zeros((2, len(masses), len(s)), complex)
        for step, atom in zip(*np.nonzero(masses), strict=True):
            a[step] += masses[step, atom] * np.exp(-times[step, atom] * s)
            waits[step] -= masses[step, atom] * special.expm1(-times[step, atom] * s)
        spread = np.maximum(chain.probability - masses.sum(axis=1), 0) * self._spread
        rest = sum_by(chain.source, spread, chain.size) + chain.absorbing
        r = system.steps.factor(a, waits, rest)[0].left(observed.start[:, None])[chain.source]
        columns = (self._jumps.effects.T @ (r * a)).T / s[:, None]
        columns[:, RATE] = columns[:, COUNT] * s
        if self._exits:
            c, phi = system.moves(s, races) - a, np.zeros_like(s)
            for step, (delays, chances) in self._exits.items():
                lags = np.maximum(delays + system.arrival[chain.target[step]] - system.delay, 0)
                phi += r[step] * c[step] * (chances @ np.exp(-np.outer(lags, s)))
            columns += _columns(phi / s, phi, observed.columns)
        return np.asarray(columns)

    def _entries(self) -> tuple[Floats, Floats, Floats]:
        """The time, the node and the probability of each entry by fixed times, in order of time."""
        if self._tabulated < len(self._paths):
            self._tabulated, start = len(self._paths), self._process.observed.start
            times, steps, flows = self._paths.events()
            first = np.flatnonzero(start)
            nodes = np.append(first, self._process.kernel.chain.target[steps])
            table = floats([np.append(0 * first, times), nodes, np.append(start[first], flows)])
            self._table = table[:, np.argsort(table[0])]
        return self._table[0], self._table[1], self._table[2]

    def _ended(self, step: int, times: Floats) -> Floats:
        """The chance that a step's density has ended by each time after an entry, and its rate."""
        kernel, (when, nodes, flows) = self._process.kernel, self._entries()
        race, outcome = kernel.races[kernel.race[step]], kernel.outcome[step]
        own = nodes == kernel.chain.source[step]
        when, flows = when[own], flows[own] * kernel.weight[step]
        first = np.searchsorted(when, times - race.horizon * (1 + SAME_TIME))
        counts = np.searchsorted(when, times * (1 + SAME_TIME), side="right") - first
        checkpoint(_PAIR_NS * counts.sum())
        whole = _distribution(race, outcome, floats([race.horizon]))
        found = floats([np.append(0, np.cumsum(flows))[first] * whole, 0 * times])
        ends = np.cumsum(counts)
        for begin in range(0, ends[-1], _PAIRS_AT_ONCE):
            pairs = np.arange(begin, min(begin + _PAIRS_AT_ONCE, ends[-1]))
            time = np.searchsorted(ends, pairs, side="right")
            entry = pairs - (ends - counts - first)[time]
            ages = _on_corners(race, times[time] - when[entry], SAME_TIME * times[time])
            with np.errstate(invalid="ignore"):
                parts = _distribution(race, outcome, ages), race.densities(ages)[outcome]
            found += [sum_by(time, flows[entry] * part, len(times)) for part in parts]
        return found


def _columns(count: np.ndarray, rate: np.ndarray, columns: int) -> np.ndarray:
    """A stay's columns from some of its exits, which the survival, if it is observed, loses."""
    return np.column_stack([-count, count, rate][-columns:])


def _on_corners(race: Race, ages: Floats, slack: Floats) -> Floats:
    """Move the ages that miss a corner by rounding onto it, where a density may jump."""
    for corner in [0.0, *race.corners.tolist()]:
        ages = np.where(np.abs(ages - corner) <= slack, corner, ages)
    return np.maximum(ages, 0)


def _distribution(race: Race, outcome: int, ages: Floats) -> Floats:
    """The integral of an outcome's density up to each age."""
    cuts = np.unique(ages[ages > 0])
    if not len(cuts):
        return np.zeros(len(ages))
    times, weights = race.continuous_part(cuts, float(cuts[-1]))
    return floats(np.append(0, np.cumsum(weights[outcome]))[np.searchsorted(times, ages)])
