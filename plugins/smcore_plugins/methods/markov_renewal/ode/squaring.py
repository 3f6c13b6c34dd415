"""Means and the long run from the chain itself: square its matrix until it is absorbed or settled.

It moves by half steps, (I + P)/2, so that a period does no harm, and time is a reward that each
step earns, so that instant nodes and discrete time need no care. No linear system is solved.
"""

from collections.abc import Iterator

import numpy as np

from smcore.models import OUT, JumpChain
from smcore.toolkit import Bools, FirstPassage, Floats, Graph, Ints, Propagator, floats, sum_by
from smcore_plugins.methods.markov_renewal.ode import kolmogorov
from smcore_plugins.methods.markov_renewal.own_figures import LEAST, Mean, Settled

_SQUARINGS = (8, 12, 16, 20, 24, 32, 40, 48, 64, 80, 96, 128)
"""When to look. Every square is stored, so a chain that needs more keeps the shared figures."""


def _powers(
    chain: JumpChain, target: Ints, start: Floats, gain: Floats
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """After ever more steps: where each start has led, its gain, and the relative errors."""
    moves = Graph(len(gain), chain.source, target).matrix(chain.probability / 2).toarray()
    propagator = Propagator(moves, gain / 2, discrete=True)
    for count in _SQUARINGS:
        rows, earned = propagator(start, steps := floats([2.0**count]))
        rows = rows[0]
        least = floats([[rows[rows > 0].min(), 1]])  # The rarest entry is the least accurate.
        errors = (propagator.error(least, steps) / least)[0]
        yield rows, earned[0], errors + chain.rounding


def mean(stay: FirstPassage, nodes: Bools) -> Mean | None:
    """Two more nodes absorb the stays that end as wanted, and the others."""
    if (size := int(nodes.sum())) > kolmogorov.DENSE_LIMIT:
        return None
    chain, wanted = stay.chain.restricted(nodes), stay.wanted[nodes[stay.chain.source]]
    target = np.where(chain.target == OUT, size + ~wanted, chain.target)
    start, chances, error = np.append(stay.start[nodes], [0, 0]), np.ones(size + 2), 0.0

    def absorbed(start: Floats, gain: Floats) -> tuple[Floats, Floats, Floats] | None:
        powers = _powers(chain, target, start, gain)
        return next((each for each in powers if not each[0][..., :size].any()), None)

    if not stay.certain:
        if (found := absorbed(np.eye(size + 2), np.zeros(size + 2))) is None:
            return None
        chances, error = found[0][:, size], 2 * found[2][0]
    gain = sum_by(chain.source, chain.probability * chain.mean * chances[target], size + 2)
    if start @ chances < LEAST or (found := absorbed(start, gain)) is None:
        return None
    return Mean(float(found[1] / (start @ chances)), float(error + found[2][1]))


def long_run(chain: JumpChain, start: Floats, nodes: Bools) -> Settled | None:
    """In a closed class, the limit of a column lies between its least and its greatest entry."""
    if nodes.sum() > kolmogorov.DENSE_LIMIT:
        return None
    chain, start = chain.restricted(nodes), start[nodes]
    group = chain.graph.closed_classes()
    closed = group >= 0
    own = group[closed]
    alike = own[:, None] == own
    for rows, _, (error, _) in _powers(chain, chain.target, np.eye(chain.size), 0 * start):
        within, visits = rows[np.ix_(closed, closed)], (start @ rows)[closed]
        low = within.min(axis=0, where=alike, initial=1)
        spread = (within.max(axis=0) / low).max() - 1
        absorbed, clear = not rows[:, ~closed].any(), min(low.min(), visits.min()) > LEAST
        if absorbed and clear and spread <= error:
            break
    else:
        return None
    held = np.where(chain.absorbing, 1, chain.stay_means)
    entries = np.zeros(chain.size)  # A class has the share of time that it has of the visits.
    entries[closed] = visits * (alike @ visits) / (alike @ (visits * held[closed]))
    shares = np.where(closed, entries * held, 0)
    return Settled(shares, entries[chain.source] * chain.probability, float(error + spread))
