from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smcore.numerics.bromwich import BromwichLine
from smcore.numerics.gth import GTH
from smcore.numerics.lattice import Lattice
from smcore.numerics.propagator import Propagator


@given(st.integers(0, 10**6), st.integers(1, 150))
def test_elimination_agrees_with_lapack(seed, size):
    rng = np.random.default_rng(seed)
    source = np.repeat(np.arange(size), 3)
    target = (source + rng.integers(-4, 5, len(source))) % size
    values = rng.random((len(source), 2)) * np.exp(1j * rng.random((len(source), 2))) / 3.1
    dense = np.zeros((size, size, 2), complex)
    np.add.at(dense, (source, target), values)
    factors = GTH(size, source, target).factor(values, 1 - dense.sum(axis=1))
    given_side, matrix = rng.random(size), np.eye(size) - dense[..., 1]
    assert factors.right(given_side[:, None])[:, 1] == pytest.approx(
        np.linalg.solve(matrix, given_side)
    )
    assert factors.left(given_side[:, None])[:, 1] == pytest.approx(
        np.linalg.solve(matrix.T, given_side)
    )


def test_elimination_keeps_a_leak_far_below_rounding():
    size, forward = 60, Fraction(1, 10)
    source = np.concatenate([np.arange(size - 1), np.arange(size)])
    target = np.concatenate([np.arange(1, size), np.maximum(np.arange(size) - 1, 0)])
    values = np.repeat([0.1, 0.9], [size - 1, size])[:, None]
    factors = GTH(size, source, target).factor(values, 0.1 * np.eye(size)[:, -1:])
    steps, total = Fraction(0), Fraction(0)
    for _ in range(size):
        steps = (1 + (1 - forward) * steps) / forward
        total += steps
    assert factors.right(np.ones((size, 1)))[0, 0] == pytest.approx(float(total), rel=1e-13)


@pytest.mark.parametrize("count", [192, 200, 768])
def test_inversion_states_its_error(count):
    line, times = BromwichLine(1.0, 30.0, count), np.linspace(2.5, 10, 9)
    spectra = (1 / np.sqrt(line.points + 1))[:, None]
    values, truncation, noise = line.invert(spectra, np.abs(spectra), times)
    gap = np.abs(values[:, 0] - np.exp(-times) / np.sqrt(np.pi * times))
    assert (gap <= (truncation + noise)[:, 0]).all()
    assert (truncation + noise).max() < 1e-7


def test_propagator_is_relatively_accurate():
    moves = np.array([[0, 1e-7, 0], [50, 0, 1e-6], [0, 0, 0]])
    times = np.array([1e-3, 1, 1e12])
    propagator = Propagator(moves)
    rows, _ = propagator(np.array([1.0, 0, 0]), times)
    with mpmath.workdps(60):
        generator = mpmath.matrix(moves.tolist())
        for k in range(3):
            generator[k, k] = -sum(generator[k, :])
        truth = [[float(p) for p in mpmath.expm(generator * t)[0, :]] for t in times]
    assert (np.abs(rows - truth) <= propagator.error(rows, times)).all()
    assert rows == pytest.approx(np.array(truth), rel=1e-12, abs=0)


def test_common_step():
    assert Lattice.common_step(np.array([0.1, 0.25, 40])) == pytest.approx(0.05)
    assert Lattice.common_step(np.array([0.0])) is None
