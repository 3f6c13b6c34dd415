"""Laws that are samples of observed times, against a recursion on their lattice."""

import numpy as np
import pytest
from scipy import signal

import smcore
from tests.support.models import assert_bounded, law, semi_markov, unit

RANDOM = np.random.default_rng(16)
LIVES, REPAIRS = RANDOM.integers(300, 2000, 300), RANDOM.integers(0, 60, 200)
"""In tenths of an hour."""


def observed(tenths):
    return law("empirical", values=(tenths / 10).tolist())


def masses(tenths):
    return np.bincount(tenths) / len(tenths)


def renewals(first, cycle, cells):
    """The mean number of events in each cell, by the recursion r = first + r ∗ cycle."""
    return signal.lfilter(first, np.eye(1, len(cycle))[0] - cycle, np.eye(1, cells)[0])


def test_the_state_over_time_is_exact():
    cells = np.array([0, 500, 5001, 20_000])
    model = smcore.load(unit(observed(LIVES), observed(REPAIRS)))
    answer = smcore.transient(model, at=cells / 10)
    failures = renewals(masses(LIVES), np.convolve(masses(LIVES), masses(REPAIRS)), 20_001)
    down = np.convolve(failures, 1 - np.cumsum(masses(REPAIRS)))[:20_001]
    mean = np.cumsum(down)[cells[1:] - 1] / cells[1:]
    assert (answer.method, answer.guarantee, answer.notes) == ("renewal", "exact", ())
    assert answer.error < 1e-9
    assert_bounded(answer.unavailability, down[cells], answer.unavailability_error)
    assert_bounded(answer.mean_unavailability[1:], mean, answer.mean_unavailability_error[1:])
    counts = np.cumsum(failures)[cells]
    assert_bounded(answer.expected_failures, counts, answer.expected_failures_error)


def test_a_stay_and_its_median_are_exact():
    steps = ("a", "a", observed(LIVES), 0.75), ("a", "out", observed(REPAIRS), 0.25)
    answer = smcore.sojourn(smcore.load(semi_markov(*steps, up="a")), at=[1500], quantiles=[0.5])
    cdf = np.cumsum(renewals(0.25 * masses(REPAIRS), 0.75 * masses(LIVES), 15_001))
    assert_bounded(answer.cdf, cdf[-1], answer.cdf_error)
    assert answer.quantiles[0] == pytest.approx(np.searchsorted(cdf, 0.5) / 10, rel=1e-10)


@pytest.mark.parametrize("method", ["laplace", "renewal"])
def test_times_on_no_lattice_are_given_up(method, monkeypatch):
    monkeypatch.setattr("smcore_plugins.methods.markov_renewal.jumps.MOST_EVENTS", 5000)
    model = smcore.load(unit(observed(np.sqrt(LIVES) * 30), observed(np.sqrt(REPAIRS))))
    with pytest.raises(smcore.LimitError, match="round them to fewer digits"):
        smcore.transient(model, at=[2000], method=method)
