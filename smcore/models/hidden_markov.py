"""A hidden Markov model: a chain in discrete time that shows one signal at each step."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from scipy import sparse

from smcore.models.emissions import Emission, Symbols
from smcore.models.markov import Markov
from smcore.models.slips import MOST_NAMES, alike_signals
from smcore.numerics.arrays import ints


@dataclass(frozen=True, kw_only=True, eq=False)
class HiddenMarkov(Markov):
    """A discrete chain whose states are known only by their `emission`. Build it with `of`."""

    kind = "hmm"
    _WITHOUT_UP = ()  # No warning, as many are only for decoding.

    matrix: sparse.csr_array = field(repr=False)
    """With its diagonal, which 1 − the rest would round away if it is tiny."""
    emission: Emission = field(repr=False)
    error: float = 0.0
    """The relative error of a matrix that was computed."""

    @classmethod
    def of(cls, matrix: Any, **keys: Any) -> Self:
        """From a transition `matrix`, whose rows are scaled to sum to 1, and the other fields."""
        matrix = sparse.csr_array(matrix, dtype=float, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        matrix.data /= matrix.sum(axis=1)[row]
        moves = row != matrix.indices
        ends = {"source": row[moves], "target": ints(matrix.indices[moves])}
        return cls(matrix=matrix, discrete=True, values=matrix.data[moves], **ends, **keys)

    def _warnings(self) -> Iterator[str]:
        yield from super()._warnings()
        if isinstance(self.emission, Symbols) and len(self.states) <= MOST_NAMES:
            yield from alike_signals(self.shown)

    @property
    def rows(self) -> dict[str, dict[str, float]]:
        """The entries of the matrix that are not zero, by name."""
        rows: dict[str, dict[str, float]] = {state: {} for state in self.states}
        cells = self.matrix.tocoo()
        for i, j, chance in zip(cells.row, cells.col, cells.data.tolist(), strict=True):
            rows[self.states[i]][self.states[j]] = chance
        return rows

    @property
    def shown(self) -> dict[str, dict[str, Any]]:
        """The signal of each state, as a model file spells it."""
        return dict(zip(self.states, self.emission.spec(), strict=True))
