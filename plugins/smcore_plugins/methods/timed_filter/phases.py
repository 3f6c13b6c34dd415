"""Stays whose laws are phase-type. The phases hold all the past, so matrix exponentials suffice."""

import functools
import math
from collections.abc import Callable

import numpy as np

from smcore.models import JumpChain
from smcore.toolkit import Bools, Floats, Propagator, floats
from smcore_plugins.methods.timed_filter.nodes import Nodes
from smcore_plugins.methods.timed_filter.stays import Exits, Scaled, Stays

_FAINT = 1e-150
"""Half the range of a float. A row is rescaled here, so that its small entries keep the rest."""
_MOST_PIECES = 3000
"""Each piece loses up to `_FAINT`. A stay that needs more is called too unlikely to compute."""
_ROWS_AT_ONCE = 64
"""More make the products faster, and fewer need less memory."""
_MEAN_GAP = 3
"""Two moments that are rounded to one time lie on average a third of the resolution apart."""


def _rates(chain: JumpChain, inside: Bools) -> Floats:
    """From these nodes to all."""
    rates = np.zeros((chain.size, chain.size))
    np.add.at(rates, (chain.source, chain.target), chain.probability / chain.mean)
    np.fill_diagonal(rates, 0)
    return rates[inside]


def _propagator(rates: Floats, inside: Bools) -> Propagator:
    """Its last node stands for having left."""
    moves = np.column_stack([rates[:, inside], rates[:, ~inside].sum(axis=1)])
    return Propagator(np.pad(moves, ((0, 1), (0, 0))))


@functools.lru_cache(maxsize=32)
def _failing(nodes: Nodes, within: tuple[float, ...]) -> Floats:
    """Nodes × times: the chance of being down, or of going down by then."""
    found = np.ones((nodes.chain.size, len(within)))
    if within and (count := int(nodes.up.sum())):
        propagator = _propagator(_rates(nodes.chain, nodes.up), nodes.up)
        starts = np.array_split(np.eye(count, count + 1), math.ceil(count / _ROWS_AT_ONCE))
        found[nodes.up] = np.hstack([propagator(s, floats(within))[0][..., -1] for s in starts]).T
    return found


class PhaseStays(Stays):
    def __init__(self, nodes: Nodes, symbol: int) -> None:
        self._nodes, self._inside = nodes, nodes.symbol == symbol
        rates = _rates(nodes.chain, self._inside)
        self._exits, self._propagator = rates * ~self._inside, _propagator(rates, self._inside)
        entered = nodes.entries[symbol][:, None] == np.flatnonzero(self._inside)
        self._starts = np.pad(floats(entered), ((0, 0), (0, 1)))
        self._at = self._propagator.from_start(self._starts)

    def leaving(self, duration: float, resolution: float, wanted: Callable[[], Floats]) -> Exits:
        duration = duration or resolution / _MEAN_GAP
        rows = self._at(duration)[:, :-1]
        if rows.sum(axis=1).min() < _FAINT:
            log, found = self._then(floats([duration]), self._exits, duration)
            return Exits(found[:, 0], log[0])
        values = rows.dot(self._exits)
        return Exits(np.array([values, self._propagator.error(values, 2 * duration)]))

    def present(self, durations: Floats, within: Floats, *, onward: bool) -> Scaled:
        nodes = self._nodes
        columns = [np.eye(nodes.chain.size), _failing(nodes, tuple(within.tolist()))]
        columns += [nodes.onward] if onward else []
        return self._then(durations, np.hstack(columns)[self._inside], within.max(initial=0))

    def _then(self, durations: Floats, columns: Floats, more: float) -> Scaled:
        if len(durations) == 1:
            rows = self._at(float(durations[0]))[None, :, :-1]
        else:
            rows = self._propagator(self._starts, durations)[0][..., :-1]
        log = np.zeros(rows.shape[:2])
        for k, entry in zip(*np.nonzero(rows.sum(axis=2) < _FAINT), strict=True):
            log[k, entry], rows[k, entry] = self._in_pieces(self._starts[entry], durations[k])
        values = rows @ columns
        errors = self._propagator.error(values.reshape(len(durations), -1), durations + more)
        errors = errors.reshape(values.shape) * (1 - log[..., None])
        return Scaled(log, np.array([values, errors]))

    def _in_pieces(self, row: Floats, duration: float) -> tuple[float, Floats]:
        """For a stay so long that its probability would underflow."""
        log, piece = 0.0, duration / 2
        for left in range(_MOST_PIECES, 0, -1):
            if duration > left * piece:
                break
            following = self._propagator(row, floats([min(piece, duration)]))[0][0]
            following[-1] = 0
            if (total := float(following.sum())) < _FAINT:
                piece /= 2
                continue
            row, log, duration = following / total, log + math.log(total), duration - piece
            if duration <= 0:
                return log, row[:-1]
        return 0.0, np.zeros(len(row) - 1)
