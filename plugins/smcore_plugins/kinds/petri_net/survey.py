"""A short look at the markings nearest the start, for faults and likely mistakes.

It follows every transition that is ready, whatever the times. So it meets all the markings that can
be reached, as far as it goes, and perhaps some that fixed times rule out. A marking is `sure` if a
path leads to it on which no clock has to beat a bounded one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from smcore import InputError
from smcore.toolkit import checkpoint

if TYPE_CHECKING:
    from smcore_plugins.kinds.petri_net.net import Marking, PetriNet, Transition

_MOST_MARKINGS = 1000
_MOST_WORK = 500_000
"""Steps of programs, arcs and places. Every net that is read is surveyed, within some 50 ms."""


class Move(NamedTuple):
    """A `transition` that fires at a `source`."""

    source: Marking
    transition: Transition


@dataclass
class Survey:
    """Build it with `of`."""

    came_by: dict[Marking, Move | None]
    """The markings met, each with the last move of a shortest path to it."""
    sure: set[Marking]
    ready: dict[Marking, list[Transition]] = field(default_factory=dict)
    """What may fire at each marking that has been looked at."""
    tangible: list[Marking] = field(default_factory=list)
    """Those of them in which time passes."""
    fault: InputError | None = None
    """The first expression with a wrong value at a sure marking."""

    @classmethod
    def of(cls, net: PetriNet) -> Survey:
        found, waiting, work = cls({net.initial: None}, {net.initial}), [net.initial], 0
        for marking in waiting:  # The list grows.
            if len(found.ready) >= _MOST_MARKINGS or work > _MOST_WORK or found.fault:
                break
            checkpoint()
            for after, move, is_sure in found._moves(net, marking):
                work += len(after)
                if after not in found.came_by:
                    found.came_by[after] = move
                    waiting.append(after)
                if is_sure and marking in found.sure:
                    found.sure.add(after)
            work += net.size
        return found

    @property
    def is_complete(self) -> bool:
        return len(self.ready) == len(self.came_by)

    def path_to(self, marking: Marking) -> Iterator[Move]:
        """The moves from the start, the last first."""
        while move := self.came_by[marking]:
            yield move
            marking = move.source

    def _moves(self, net: PetriNet, marking: Marking) -> Iterator[tuple[Marking, Move, bool]]:
        try:
            ready = net.ready(marking)
            if not any(each.weight for each in ready):
                net.is_up(marking), net.earned(marking)
                self.tangible.append(marking)
        except InputError as fault:
            self.fault = fault if marking in self.sure else None
            return
        self.ready[marking] = ready
        bounded = [each for each in ready if each.law and each.law.support[1] < math.inf]
        for each in ready:
            is_sure = not each.law or bounded in ([], [each])
            yield each.fired(marking), Move(marking, each), is_sure
