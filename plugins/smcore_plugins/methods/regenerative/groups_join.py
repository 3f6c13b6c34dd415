"""The chance that a structure is up, from the chances of the outcomes of independent groups.

A multi-valued decision diagram has a layer for each group. Its nodes are what is left of the
structure once the earlier groups are known, and an arc is an outcome of the layer's group. The
chances of up and of down are carried apart and only added and multiplied.

A step of one group from the outcome a to a worse one b fails the system with the chance
B = P(down | b) − P(down | a), which generalises Birnbaum's importance. If such steps come at the
rate ν, the system fails at the rate Σ Bν.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from smcore import LimitError
from smcore.models import Gate
from smcore.toolkit import EPS, Floats, Ints, checkpoint, ints, sum_by
from smcore_plugins.kinds.clocked import Space
from smcore_plugins.kinds.components.census import Census
from smcore_plugins.kinds.components.groups import CountedStructure, Residual
from smcore_plugins.kinds.components.process import Group

_MOST_WORK = 10_000_000
"""Arcs × mentions in the structure. It takes some seconds to build so much in Python."""
_CELLS = 2_000_000
"""Arcs × cases that are evaluated at a time."""


class Outcomes(NamedTuple):
    """The cases of a group that the structure tells apart, and the steps to a worse one."""

    working: Sequence[Mapping[int, int]]
    """For each, how many work in each lot, in one state that has it."""
    falls: Ints
    """Rows of an outcome and a worse one."""


class Classified(NamedTuple):
    """The `outcomes` of a space."""

    outcomes: Outcomes
    states: Floats
    """Outcomes × states: 1 where the state has the outcome."""
    events: Floats
    """Falls × events: the chance that the event makes the fall."""

    @classmethod
    def of(cls, group: Group, space: Space, censuses: Sequence[Census]) -> "Classified":
        """One event only brings units back or only takes them down, so a count tells which."""
        working = [group.working(each) for each in censuses]
        numbers: dict[Residual, int] = {}
        left = (group.structure.given(group.structure.top, each) for each in working)
        which = ints([numbers.setdefault(each, len(numbers)) for each in left])
        total = ints([sum(each.values()) for each in working])
        source, target = space.step_source, space.step_target
        falling = (which[source] != which[target]) & (total[target] < total[source])
        steps = np.column_stack([which[source], which[target]])[falling]
        falls, fall = np.unique(steps, axis=0, return_inverse=True)
        count = len(space.event_rate)
        if max(len(falls) * count, len(numbers) * space.size) > _MOST_WORK:
            raise LimitError("the structure tells too many outcomes of one group apart")
        cells = fall.ravel() * count + space.step_event[falling]
        events = sum_by(cells, space.step_chance[falling], len(falls) * count)
        examples = [working[k] for k in np.unique(which, return_index=True)[1].tolist()]
        states = (which == np.arange(len(numbers))[:, None]).astype(float)
        return cls(Outcomes(examples, falls), states, events.reshape(len(falls), count))


class Joined(NamedTuple):
    up: Floats
    down: Floats
    critical: Floats
    """B for the falls of all the groups in turn, as falls × cases."""
    terms: Floats
    """The size of the terms of each B, to which its rounding is relative."""


class Join:
    """In each layer, node 0 is down, node 1 is up and the others are undecided."""

    def __init__(self, structure: CountedStructure, groups: Sequence[Outcomes]) -> None:
        self._groups, self._arcs = groups, list[Ints]()
        gates, work = [structure.top], 0
        for group in groups:
            work += len(group.working) * sum(len(list(gate.units())) for gate in gates)
            if work > _MOST_WORK:
                raise LimitError("the decision diagram over the groups is too large")
            checkpoint()
            numbers: dict[Residual, int] = {False: 0, True: 1}
            arcs = [[end] * len(group.working) for end in (0, 1)]
            for gate in gates:
                left = (structure.given(gate, working) for working in group.working)
                arcs.append([numbers.setdefault(each, len(numbers)) for each in left])
            self._arcs.append(ints(arcs))
            gates = [each for each in numbers if isinstance(each, Gate)]
        self.rounding = 4 * EPS * sum(len(group.working) + 1 for group in groups)
        """Relative."""

    def __call__(self, chances: Sequence[Floats]) -> Joined:
        """From the chances of each group's outcomes, as outcomes × cases."""
        sizes = zip(self._arcs, self._groups, strict=True)
        width = sum(arcs.size + len(arcs) * len(group.falls) for arcs, group in sizes)
        cases, step = chances[0].shape[1], max(1, _CELLS // width)
        checkpoint(20.0 * width * cases)
        runs = ([p[:, k : k + step] for p in chances] for k in range(0, cases, step))
        found = zip(*map(self._evaluated, runs), strict=True)
        return Joined(*(np.concatenate(parts, axis=-1) for parts in found))

    def _evaluated(self, chances: Sequence[Floats]) -> Joined:
        cases = chances[0].shape[1]
        decided = np.repeat(np.eye(2)[:, :, None], cases, axis=2)
        below = [decided]  # For each layer from the last: (down, up) × nodes × cases.
        for arcs, p in zip(self._arcs[::-1], chances[::-1], strict=True):
            undecided = (below[-1][:, arcs[2:]] * p).sum(axis=2)
            below.append(np.concatenate([decided, undecided], axis=1))
        down, up = below.pop()[:, 2]
        reach, critical, terms = np.ones((1, 1, cases)), [], []
        for arcs, p, group in zip(self._arcs, chances, self._groups, strict=True):
            false, true = below.pop()
            better, worse = (arcs[2:, group.falls[:, k]] for k in (0, 1))
            # The two differences are equal, and that of the smaller terms keeps more digits.
            size = np.minimum(true[better], false[worse]) * (better != worse)[..., None]
            gap = size - np.where(true[better] < false[worse], true[worse], false[better])
            critical.append((reach * np.maximum(gap, 0)).sum(axis=0))
            terms.append((reach * size).sum(axis=0))
            onward = np.zeros_like(true)
            np.add.at(onward, arcs[2:], reach * p)
            reach = onward[2:, None]
        return Joined(up, down, np.concatenate(critical), np.concatenate(terms))
