"""A system described by its independent units, without a list of states."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from smcore.core.errors import InputError, listing
from smcore.core.laws import Law
from smcore.core.models import DOWN, UP, Model, StateSet
from smcore.laws.checks import as_distribution
from smcore.models.slips import alike, alike_signals
from smcore.models.structure import Gate
from smcore.models.unit import NO_RESERVE, Unit

_NOT_UP = {"D": "down", "R": "on reserve"}


def money(profit: float | None, loss: float | None, up: float, down: float) -> dict[str, float]:
    """The figures that follow from a profit per time up, a loss per time down, and those shares."""
    if profit is None and loss is None:
        return {}
    lost = (loss or 0.0) * down
    per_up_time = lost / up if up else math.inf if lost else 0.0
    return {"profit_rate": (profit or 0.0) * up - lost, "loss_per_up_time": per_up_time}


def unused_units(structure: Gate, names: Sequence[str]) -> Iterator[str]:
    """Warnings of the units that a `structure` leaves out, perhaps by a slip in their names."""
    used = set(structure.units())
    if unused := [name for k, name in enumerate(names) if k not in used]:
        yield f"The structure does not use {listing(map(repr, unused))}."
    yield from alike("units", names, unused)


@dataclass(frozen=True, kw_only=True, eq=False)
class Components(Model):
    """Independent `units`, by name, and the `structure` function that says when the system works.

    A state is named by one letter for each unit, and the system starts with every unit new. It
    earns `profit` per unit of time up, and loses `loss` per unit of time down. `signals` has, by
    state, the probability of each symbol.

    >>> list(smcore.load("example:pipeline").units)
    ['s1', 's2', 's3', 's4', 's5']
    """

    kind = "components"
    FAILED: ClassVar = "_failed"
    """Ends the name of a state once a shared reserve is spent."""

    units: Mapping[str, Unit] = field(repr=False)
    structure: Gate = field(repr=False)
    reserve: Law = NO_RESERVE
    """Shared: the system fails once its structure has been down for this long."""

    profit: float | None = None
    loss: float | None = None
    signals: Mapping[str, Mapping[str, float]] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", {"U" * len(self.units): 1.0})
        for name, symbols in self.signals.items():
            self._require_state(name, "signals", name)
            what = f"the probabilities of the signals of {name!r}"
            as_distribution(list(symbols.values()), what, "signals", name)

    def _warnings(self) -> Iterator[str]:
        yield from unused_units(self.structure, list(self.units))
        yield from alike_signals(self.signals)
        covered = [
            unit.repair is not None and unit.repair.support[1] <= unit.reserve.support[0]
            for unit in self.units.values()
        ]
        if self.structure.works(np.array(covered)):
            yield "The reserves cover enough repairs that the system never fails."

    @property
    def has_shared_reserve(self) -> bool:
        """Whether the whole system has a time reserve."""
        return self.reserve.support[1] > 0

    @cached_property
    def used(self) -> list[Unit]:
        """The units that the structure mentions."""
        units = list(self.units.values())
        return [units[k] for k in sorted(set(self.structure.units()))]

    @property
    def in_step(self) -> bool:
        """Whether units may keep in step for ever, so that their long runs are not independent."""
        return sum(unit.periodic for unit in self.used) > 1

    @property
    def state_count(self) -> int:
        """The most combinations of letters that there can be."""
        return math.prod(2 + (unit.reserve.support[1] > 0) for unit in self.units.values())

    @property
    def aggregates_exactly(self) -> bool:
        """Whether the product state space is an exact aggregation: the units' ages do not matter.

        That is so if every time is exponential, or there is one unit whose reserve is fixed.
        """
        first, *others = self.units.values()
        if not others and first.fixed_reserve is not None and self.without_shared_reserve():
            return True
        times = [law for u in self.units.values() for law in (u.life, u.repair, u.reserve) if law]
        return all(law.constant_rate or law.support[1] == 0 for law in [*times, self.reserve])

    loses_nothing_to_letters = aggregates_exactly

    def without_shared_reserve(self) -> Self | None:
        """A system that is up and down at the very same times, if there is one.

        A parallel structure has been down for h when each of its units has.
        """
        low, high = self.reserve.support
        if high == 0:
            return self
        if low < high or not self.structure.parallel:
            return None
        units = {name: unit.with_more_reserve(high) for name, unit in self.units.items()}
        return replace(self, units=units, reserve=NO_RESERVE, signals={})

    def money(self, up: float, down: float) -> dict[str, float]:
        """The figures of profit and loss, from the shares of time up and down."""
        return money(self.profit, self.loss, up, down)

    def called(self, state: str) -> str:
        """By the units that are not up, since a row of letters does not name them."""
        letters = list(zip(self.units, state, strict=False))
        named = {w: [n for n, own in letters if own == letter] for letter, w in _NOT_UP.items()}
        told = [f"{listing(names, 20)} {word}" for word, names in named.items() if names]
        told += ["the shared reserve spent"] * state.endswith(self.FAILED)
        return " and ".join(told) or ("all up" if set(state) == {"U"} else state)

    def select(self, states: str | Iterable[str | int]) -> StateSet:
        negated = False
        if isinstance(states, str):
            negated, text = states.strip().startswith("!"), states.strip().lstrip("!").strip()
            if label := {"up": UP, "down": DOWN}.get(text):
                return ~label if negated else label
            states = [name.strip() for name in text.split(",")]
        names = tuple(map(str, states))
        for name in names or [""]:
            self._require_state(name)
        return StateSet(names, negated=negated)

    def contains(self, states: StateSet, name: str) -> bool:
        self._require_state(name)
        if states.label is None:
            return (name in states.names) != states.negated
        if self.has_shared_reserve:
            return name.endswith(self.FAILED) == states.negated
        return bool(self.structure.works(np.array(list(name)) != "D")) != states.negated

    def with_up(self, states: StateSet) -> Self:
        if states != UP:
            raise InputError(
                "the structure says which states are up: use --in, or `consolidate` the model"
            )
        return self

    def _require_state(self, name: str, *place: str) -> None:
        letters = name.removesuffix(self.FAILED) if self.has_shared_reserve else name
        if len(letters) != len(self.units) or set(letters) - set("URD"):
            raise InputError(
                f"unknown state {name!r}; a state has one of the letters U, R and D for each of "
                f"the {len(self.units)} units",
                *place,
            )


@dataclass(frozen=True, kw_only=True, eq=False)
class Cell(Components):
    """One unit that makes parts, each of which takes a `processing` time.

    The part in hand is lost when a repair outlasts the reserve.
    """

    kind = "cell"

    processing: Law
    works_on: bool
    """Whether work goes on while the reserve lasts."""

    @property
    def unit(self) -> Unit:
        """Its one unit."""
        return self.used[0]
