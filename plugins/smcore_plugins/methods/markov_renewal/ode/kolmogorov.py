"""Follow a Markov chain in time: by squaring its matrix if it is small, else by uniformisation."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from smcore import LimitError
from smcore.models import OUT
from smcore.toolkit import (
    SAME_TIME,
    Floats,
    FundamentalMatrix,
    Graph,
    Propagator,
    SteadyState,
    Trace,
    floats,
    sum_by,
)
from smcore_plugins.methods.markov_renewal.observables import COUNT, RATE, Observables
from smcore_plugins.methods.markov_renewal.ode.uniformisation import Uniformisation, laid_out

DENSE_LIMIT = 700
"""Squaring does not mind a stiff chain, but its time grows with the cube of the nodes."""


@dataclass(frozen=True)
class _Timed:
    """A chain without instant nodes. Its last node stands for having left."""

    moves: sparse.csr_array
    marked: Floats
    """The rate of marked steps from each node, with those of the instant steps that follow."""
    start: Floats
    marked_at_once: float
    groups: sparse.csr_array


def follow(observed: Observables, tolerance: float, *, discrete: bool) -> Trace:
    timed = _without_instants(observed)
    marked_at_once = timed.marked_at_once
    columns = sparse.vstack([timed.groups, sparse.csr_array(timed.marked[None])], format="csr")
    if len(timed.start) <= DENSE_LIMIT:
        earning = columns[np.append(observed.summed, RATE)].toarray().T
        propagator = Propagator(timed.moves.toarray(), earning, discrete=discrete)

        def advance(times: Floats) -> tuple[Floats, Floats]:
            rows, sums = propagator(timed.start, times)
            values = laid_out((columns @ rows.T).T, sums)
            return values, propagator.error(values, times)

        move: Trace = advance
    else:
        move = Uniformisation(
            timed.moves,
            timed.start,
            columns,
            tolerance,
            discrete=discrete,
            passage=observed.passage,
            summed=observed.summed,
            time_spent=functools.partial(_time_spent, observed),
        )

    def trace(times: Floats) -> tuple[Floats, Floats]:
        whole = np.floor(times * (1 + SAME_TIME)) if discrete else times
        values, errors = move(whole)
        values[:, COUNT] += marked_at_once
        if discrete:
            values[:, RATE] = errors[:, RATE] = 0
            count, rest = len(observed.summed), np.maximum(times - whole, 0)[:, None]
            for each in values, errors:
                each[:, :count] += rest * each[:, count + observed.summed]
        return values, errors

    return trace


def _time_spent(observed: Observables, shares: Floats) -> tuple[Floats, float]:
    """Both the shares and the times are over the nodes that are not instant."""
    chain = observed.chain
    start, lasting = np.zeros(chain.size), chain.stay_means > 0
    start[lasting] = shares
    if observed.passage:
        fundamental = FundamentalMatrix(chain, entrywise=True)
        times, error = fundamental.visits(start) * chain.stay_means, fundamental.error
    elif (chain.target == OUT).any():
        raise LimitError("a chain that is left has no long run")
    else:
        run = SteadyState.of(chain, start)
        times, error = run.shares, run.error
    return times[lasting], error + chain.rounding


def _without_instants(observed: Observables) -> _Timed:
    chain, size = observed.chain, observed.chain.size + 1
    instant = np.append(chain.stay_means == 0, False)
    target = np.where(chain.target == OUT, chain.size, chain.target)
    value = chain.probability / np.where(chain.mean > 0, chain.mean, 1)
    marked = sum_by(chain.source, value * observed.marked, size)
    groups = sparse.hstack([sparse.csr_array(observed.groups), np.zeros((observed.columns - 2, 1))])
    if not instant.any():
        moves = Graph(size, chain.source, target).matrix(value)
        return _Timed(moves, marked, np.append(observed.start, 0), 0.0, sparse.csr_array(groups))
    # One more row and column carry the start and the marked steps through the elimination.
    first = np.flatnonzero(observed.start)
    rows = np.concatenate([chain.source, np.full(len(first), size), np.arange(size)])
    columns = np.concatenate([target, first, np.full(size, size)])
    entries = np.concatenate([value, observed.start[first], marked])
    whole = sparse.csr_array((entries, (rows, columns)), shape=(size + 1, size + 1))
    kept = np.append(~instant, True)
    onward = _through(observed, instant[:-1]) @ whole[~kept][:, kept]
    whole = sparse.csr_array(whole[kept][:, kept] + whole[kept][:, ~kept] @ onward)
    moves = sparse.coo_array(whole[:-1, :-1])
    moves.data[moves.row == moves.col] = 0
    last_row, last_column = whole[[-1]].toarray()[0], whole[:, [-1]].toarray()[:, 0]
    return _Timed(
        sparse.csr_array(moves),
        last_column[:-1],
        last_row[:-1],
        float(last_row[-1]),
        sparse.csr_array(groups)[:, ~instant],
    )


def _through(observed: Observables, instant: np.ndarray) -> sparse.csr_array:
    """The mean visits to each instant node from each, before time passes again."""
    chain = observed.chain.restricted(instant)
    if (chain.target == OUT).all():
        return sparse.eye_array(chain.size, format="csr")
    fundamental = FundamentalMatrix(chain)
    rows = (fundamental.visits(floats(np.arange(chain.size) == k)) for k in range(chain.size))
    return sparse.vstack([sparse.csr_array(row[None]) for row in rows], format="csr")
