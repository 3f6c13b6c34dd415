"""Every law, against scipy.stats or a closed form."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import smcore
from smcore.files.laws import read_law
from smcore.laws.algebra import aged, residual, winning_time
from smcore.laws.race import Race
from tests.support.models import exponential, in_line, law, weibull
from tests.support.random_models import random_law

SPELLINGS = [
    (exponential(0.4), stats.expon(scale=2.5)),
    (law("exponential", mean=3, shift=2), stats.expon(2, 3)),
    (law("erlang", order=3, rate=2), stats.erlang(3, scale=0.5)),
    (law("erlang", order=3, mean=6), stats.erlang(3, scale=2)),
    (law("hypoexponential", rates=[2, 2, 2]), stats.erlang(3, scale=0.5)),
    (law("gamma", shape=0.4, scale=3), stats.gamma(0.4, scale=3)),
    (law("gamma", shape=900, mean=9), stats.gamma(900, scale=0.01)),
    (weibull(0.6, 7), stats.weibull_min(0.6, scale=7)),
    (law("weibull", shape=2, mean=math.sqrt(math.pi)), stats.rayleigh(scale=math.sqrt(2))),
    (law("lognormal", mu=1, sigma=2), stats.lognorm(2, scale=math.e)),
    (law("lognormal", mean=2, std=2), stats.lognorm(math.log(2) ** 0.5, scale=2**0.5)),
    (law("uniform", low=1, high=4), stats.uniform(1, 3)),
    (law("phase-type", initial=[1, 0], generator=[[-3, 3], [0, -3]]), stats.erlang(2, scale=1 / 3)),
    (law("sum", parts=[law("uniform", low=0, high=1)] * 2), stats.triang(0.5, scale=2)),
    (
        law("sum", parts=[law("gamma", shape=k, rate=2) for k in (0.5, 1.2)]),
        stats.gamma(1.7, 0, 0.5),
    ),
    (stats.fisk(5, scale=2), stats.fisk(5, scale=2)),
]


@pytest.mark.parametrize(("spelt", "peer"), SPELLINGS)
def test_agrees_with_scipy(spelt, peer):
    ours = read_law(spelt, {})
    levels = np.array([1e-6, 0.1, 0.5, 0.9, 1 - 1e-6])
    times = peer.ppf(levels)
    for function in "cdf", "sf", "pdf":
        assert getattr(ours, function)(times) == pytest.approx(
            getattr(peer, function)(times), rel=1e-8, abs=0
        )
    assert ours.quantile(levels) == pytest.approx(times, rel=1e-7)
    assert (ours.mean, ours.variance) == pytest.approx((peer.mean(), peer.var()), rel=1e-12)


def test_mixture_with_atoms():
    parts = [2, law("empirical", values=[1, 2, 2, 7]), exponential(1)]
    mixed = read_law(law("mixture", parts=parts, weights=[0.2, 0.4, 0.4]), {})
    assert mixed.atoms.times.tolist() == [1, 2, 7]
    assert mixed.atoms.masses == pytest.approx([0.1, 0.4, 0.1])
    assert mixed.cdf(np.array(2.0)) == pytest.approx(0.5 + 0.4 * (1 - math.exp(-2)))
    assert mixed.mean == pytest.approx(2)


@given(st.integers(0, 10**6))
def test_a_law_survives_its_own_spelling(seed):
    one = read_law(random_law(np.random.default_rng(seed), 3.0), {})
    other = read_law(one.spec(), {})
    assert (other.mean, other.variance) == pytest.approx((one.mean, one.variance), rel=1e-12)


@given(st.integers(0, 10**6))
def test_quadrature_finds_the_closed_moments(seed):
    one = read_law(random_law(np.random.default_rng(seed), 3.0), {})
    found = Race((one,)).integrate()
    assert found.mean[0] == pytest.approx(one.mean, rel=1e-9)
    assert found.variance[0] == pytest.approx(one.variance, rel=1e-8, abs=1e-20)


def test_race_against_mpmath():
    spelt = weibull(0.6, 5000), law("lognormal", mu=2, sigma=1.1)
    found = Race(tuple(read_law(each, {}) for each in spelt)).outcomes

    def density(u):  # In u = (t / 5000)^0.6, the Weibull time is a unit exponential.
        return mpmath.exp(-u) * mpmath.ncdf(-(mpmath.log(5000 * u ** (1 / 0.6)) - 2) / 1.1)

    truth = float(mpmath.quad(density, [0, 1e-3, 0.01, 0.1, 1, 50]))
    assert abs(found.probability[0] - truth) <= found.error < 1e-12


@pytest.mark.parametrize(
    ("clock", "stay"),
    [
        (stats.weibull_min(2.5, scale=10), stats.lognorm(0.5, scale=6)),
        (stats.erlang(3, scale=2), stats.uniform(1, 4)),
    ],
)
def test_residual_and_first_against_quadrature(clock, stay):
    x, y = read_law(clock, {}), read_law(stay, {})

    def outlives(t, until=60):
        return integrate.quad(lambda u: stay.pdf(u) * clock.sf(u + t), 0, until, points=[1, 5])[0]

    assert residual(x, y).sf(np.array(3.0)) == pytest.approx(outlives(3) / outlives(0), rel=1e-8)
    assert winning_time(y, [x]).cdf(np.array(5.5)) == pytest.approx(outlives(0, 5.5) / outlives(0))


def test_ageing_far_into_the_tail():
    old = aged(read_law(weibull(2, 1), {}), 10)
    assert old.sf(np.array(0.1)) == pytest.approx(math.exp(100 - 10.1**2), rel=1e-12)


def test_scipy_law_without_a_mean():
    answer = smcore.sojourn(in_line(stats.lomax(0.8)), at=[1, 1e4])
    assert answer.mean == math.inf
    assert answer.cdf == pytest.approx(stats.lomax(0.8).cdf([1, 1e4]), abs=1e-7)


@pytest.mark.parametrize(
    ("spelt", "cause"),
    [
        (weibull(-1, 1), "shape must be a positive"),
        (law("weibull", shape=2), "one of scale or mean"),
        (law("exponential", rate=1, mean=1), "only one of"),
        (law("erlang", order=1.5, rate=1), "whole number"),
        (law("uniform", low=2, high=2), "must be above"),
        (law("lognormal", mu=1, std=1), "either mu and sigma"),
        (law("mixture", parts=[1, 2], weights=[0.5, 0.6]), "sum to 1.1"),
        (law("phase-type", initial=[1, 0], generator=[[-1, 1], [1, -1]]), "never ends"),
        (law("empirical", values=[1, -2]), "zero or positive"),
        (law("exponential", rate=1, shift=-1), "shift must be"),
        (stats.norm(5, 1), "can be negative"),
        (-3, "cannot be negative"),
    ],
)
def test_refusals(spelt, cause):
    with pytest.raises(smcore.InputError, match=cause):
        read_law(spelt, {})
