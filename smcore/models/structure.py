"""Which combinations of working units keep a system working."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from smcore.core.arrays import Bools


@dataclass(frozen=True)
class Gate:
    """A k-out-of-n gate: it works while at least `need` of its `parts` do.

    A part is a gate, or the number of a unit.

    >>> list(smcore.models.Gate(2, (0, 1, 2)).units())
    [0, 1, 2]
    """

    need: int
    parts: tuple[Gate | int, ...]

    def units(self) -> Iterator[int]:
        """Every mention of a unit, in order."""
        for part in self.parts:
            if isinstance(part, Gate):
                yield from part.units()
            else:
                yield part

    @property
    def parallel(self) -> bool:
        """Whether any one working unit is enough."""
        return self.need == 1 and all(
            part.parallel for part in self.parts if isinstance(part, Gate)
        )

    def works(self, working: Bools) -> Bools:
        """Whether the system works, for combinations given as units × anything."""
        parts = [p.works(working) if isinstance(p, Gate) else working[p] for p in self.parts]
        return np.sum(parts, axis=0) >= self.need

    def spelt(self, names: Sequence[str]) -> str:
        """As text, with the `names` of the units."""
        parts = [p.spelt(names) if isinstance(p, Gate) else names[p] for p in self.parts]
        if len(parts) == 1:
            return parts[0]
        word = {1: "parallel", len(parts): "series"}.get(self.need, f"at least {self.need} of")
        return f"{word}({', '.join(parts)})"
