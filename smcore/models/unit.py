"""One unit with a time reserve, and the letters that it shows in each cycle.

A unit lives for α in `U`, and is then repaired for β. Its reserve τ is refilled after each repair.
It spends min(β, τ) in `R`, and (β − τ)⁺ in `D`, where it counts as down.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smcore.core.arrays import Floats
from smcore.core.errors import InputError
from smcore.core.laws import Law
from smcore.laws import algebra
from smcore.laws.adapted import Mixture
from smcore.laws.discrete import Discrete, fixed
from smcore.laws.race import Race
from smcore.numerics.arrays import SAME_TIME
from smcore.numerics.panels import Panels

NO_RESERVE = fixed(0)
"""A unit with this reserve is down as soon as it fails."""
_CLOSED_FORM_ERROR = 1e-12
"""The relative error of a special function far out in its tail, and of a difference of two."""
_FEW = 16
"""Up to this many fixed reserves are summed one by one. For more, one quadrature serves all."""
_TIE_BREAK = 4 * SAME_TIME
"""The relative delay that puts a reserve clearly after a repair with which it ties."""
_CANCELLED = 0.01
"""A smaller 1 − p has lost two digits, so it is found directly."""


class Overrun(NamedTuple):
    """How a repair β outlasts a reserve τ. Build it with `of`."""

    chance: float
    """P(β > τ)."""

    time: float
    """E(β − τ)⁺."""

    error: float
    """Relative."""

    @staticmethod
    def of(repair: Law, reserve: Law) -> Overrun:
        """That of a `repair` and a `reserve`."""
        if reserve is NO_RESERVE and not isinstance(repair, Discrete | Mixture):
            return Overrun(1.0, repair.mean, repair.error)
        error = repair.error + reserve.error + _CLOSED_FORM_ERROR
        if isinstance(reserve, Discrete) and len(reserve.times) <= _FEW:
            times, masses = reserve.atoms
            excess = [algebra.excess(repair, time) for time in reserve.times]
            chance = float(masses @ algebra.outlasts(repair, times))
            return Overrun(chance, float(masses @ excess), error)
        race = Overrun.race(repair, reserve)
        if reserve.support[0] >= repair.support[1]:
            return Overrun(0.0, 0.0, 0.0)
        edges = Overrun.edges(repair, reserve)
        mesh = Panels.nodes_between(edges[:-1], edges[1:])
        time = float(reserve.cdf(mesh) * repair.sf(mesh) @ Panels.WEIGHTS @ np.diff(edges))
        return Overrun(float(race.outcomes.probability[1]), time, error + race.outcomes.error)

    @staticmethod
    def edges(repair: Law, reserve: Law) -> Floats:
        """Panels on which P(τ ≤ t < β) can be integrated, for a `repair` and a `reserve`."""
        races = Race((repair,)), Race((reserve,)), Race((repair, reserve))
        return np.unique(np.concatenate([race.panels.edges for race in races]))

    @staticmethod
    def race(repair: Law, reserve: Law) -> Race:
        """The race of a `repair` and a `reserve`, in which a repair that just fits is not late."""
        if Race((repair, reserve)).tie is not None:
            last = max(reserve.atoms.times[-1], repair.time_scale)
            reserve = algebra.shifted(reserve, _TIE_BREAK * last)
        return Race((repair, reserve))


class Move(NamedTuple):
    """A way to leave a letter."""

    to: str
    probability: float


@dataclass(frozen=True)
class Unit:
    """A component that works for a `life`, and is then under `repair`.

    It counts as down once a repair outlasts its time `reserve`. Without a repair, it stays down
    once its life and then its reserve have run out.
    """

    life: Law
    repair: Law | None = None
    reserve: Law = NO_RESERVE

    def __post_init__(self) -> None:
        if self.life.support[1] == 0:
            raise InputError("a life must take some time", "life")
        for key, law in ("life", self.life), ("repair", self.repair):
            if law is not None and self.repair is not None and law.mean == math.inf:
                raise InputError(f"{law} has no mean, so the unit has no long run", key)

    @cached_property
    def overrun(self) -> Overrun:
        """How its repairs outlast its reserve."""
        if self.repair is None:
            return Overrun(1.0, math.inf, 0.0)
        return Overrun.of(self.repair, self.reserve)

    @property
    def cycle(self) -> float:
        """The mean time from one new start to the next."""
        return self.life.mean + (math.inf if self.repair is None else self.repair.mean)

    @property
    def long_run(self) -> tuple[float, float, float]:
        """The shares of time up and down, and how often the unit goes down."""
        if self.repair is None:
            return 0.0, 1.0, 0.0
        chance, time, _ = self.overrun
        cycle = self.cycle
        return (self.life.mean + (self.repair.mean - time)) / cycle, time / cycle, chance / cycle

    @cached_property
    def stays(self) -> dict[str, Law | None]:
        """The law of a stay in each letter that the unit shows. None never ends."""
        stays: dict[str, Law | None] = {"U": self.life}
        repair, reserve = self.repair, self.reserve
        if repair is not None and repair.support[1] == 0:
            return {"U": None}
        if reserve.support[1] > 0:
            stays["R"] = reserve if repair is None else algebra.minimum([repair, reserve])
        if repair is None or ("R" not in stays and self.overrun.chance == 1):
            stays["D"] = repair
        elif self.overrun.chance > 0:
            stays["D"] = algebra.residual(*Overrun.race(repair, reserve).laws)
        return stays

    def moves(self, letter: str) -> list[Move]:
        """The ways to leave a letter."""
        if self.stays[letter] is None:
            return []
        if letter == "D" or (letter == "U" and "R" in self.stays):
            return [Move("U" if letter == "D" else "R", 1.0)]
        chance = self.overrun.chance
        fits = 0.0 if self.repair is None else 1 - chance
        if self.repair is not None and 0 < fits < _CANCELLED:
            fits = float(Overrun.race(self.repair, self.reserve).outcomes.probability[0])
        return [move for move in (Move("U", fits), Move("D", chance)) if move.probability > 0]

    def time_to(self, letter: str, to: str) -> Law:
        """The law of a stay in a letter, given the letter that follows."""
        if letter == "R" and self.repair is not None:
            repair, reserve = Overrun.race(self.repair, self.reserve).laws
            winner, loser = (repair, reserve) if to == "U" else (reserve, repair)
            return algebra.winning_time(winner, [loser])
        law = self.stays[letter]
        assert law is not None
        return law

    @property
    def periodic(self) -> bool:
        """Whether its cycle takes only fixed times, so that it can keep in step with another."""
        return isinstance(self.life, Discrete) and isinstance(self.repair, Discrete)

    @cached_property
    def lifetime(self) -> Law:
        """The time until the unit is down, if it is not repaired."""
        return algebra.total([self.life, self.reserve])

    def with_more_reserve(self, extra: float) -> Unit:
        """The same unit, with its reserve longer by `extra`."""
        return Unit(self.life, self.repair, algebra.shifted(self.reserve, extra))

    @property
    def saved_by_more_reserve(self) -> float:
        """The share of time down that one more unit of time in the reserve would save."""
        if self.repair is None:
            return 0.0
        if (reserve := self.fixed_reserve) is None:
            left = self.with_more_reserve(1).overrun.time
        else:
            left = algebra.excess(self.repair, reserve + 1)
        return max(self.overrun.time - left, 0) / self.cycle

    @property
    def fixed_reserve(self) -> float | None:
        """The length of its reserve, or None if that is random."""
        return self.reserve.mean if self.reserve.support[0] == self.reserve.support[1] else None
