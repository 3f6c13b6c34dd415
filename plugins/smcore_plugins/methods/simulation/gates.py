"""A structure function as gates that count their working parts."""

from collections import defaultdict
from typing import Any

import numpy as np

from smcore.models import Gate
from smcore_plugins.methods.simulation.inner import inlined

NONE = -1
_GATE = np.dtype([(key, "i8") for key in ("need", "parts", "parent", "working")])


def flattened(structure: Gate) -> tuple[Any, dict[int, list[int]]]:
    """The gates, with the system's first; and for each unit, the gates that list it."""
    gates, parents = list[tuple[int, int, int, int]](), defaultdict[int, list[int]](list)

    def add(gate: Gate, parent: int) -> None:
        own = len(gates)
        gates.append((gate.need, len(gate.parts), parent, 0))
        for part in gate.parts:
            if isinstance(part, Gate):
                add(part, own)
            else:
                parents[part].append(own)

    add(structure, NONE)
    return np.array(gates, _GATE), parents


@inlined
def tell_gates(arrays: Any, unit: Any, change: int) -> None:
    """A unit has come up, which is a `change` of 1, or has gone down."""
    for mention in range(unit.first, unit.end):
        number = arrays.mentions[mention]
        while number != NONE:
            gate = arrays.gates[number]
            worked = gate.working >= gate.need
            gate.working += change
            number = NONE if worked == (gate.working >= gate.need) else gate.parent
