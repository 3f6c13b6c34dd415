"""Stays that go round fixed or sharp times thousands of times, against sums over the cycles."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import smcore
from tests.support.models import assert_bounded, law, semi_markov, weibull

LIFE, AGE = stats.weibull_min(2.5, scale=1e4), 720
ROUNDING = 1e-12
"""Of the references, in which a time of a million hours is reduced to an age."""


def serviced(service, *more, age=AGE, life=LIFE, fails="failed"):
    steps = [
        ("running", fails, weibull(life.args[0], life.kwds["scale"])),
        ("running", "service", age),
        ("service", "running", service),
        ("failed", "running", 24),
        *more,
    ]
    return smcore.load(semi_markov(*steps, up={step[0] for step in steps} - {"failed"}))


def by_cycles(times, service, age=AGE, life=LIFE):
    """The survival and the density under a fixed service."""
    cycles, ages = np.divmod(times, age + service)
    whole = np.exp(cycles * life.logsf(age))
    return whole * life.sf(np.minimum(ages, age)), whole * life.pdf(ages) * (ages < age)


@pytest.mark.parametrize(
    ("age", "service", "life"),
    [
        (720, 4, LIFE),
        (1000, 0, LIFE),  # Every time of the grid is on a kink.
        (500 * math.sqrt(2), math.pi, stats.weibull_min(0.6, scale=1e8)),
    ],
)
def test_the_default_grid_under_a_fixed_service(age, service, life):
    answer = smcore.sojourn(serviced(service, age=age, life=life))
    survival, density = by_cycles(answer.times[1:], service, age, life)
    assert answer.error < 1e-9
    assert not answer.notes
    assert_bounded(answer.survival[1:], survival, answer.survival_error[1:], ROUNDING)
    assert_bounded(answer.pdf[1:], density, answer.pdf_error[1:], 1e-9)


def test_a_fixed_delay_before_the_exit_keeps_its_kinks():
    times = 48 + 724 * np.array([0, 10, 1000]) + AGE
    answer = smcore.sojourn(serviced(4, ("worn", "failed", 48), fails="worn"), at=times)
    assert answer.error < 1e-9
    assert_bounded(answer.survival, by_cycles(times - 48, 4)[0], answer.survival_error, ROUNDING)


def test_more_cycles_than_can_be_followed():
    times = 104 * np.array([1e3, 5e4, 2e5]) + np.array([[30], [100]])
    answer = smcore.sojourn(serviced(4, age=100), at=times.ravel(), method="laplace")
    assert_bounded(answer.survival, by_cycles(answer.times, 4, 100)[0], answer.survival_error)


def test_two_services_with_no_common_step():
    short, long, times = 4, 20 * math.sqrt(2), np.array([3e4, 4e5, 1.5e6])
    service = law("mixture", parts=[short, long], weights=[0.9, 0.1])
    answer = smcore.sojourn(serviced(service), at=times, method="laplace")
    cycles, longs = np.arange(2100)[:, None], np.arange(350)
    chances = LIFE.sf(AGE) ** cycles * stats.binom.pmf(longs, cycles, 0.1)
    begins = cycles * (AGE + short) + longs * (long - short)
    cdf = [(chances * LIFE.cdf(np.minimum(t - begins, AGE))).sum() for t in times]
    assert_bounded(answer.cdf, cdf, answer.cdf_error, ROUNDING)


@pytest.mark.parametrize("shape", [1, 400])
def test_a_service_of_random_length(shape):
    def cdf(t):
        cycles = np.arange(1, t // AGE + 1)
        services, left = stats.gamma(shape * cycles, scale=4 / shape), t - cycles * AGE
        whole = services.cdf(left - AGE)
        open_ = np.flatnonzero(services.cdf(left) - whole > 1e-18)
        late, chances = stats.gamma(shape * cycles[open_], scale=4 / shape), LIFE.sf(AGE) ** cycles
        ages = np.linspace(0, AGE, 28_801)
        within = LIFE.pdf(ages) * (chances[open_] @ late.cdf(left[open_] - ages[:, None]).T)
        whole[open_] = 0
        return LIFE.cdf(AGE) * (1 + chances @ whole) + integrate.simpson(within, x=ages)

    times = 724 * np.array([100, 700, 3000]) + np.array([716, 719, 300])
    service = law("gamma", shape=shape, mean=4)
    answer = smcore.sojourn(serviced(service), at=times, method="laplace")
    assert_bounded(answer.cdf, [cdf(t) for t in times], answer.cdf_error, 1e-11)


def test_the_states_over_many_cycles_of_fixed_times():
    """A failure for good leaves the chance of each state a product over the cycles."""
    steps = ("running", "failed", weibull(2.5, 1e4)), ("running", "service", AGE)
    model = semi_markov(*steps, ("service", "running", 4), up=["running", "service"])
    times = 724 * 900 + np.array([100, 400, 722])
    answer = smcore.transient(smcore.load(model), at=times, method="laplace", tolerance=1e-5)
    survival = by_cycles(times, 4)[0]
    assert_bounded(answer.unavailability, 1 - survival, answer.unavailability_error, ROUNDING)
    assert_bounded(answer.probabilities["service"], survival * [0, 0, 1], answer.error)


def test_a_loose_tolerance_with_a_time_of_zero():
    loose = smcore.transient(
        "example:pipeline", at="0:200:2", tolerance=0.01, method="time-reserve"
    )
    usual = smcore.transient("example:pipeline", at=200)
    assert loose.expected_failures[-1] == pytest.approx(usual.expected_failures[0], rel=0.01)
