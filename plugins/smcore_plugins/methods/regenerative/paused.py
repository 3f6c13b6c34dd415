"""The mean course of a period whose one clock pauses, or changes its pace.

Measured in the clock's own age, a state with the pace r has its rates divided by r, and a paused
state takes no time. Paused states are therefore eliminated, with their mean times N = (−A_zz)⁻¹,
and the chain that is left is solved as any other. This gives means, but no curves.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from smcore import LimitError, NotApplicableError
from smcore.toolkit import EPS, GTH, Graph, checkpoint, floats, ints
from smcore_plugins.methods.regenerative import one_clock
from smcore_plugins.methods.regenerative.periods import Periods, Subordinated
from smcore_plugins.methods.regenerative.pieces import Moments

_MOST_PAUSED = 2500
"""The states in which a clock is paused. Their mean times are a dense matrix."""


def means(periods: Periods, chain: Subordinated) -> Iterator[Moments]:
    """What passes through each channel in a period, on average."""
    running, paused = np.flatnonzero(chain.paces), np.flatnonzero(chain.paces == 0)
    waits, slowness = _waits(chain), sparse.diags_array(1 / chain.paces[running])
    pausing = slowness @ chain.moves[running][:, paused] @ waits
    resuming = chain.moves[paused][:, running]
    moves = sparse.coo_array(slowness @ chain.moves[running][:, running] + pausing @ resuming)
    start = sparse.eye_array(len(chain.states), format="csr")[chain.origins]
    waiting = start[:, paused] @ waits
    begins = sparse.csr_array(start[:, running] + waiting @ resuming)
    in_age = Subordinated(
        chain.law,
        chain.states[running],
        ints(np.unique(begins.indices)),
        Graph(len(running), ints(moves.row), ints(moves.col)).matrix(moves.data),
        slowness @ chain.cancelling[running] + pausing @ chain.cancelling[paused],
        np.ones(len(running)),
    )
    size, origins = periods.space.size, chain.states[chain.origins]
    rounding = 8 * EPS * (len(paused) + 1)

    def entries(matrix: sparse.csr_array, channels: np.ndarray, error: float) -> Moments:
        cells = sparse.coo_array(matrix)
        return Moments(origins[cells.row], channels[cells.col], cells.data[:, None], error)

    yield entries(waiting, chain.states[paused], rounding)
    for found in one_clock.moments(periods, in_age, 0) if begins.nnz else ():
        cells = found.origin, found.channel
        whole = sparse.csr_array((found.values[:, 0], cells), shape=(size, 2 * size))
        whole, error = begins @ whole[in_age.states], found.error + rounding
        firing = periods.channel(in_age.states, 0)
        yield entries(whole[:, firing], firing, error)
        yield entries(whole[:, in_age.states] @ slowness, in_age.states, error)
        yield entries(whole[:, in_age.states] @ pausing, chain.states[paused], error)


def _waits(chain: Subordinated) -> sparse.csr_array:
    """The mean time in each paused state, from each, until the clock runs or is cancelled."""
    paused = np.flatnonzero(chain.paces == 0)
    if len(paused) > _MOST_PAUSED:
        raise LimitError(f"a clock is paused in more than {_MOST_PAUSED:,} states")
    if not len(paused):
        return sparse.csr_array((0, 0))
    among = chain.moves[paused][:, paused]
    leaving = chain.cancelling[paused] + chain.moves[paused] @ floats(chain.paces > 0)
    if not Graph(len(paused), *map(ints, among.nonzero())).reversed().reachable(leaving > 0).all():
        raise NotApplicableError("needs every period to end, but a clock may be paused for ever")
    checkpoint(len(paused) ** 3 / 10)
    return sparse.csr_array(GTH.inverse(among.toarray(), leaving))
