"""The states of independent units, one letter each, and the long-run jumps between them.

The flow from a state through a jump of unit k is that jump's count per cycle of k, times the other
units' mean times per cycle in their letters. Divided by the state's share of time, this is
p/m: the jump's probability over the mean stay of k in its letter.

Seen backwards from that jump, k has been in its letter for a whole stay, and each other unit for
the long-run part of one. So the stay in the state is the least of those times.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from smcore import NotApplicableError
from smcore.laws import Law, blend, equilibrium, minimum, residual, winning_time
from smcore.models import Components, JumpChain, Overrun, Unit
from smcore.toolkit import Bools, Floats, Ints, floats, ints, sum_by

_ROUNDING = 1e-14
"""An allowance for each unit's few products and quotients in the chance of a jump."""
_MOST_DIGITS = 12
"""A longer count is easier to read as a power of ten."""


@dataclass(frozen=True, eq=False)
class ProductSpace:
    """The units' product state space. The arrays after `rates` have an entry for each jump."""

    model: Components
    states: tuple[str, ...]
    up: Bools
    shares: Floats
    """The long-run share of time in each state."""

    rates: Floats
    """One over the mean stay in each state."""

    source: Ints
    target: Ints
    probability: Floats
    mover: Ints
    """The unit that jumps."""

    own_laws: dict[int, Law] = field(default_factory=dict)
    """The laws of the jumps that a shared reserve has changed."""

    @classmethod
    def of(cls, model: Components, most_states: int) -> ProductSpace:
        """Raises `NotApplicableError`, with a clause that follows a name, if there are none."""
        if model.state_count > most_states:
            digits = math.log10(model.state_count)
            count = f"{model.state_count:,}" if digits < _MOST_DIGITS else f"about 1e{digits:.0f}"
            raise NotApplicableError(f"would list {count} states, and its limit is {most_states:,}")
        if not model.has_shared_reserve:
            return _independent(model)
        if not model.structure.parallel or len(model.used) < len(model.units):
            raise NotApplicableError("needs all units in parallel where they share a reserve")
        return _with_shared_reserve(_independent(model))

    def law(self, jump: int) -> Law:
        """The time before a jump, given that it is the one taken."""
        if jump in self.own_laws:
            return self.own_laws[jump]
        before, after = self.states[self.source[jump]], self.states[self.target[jump]]
        mover, units = int(self.mover[jump]), list(self.model.units.values())
        rests = [self._rest(unit, before[k]) for k, unit in enumerate(units) if k != mover]
        own = self._time_to(units[mover], before[mover], after[mover])
        return minimum([*filter(None, rests), own])

    @functools.cached_property
    def _rest(self) -> Callable[[Unit, str], Law | None]:
        def rest(unit: Unit, letter: str) -> Law | None:
            return (stay := unit.stays[letter]) and equilibrium(stay)

        return functools.cache(rest)

    @functools.cached_property
    def _time_to(self) -> Callable[[Unit, str, str], Law]:
        return functools.cache(Unit.time_to)

    @property
    def chain(self) -> JumpChain:
        """With each state's mean stay on all its jumps, which needs no law integrated."""
        source, target, mean = self.source, self.target, 1 / self.rates[self.source]
        error = sum(unit.overrun.error + _ROUNDING for unit in self.model.units.values())
        steps = source, target, target, self.probability, mean, np.nan * mean, source != target
        return JumpChain(self.states, np.arange(len(self.states)), *steps, error)

    @property
    def entry_rates(self) -> Floats:
        flows = (self.shares * self.rates)[self.source] * self.probability
        return sum_by(self.target, flows * (self.source != self.target), len(self.states))

    @property
    def signals(self) -> dict[str, Mapping[str, float]]:
        """Those of the model, or else the number of units that are not down."""
        count, given = len(self.model.units), self.model.signals
        return {s: given.get(s) or {str(count - s.count("D")): 1.0} for s in self.states}


def _mean_stay(unit: Unit, letter: str) -> float:
    if (stay := unit.stays[letter]) is None:
        return math.inf
    return unit.overrun.time / unit.overrun.chance if letter == "D" else stay.mean


def _shares(unit: Unit) -> Floats:
    if None in unit.stays.values():
        return floats([stay is None for stay in unit.stays.values()])
    times = {"D": unit.overrun.time}
    return floats([times.get(x) or _mean_stay(unit, x) for x in unit.stays]) / unit.cycle


def _independent(model: Components) -> ProductSpace:
    units = list(model.units.values())
    states = tuple(map("".join, itertools.product(*(unit.stays for unit in units))))
    letters, stride = np.array([list(state) for state in states]).T, len(states)
    jumps = [np.empty((4, 0))]
    for k, unit in enumerate(units):
        order = list(unit.stays)
        stride //= len(order)
        for letter in order:
            source = np.flatnonzero(letters[k] == letter)
            for to, chance in unit.moves(letter):
                target = source + stride * (order.index(to) - order.index(letter))
                rate = chance / _mean_stay(unit, letter)
                jumps.append(floats(np.broadcast_arrays(source, target, k, rate)))
    table = np.concatenate(jumps, axis=1)
    table = table[:, np.argsort(table[0], kind="stable")]
    source, target, mover = ints(table[:3])
    rates = sum_by(source, table[3], len(states))
    shares = functools.reduce(lambda a, b: np.outer(a, b).ravel(), map(_shares, units))
    up = model.structure.works(letters != "D")
    return ProductSpace(
        model, states, up, shares, rates, source, target, table[3] / rates[source], mover
    )


def _with_shared_reserve(plain: ProductSpace) -> ProductSpace:
    """Split the one state in which all are down at the moment when the reserve is spent."""
    if plain.up.all():
        return plain
    down, failed, reserve = int(plain.up.argmin()), len(plain.states), plain.model.reserve
    own, kept = np.flatnonzero(plain.source == down), plain.source != down
    jumps: list[tuple[int, int, float, Law]] = []
    late: list[tuple[float, Law]] = []
    beyond = 0.0
    for jump in own.tolist():
        stay, target, chance = plain.law(jump), plain.target[jump], plain.probability[jump]
        found, limit = Overrun.of(stay, reserve), Overrun.race(stay, reserve).laws[1]
        beyond += chance * found.time
        if found.chance < 1:
            jumps.append((down, target, chance * (1 - found.chance), winning_time(stay, [limit])))
        if found.chance > 0:
            late.append((chance * found.chance, winning_time(limit, [stay])))
            jumps.append((failed, target, chance * found.chance, residual(stay, limit)))
    if len(own) and not late:
        return replace(plain, up=np.ones_like(plain.up))
    spent = sum(chance for chance, _ in late) if late else 1.0
    jumps.append((down, failed, spent, blend(late) if late else reserve))
    shares, rates = np.append(plain.shares, 0.0), np.append(plain.rates, 0.0)
    lost = beyond * plain.rates[down] if late else 1.0
    shares[[down, failed]] = plain.shares[down] * floats([1 - lost, lost])
    if late:
        rates[[down, failed]] = plain.rates[down] / (1 - lost), spent / beyond
    else:
        rates[down] = 1 / reserve.mean
    source, target, chances, laws = zip(*jumps, strict=True)
    return ProductSpace(
        plain.model,
        (*plain.states, plain.states[down] + Components.FAILED),
        np.arange(failed + 1) < failed,
        shares,
        rates,
        np.append(plain.source[kept], source),
        np.append(plain.target[kept], target),
        np.append(plain.probability[kept], chances / np.where(ints(source) == failed, spent, 1)),
        plain.mover[kept],
        dict(enumerate(laws, start=int(kept.sum()))),
    )
