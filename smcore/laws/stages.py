"""Phase-type laws: the time until a Markov chain leaves its phases.

With the start α and the sub-generator S, P(T > t) = α·exp(St)·1 and E(Tᵏ) = k!·α·(−S)⁻ᵏ·1 (Neuts,
"Matrix-Geometric Solutions in Stochastic Models", 1981).
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from smcore.core.arrays import Complexes, Floats, floats
from smcore.core.errors import InputError
from smcore.core.laws import Law, Phases, Transform
from smcore.laws.checks import SUM_TOLERANCE, require_positive
from smcore.numerics.graphs import Graph
from smcore.numerics.gth import GTH
from smcore.numerics.propagator import Propagator

_MOST_TRANSFORM_ENTRIES = 5_000_000
"""Phases² × points, which is 80 MB. A larger transform is left to quadrature."""
_SURELY_OVER = 2100
"""In longest mean times. By Markov's inequality sf falls by e in each e of them, so it is then
0."""
_ROW_ROUNDING = 1e-15
"""A row of a generator whose sum is relatively this small was meant to sum to 0."""
_MOST_RATES_SHOWN = 4
"""More would make a label too long for a table or a drawing."""


@dataclass(frozen=True)
class PhaseType(Law):
    """A law with the `initial`, `moves` and `exits` of `Phases`. Build it with `of`.

    Here `initial` sums to 1.
    """

    initial: tuple[float, ...]
    moves: tuple[tuple[float, ...], ...]
    exits: tuple[float, ...]

    @classmethod
    def of(cls, phases: Phases) -> Self:
        """The law of these phases, given that it takes some time."""
        graph = Graph(len(phases.exits), *np.nonzero(phases.moves))
        used = graph.reachable(phases.initial > 0)
        ending = graph.reversed().reachable(phases.exits > 0)
        if len(stuck := np.flatnonzero(used & ~ending)):
            phase = int(stuck[0])
            raise InputError(f"the time never ends from phase {phase + 1}", "generator", phase)
        return cls(
            tuple((phases.initial[used] / phases.initial.sum()).tolist()),
            tuple(map(tuple, phases.moves[np.ix_(used, used)].tolist())),
            tuple(phases.exits[used].tolist()),
        )

    @cached_property
    def phases(self) -> Phases:
        return Phases(floats(self.initial), floats(self.moves), floats(self.exits))

    @cached_property
    def _propagator(self) -> Propagator:
        _, moves, exits = self.phases
        return Propagator(np.vstack([np.column_stack([moves, exits]), np.zeros(len(exits) + 1)]))

    @cached_property
    def _time_in_phases(self) -> Floats:
        _, moves, exits = self.phases
        return floats(GTH.inverse(moves, exits))

    def phase_probabilities(self, t: Floats) -> Floats:
        """The probability of each phase at each time, and last that of having left."""
        longest = _SURELY_OVER * self._time_in_phases.sum(axis=1).max()
        rows, _ = self._propagator(np.append(self.initial, 0), np.clip(np.ravel(t), 0, longest))
        return rows.reshape(*np.shape(t), len(self.exits) + 1)

    def cdf(self, t: Floats) -> Floats:
        return np.minimum(self.phase_probabilities(t)[..., -1], 1)

    def sf(self, t: Floats) -> Floats:
        return floats(np.minimum(self.phase_probabilities(t)[..., :-1].sum(axis=-1), 1))

    def pdf(self, t: Floats) -> Floats:
        density = self.phase_probabilities(t)[..., :-1] @ self.phases.exits
        return np.where(np.less(t, 0), 0.0, density)

    @cached_property
    def mean(self) -> float:
        return float((self.phases.initial @ self._time_in_phases).sum())

    @property
    def variance(self) -> float:
        times = self._time_in_phases
        return float(2 * (self.phases.initial @ times @ times).sum()) - self.mean * self.mean

    @property
    def time_scale(self) -> float:
        return min(self.mean, float(1 / (self.phases.moves.sum(axis=1) + self.exits).max()))

    @property
    def constant_rate(self) -> float | None:
        return self.exits[0] if len(set(self.exits)) == 1 else None

    def transform(self, s: Complexes) -> Transform | None:
        initial, moves, exits = self.phases
        if moves.size * len(s) > _MOST_TRANSFORM_ENTRIES:
            return None
        matrices = np.broadcast_to(moves[:, :, None].astype(complex), (*moves.shape, len(s)))
        time = np.einsum("i,ijb->jb", initial, GTH.inverse(matrices, exits[:, None] + s))
        return Transform(exits @ time, time.sum(axis=0))

    def _stage_rates(self) -> list[float] | None:
        initial, moves, exits = self.phases
        stages = np.diag(moves, 1)
        in_line = initial[0] == 1 and not exits[:-1].any() and (moves == np.diag(stages, 1)).all()
        return [*stages.tolist(), self.exits[-1]] if in_line else None

    def spec(self) -> dict[str, Any]:
        if rates := self._stage_rates():
            return {"law": "hypoexponential", "rates": rates}
        initial, moves, exits = self.phases
        generator = moves - np.diag(moves.sum(axis=1) + exits)
        return {"law": "phase-type", "initial": initial.tolist(), "generator": generator.tolist()}

    def __str__(self) -> str:
        if (rates := self._stage_rates()) and len(rates) <= _MOST_RATES_SHOWN:
            return f"hypoexponential({', '.join(f'{rate:.4g}' for rate in rates)})"
        return f"phase-type({len(self.exits)} phases)"


def hypoexponential(rates: Iterable[float]) -> PhaseType:
    """Exponential stages one after another, with these `rates`, which may be equal.

    >>> round(smcore.laws.hypoexponential([0.5, 0.25]).mean, 6)
    6.0
    """
    stages = floats(list(rates))
    if not len(stages):
        raise InputError("rates must hold at least one rate", "rates")
    for rate in stages:
        require_positive(rates=rate)
    first, last = np.eye(len(stages))[[0, -1]]
    return PhaseType.of(Phases(first, np.diag(stages[:-1], 1), stages[-1] * last))


def phases_of_generator(initial: Iterable[float], generator: Iterable[Iterable[float]]) -> Phases:
    """Check the usual spelling of a phase-type law, whose rows sum to minus the exit rates."""
    start, rows = floats(list(initial)), [list(row) for row in generator]
    if not len(start) or [len(row) for row in rows] != [len(start)] * len(start):
        raise InputError(
            f"generator must be {len(start)} × {len(start)}, to match initial", "generator"
        )
    if (start < 0).any() or not 0 < start.sum() <= 1 + SUM_TOLERANCE:
        raise InputError(
            f"initial must hold probabilities, and these sum to {start.sum():.10g}", "initial"
        )
    moves = floats(rows) * (1 - np.eye(len(start)))
    exits = floats([-math.fsum(row) for row in rows])
    exits[np.abs(exits) <= _ROW_ROUNDING * moves.sum(axis=1)] = 0
    if len(wrong := np.flatnonzero((exits < 0) | (moves < 0).any(axis=1))):
        raise InputError(
            "a row of generator needs rates that are not negative off the diagonal, "
            "and a sum of zero or less",
            "generator",
            int(wrong[0]),
        )
    return Phases(start / start.sum() if start.sum() > 1 - SUM_TOLERANCE else start, moves, exits)


def in_sequence(first: Phases, second: Phases) -> Phases:
    """The phases of a sum. Each law must take some time."""
    onward = np.outer(first.exits, second.initial)
    return Phases(
        np.append(first.initial, np.zeros(len(second.initial))),
        np.block([[first.moves, onward], [np.zeros(onward.T.shape), second.moves]]),
        np.append(np.zeros(len(first.exits)), second.exits),
    )
