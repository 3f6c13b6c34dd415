"""What the markings nearest the start of a net tell of its long run.

A path that has not yet met a rare trap looks just like one in the long run. The survey that is made
of every net may show the trap. This only says when to go on or to refuse, and gives no figure.
"""

from typing import NamedTuple

import numpy as np

from smcore.toolkit import Graph, ints
from smcore_plugins.kinds.petri_net.net import Marking, PetriNet


class Traps(NamedTuple):
    """A trap is a closed class of markings. Build it with `of`."""

    before: frozenset[Marking]
    """The markings outside the traps that lead to one which can surely be reached."""

    several: bool
    may_fail: bool
    """Whether failures may go on for ever."""

    @classmethod
    def of(cls, net: PetriNet) -> "Traps":
        survey = net.survey
        number = {marking: k for k, marking in enumerate(survey.came_by)}
        steps = [(number[m], number[t.fired(m)]) for m, own in survey.ready.items() for t in own]
        graph = Graph(len(number), *ints(steps).reshape(-1, 2).T)
        classes = np.where([m in survey.ready for m in number], graph.closed_classes(), -1)
        sure = (classes >= 0) & np.array([m in survey.sure for m in number])
        leading = graph.reversed().reachable(sure) & (classes < 0)
        sides = {(int(classes[number[m]]), net.is_up(m)) for m in survey.tangible}
        mixed = any(own >= 0 and (own, not up) in sides for own, up in sides)
        return cls(
            frozenset(m for m, k in number.items() if leading[k]),
            len(set(classes[classes >= 0].tolist())) > 1,
            net.up is not None and (mixed or not survey.is_complete),
        )
