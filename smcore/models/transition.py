"""A transition of a semi-Markov model, its target, and the race that it runs in."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NoReturn

from smcore.core.errors import NotApplicableError
from smcore.core.laws import Law
from smcore.laws.checks import as_distribution
from smcore.laws.race import Race


class Drawn(str):
    """A target that is drawn. It prints as text, but refuses to be compared or looked up.

    Code that takes every target for one state thus declines the model, and does not misread it.
    """

    shares: tuple[tuple[str, float], ...]

    @classmethod
    def of(cls, shares: Mapping[str, float]) -> str:
        """The draw among these states, or the only one that is possible."""
        chances = as_distribution(list(shares.values()), "the probabilities of the targets")
        possible = tuple((to, p) for to, p in zip(shares, chances.tolist(), strict=True) if p > 0)
        if len(possible) == 1:
            return possible[0][0]
        drawn = cls("{" + ", ".join(f"{to}: {p:.4g}" for to, p in possible) + "}")
        drawn.shares = possible
        return drawn

    def _refuse(self, *_: object) -> NoReturn:
        raise NotApplicableError(f"needs one target for each transition, but {self} is drawn")

    __eq__ = __ne__ = __hash__ = _refuse


@dataclass(frozen=True)
class Transition:
    """A step from the state `source`, after a time that has this `law`."""

    source: str
    target: str = field(compare=False)
    """A state, or `Drawn.of` several."""
    law: Law
    probability: float | None = None
    """With a probability, the transition is a branch: it is drawn first, then waited out."""
    clock: str | None = None
    """The name of the law, if it is a named clock."""
    targets: tuple[tuple[str, float], ...] = field(init=False, repr=False)
    """The states that it may lead to, each with its chance once it has fired."""

    def __post_init__(self) -> None:
        shares = self.target.shares if isinstance(self.target, Drawn) else ((self.target, 1.0),)
        object.__setattr__(self, "targets", shares)

    def landings(self) -> Iterator[tuple[Transition, float]]:
        """The transition as it is taken into each of its targets, and the chance of that target."""
        for target, share in self.targets:
            yield self if target is self.target else replace(self, target=target), share


@dataclass(frozen=True)
class Draw:
    """The `transitions` that race, and the `probability` that their state runs this race."""

    probability: float
    transitions: tuple[Transition, ...]

    @cached_property
    def race(self) -> Race:
        """The race of its transitions' laws."""
        return Race(tuple(transition.law for transition in self.transitions))

    def beats(self, one: Transition) -> bool:
        """Whether a rival is always over before this one can be."""
        rivals = (each.law.support[1] for each in self.transitions if each is not one)
        return one.law.support[0] >= min(rivals, default=math.inf)

    @cached_property
    def clocks(self) -> frozenset[str]:
        """The named clocks, but for exponential ones: starting those afresh changes nothing."""
        return frozenset(
            t.clock for t in self.transitions if t.clock and t.law.constant_rate is None
        )

    def carried(self, fired: Transition, onward: Iterable[Draw]) -> tuple[str, ...]:
        """The named clocks that keep running into a state with these draws."""
        if not (running := self.clocks - {fired.clock}):
            return ()
        return tuple(sorted(running & {each.clock for draw in onward for each in draw.transitions}))
