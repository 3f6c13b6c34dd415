"""The iteration's stated error, against elimination, on graphs with no order and uneven rates."""

import numpy as np
import pytest

from smcore.numerics.elimination import Elimination
from smcore.numerics.graphs import closed_classes, reachable
from smcore.numerics.iterative import Iteration


@pytest.mark.parametrize("seed", range(12))
def test_both_sides_are_within_the_stated_error(seed):
    rng, size = np.random.default_rng(seed), 300
    source = np.tile(np.arange(size), 4)
    target = np.append(np.roll(np.arange(size), 1), rng.integers(size, size=3 * size))
    rates = 10 ** rng.uniform(-(seed % 4), 0, len(source))
    leak = np.where(np.arange(size) % 50 == 7, 0.1, 0)
    totals = np.bincount(source, rates) + leak
    values, leak, means = rates / totals[source], leak / totals, 1 / totals
    exact = Elimination(size, source, target).factor(values[:, None], leak[:, None])
    iteration = Iteration(source, target, values, leak, means)
    start, gain = np.eye(1, size)[0], rng.random(size) * means
    visits, gained = iteration.left(start), iteration.right(gain)
    truth = exact.left(start[:, None])[:, 0]
    assert iteration.error < 1e-7
    assert abs(visits - truth) @ means <= iteration.error * (truth @ means)
    assert gained[0] == pytest.approx(truth @ gain, rel=iteration.error)


@pytest.mark.parametrize("order", [None, 0, 1])
def test_searches_take_steps_in_any_order_and_repeated(order):
    steps = np.random.default_rng(1).integers(60, size=(70, 2)).repeat(2, axis=0)
    source, target = (steps if order is None else steps[np.argsort(steps[:, order])]).T
    paths = np.eye(60)
    paths[source, target] = 1
    paths = np.linalg.matrix_power(paths, 60) > 0
    origins = np.arange(60) < 3
    assert (reachable(origins, source, target) == paths[origins].any(axis=0)).all()
    assert ((closed_classes(60, source, target) >= 0) == (paths <= paths.T).all(axis=1)).all()
