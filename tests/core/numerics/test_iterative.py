"""The iteration's stated error, against elimination, on graphs with no order and uneven rates."""

import numpy as np
import pytest

from smcore.numerics.graphs import Graph
from smcore.numerics.gth import GTH
from smcore.numerics.iterative import Anchored, Entrywise, Weighed


def tangle(seed, leaving, size=300):
    rng = np.random.default_rng(seed)
    source = np.tile(np.arange(size), 4)
    target = np.append(np.roll(np.arange(size), 1), rng.integers(size, size=3 * size))
    rates = 10 ** rng.uniform(-3 * (seed % 4), 0, len(source))
    rates[:size] += 0.01
    leak = np.where(np.arange(size) % 50 == 7, leaving, 0)
    totals = np.bincount(source, rates) + leak
    values, leak = rates / totals[source], leak / totals
    exact = GTH(size, source, target).factor(values[:, None], leak[:, None])
    start, gain = np.eye(1, size)[0], rng.random(size) / totals
    truths = exact.left(start[:, None])[:, 0], exact.right(gain[:, None])[:, 0]
    return Graph(size, source, target).matrix(values), leak, start, gain, truths


@pytest.mark.parametrize("seed", range(8))
def test_a_weighed_total_is_within_the_stated_error(seed):
    moves, leak, start, gain, (visits, gained) = tangle(seed, 0.1)
    solver = Weighed(moves, leak, gain)
    found, error = solver.left(start)
    assert abs(found - visits) @ gain <= error * (visits @ gain)
    found, more = solver.right(gain)
    assert found[0] == pytest.approx(gained[0], rel=more)
    assert error + more < 1e-6


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("kind", "leaving"), [(Entrywise, 0.1), (Anchored, 0.1), (Anchored, 1e-40)]
)
def test_every_entry_is_within_the_stated_error(seed, kind, leaving):
    moves, leak, start, gain, truths = tangle(seed, leaving)
    solver = kind(moves, leak)
    for (found, error), truth in zip([solver.left(start), solver.right(gain)], truths, strict=True):
        assert found == pytest.approx(truth, rel=error, abs=0)
        assert error < 1e-6


@pytest.mark.parametrize("order", [None, 0, 1])
def test_searches_take_steps_in_any_order_and_repeated(order):
    steps = np.random.default_rng(1).integers(60, size=(70, 2)).repeat(2, axis=0)
    source, target = (steps if order is None else steps[np.argsort(steps[:, order])]).T
    paths = np.eye(60)
    paths[source, target] = 1
    paths = np.linalg.matrix_power(paths, 60) > 0
    origins = np.arange(60) < 3
    assert (
        Graph(len(origins), source, target).reachable(origins) == paths[origins].any(axis=0)
    ).all()
    assert (
        (Graph(60, source, target).closed_classes() >= 0) == (paths <= paths.T).all(axis=1)
    ).all()
