"""The estimates of one law, against R's survreg, mpmath and SciPy."""

import math
from dataclasses import replace

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

import smcore
from smcore_plugins.estimators.likelihood import Lives, fit_law
from smcore_plugins.estimators.likelihood.families import FAMILIES
from tests.benchmarks.fitting import watched
from tests.support.models import law, semi_markov

INF = math.inf
MIXED = Lives(
    np.array([12, 0, 31, 44, 58, 63, 77, 90, 104, 130, 151, 190.0]),
    np.array([12, 25, 40, 44, INF, 63, 95, INF, 104, 130, INF, 190]),
    np.array([1, 2, 1, 1, 3, 1, 2, 1, 1, 1, 2, 1.0]),
    covariates=np.array([[3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8.0]]).T,
)
PEERS = {
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    "gamma": lambda shape, scale, rate: stats.gamma(shape, scale=scale),
}


@pytest.mark.parametrize(
    ("name", "parameters", "slope", "log"),
    [  # survreg(Surv(lower, upper, type = "interval2") ~ x, weights = w), in R's survival 3.5.
        ("exponential", [math.exp(-3.46496611774)], 0.319707090895, -47.2017363001),
        ("weibull", [1 / 0.66103270739, math.exp(3.64789101503)], 0.25873716759, -46.2518890604),
        ("lognormal", [3.32872368113, 0.913153718067], 0.256560654999, -46.9627667683),
    ],
)
@pytest.mark.parametrize("unit", [1e-200, 1, 1e12])
def test_against_survreg_with_a_covariate_of_any_size(name, parameters, slope, log, unit):
    found = fit_law(replace(MIXED, covariates=MIXED.covariates * unit), name)
    assert list(found.parameters.values()) == pytest.approx(parameters, rel=1e-9)
    assert found.coefficients[0] * unit == pytest.approx(slope, rel=1e-9)
    assert found.log_likelihood == pytest.approx(log, abs=1e-9)
    assert (found.events, found.censored) == (11, 6)
    low, high = found.coefficient_intervals[0]
    assert -0.2 < low * unit < slope < high * unit < 1


@pytest.mark.parametrize("name", PEERS)
def test_the_maximum_of_scipys_likelihood_with_late_entry(name):
    lives = replace(MIXED, entry=np.array([0, 5, 20, 10, 30, 0, 60, 50, 0, 100, 40, 120.0]))
    found = fit_law(lives, name)

    def log_likelihood(parameters, slope):
        peer, factor = PEERS[name](**parameters), np.exp(-slope * lives.covariates[:, 0])
        lower, upper = np.maximum(lives.lower, lives.entry) * factor, lives.upper * factor
        own = np.where(lives.exact, peer.pdf(lower) * factor, peer.sf(lower) - peer.sf(upper))
        return lives.weight @ np.log(own / peer.sf(lives.entry * factor))

    best, (slope,) = found.parameters, found.coefficients
    assert found.log_likelihood == pytest.approx(log_likelihood(best, slope), abs=1e-9)
    for step in -1e-5, 1e-5:
        others = [log_likelihood(best | {k: v * (1 + step)}, slope) for k, v in best.items()]
        assert max(*others, log_likelihood(best, slope + step)) <= log_likelihood(best, slope)


@pytest.mark.parametrize("name", PEERS)
def test_the_time_key_rescales_the_law(name):
    found = fit_law(MIXED, name, intervals=False)
    (key, power), shift, spec = found.time_key, 2 * found.coefficients[0], found.law.spec()
    spec[key] = spec[key] * math.exp(power * shift) if power else spec[key] + shift
    assert found.law_at([2]).spec() == pytest.approx(spec)
    assert found.law_at([2]).mean == pytest.approx(found.law.mean * math.exp(shift))


@pytest.mark.parametrize(("shape", "x"), [(0.01, -900), (0.2, 1), (3, -2), (3, 6), (400, 0.1)])
def test_the_gamma_tail_and_its_derivatives(shape, x):
    def exact(x, tau):
        k = mpmath.exp(-2 * tau)
        if x < 0:
            return mpmath.log1p(-mpmath.gammainc(k, 0, k * mpmath.exp(x), regularized=True))
        return mpmath.log(mpmath.gammainc(k, k * mpmath.exp(x), regularized=True))

    tau, orders = -math.log(shape) / 2, [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
    with mpmath.workdps(30):
        truth = [float(mpmath.diff(exact, (x, tau), each)) for each in orders]
    found = np.ravel(FAMILIES["gamma"].log_survival(np.array([float(x)]), tau))
    assert found[0] == pytest.approx(truth[0], rel=1e-12)
    assert found == pytest.approx(truth, rel=1e-4)


@pytest.mark.parametrize("name", PEERS)
def test_an_interval_as_narrow_as_rounding_is_an_exact_time(name):
    exact = watched(np.random.default_rng(0).weibull(2, 30))
    narrow = fit_law(replace(exact, upper=exact.upper * (1 + 1e-13)), name)
    assert narrow.parameters == pytest.approx(fit_law(exact, name).parameters, rel=1e-8)


def test_a_long_table_gives_what_its_counts_give():
    ages = np.random.default_rng(0).weibull(1.5, 50)
    few = replace(watched(ages, 1.2), weight=np.full(50, 1000.0))
    long, short = fit_law(watched(np.repeat(ages, 1000), 1.2), "weibull"), fit_law(few, "weibull")
    assert long.parameters == pytest.approx(short.parameters, rel=1e-9)
    assert long.intervals["shape"] == pytest.approx(short.intervals["shape"], rel=1e-6)


def test_early_failures_keep_their_law():
    ages = 100 * np.random.default_rng(0).weibull(0.2, 40)
    found = fit_law(watched(ages), "weibull")
    assert stats.weibull_min.fit(ages, floc=0)[0] == pytest.approx(found.law.shape, rel=1e-3)
    assert not found.doubts


@pytest.mark.parametrize("name", ["weibull", "lognormal", "gamma", "best"])
def test_a_nearly_fixed_law_is_fitted_and_can_be_solved(name):
    ages = np.random.default_rng(0).normal(4380, 0.2, 60)
    found = fit_law(watched(ages), name).law
    assert found.mean == pytest.approx(ages.mean(), abs=0.02)
    assert found.variance**0.5 == pytest.approx(ages.std(), rel=0.25)
    model = semi_markov(
        ("up", "service", found.spec()),
        ("up", "failed", law("exponential", mean=5000)),
        ("service", "up", law("exponential", mean=10)),
        ("failed", "up", law("exponential", mean=10)),
        up=["up"],
    )
    up = integrate.quad(lambda t: math.exp(-t / 5000), 0, found.mean)[0]
    assert smcore.steady(model).availability == pytest.approx(up / (up + 10), abs=1e-8)


@pytest.mark.parametrize(
    ("lives", "asked", "name", "doubt"),
    [
        (watched(np.array([3, 5, 10.0]), 9), "weibull", "weibull", "has 2 events"),
        (watched(np.array([3, 5, 10.0]), 9), "best", "exponential", "too few events (2)"),
        (watched(np.array([3, 10.0]), 9), "gamma", "exponential", "gamma law that was asked for"),
        (watched(np.full(3, 2.0)), "lognormal", "exponential", "does not pin down"),
        (Lives([0, 5], [5, INF], [10, 20]), "weibull", "exponential", "does not pin down"),
        (Lives([4370, 4375], [4385, 4390], [9, 9]), "weibull", "fixed", "fixed at 4380"),
    ],
)
def test_thin_data_are_named(lives, asked, name, doubt):
    found = fit_law(lives, asked)
    assert found.name == name
    assert doubt in found.doubts[0]


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        (np.full(12, 0.1), "'b' is the same in every row"),
        (1e9 - 3 * MIXED.covariates[:, 0], "'a'.*'b' are collinear"),
        (np.arange(12) == 4, "separated from the others by 'b',"),
        (np.arange(12) == 1, "separated from the others by 'b',"),
        (1e6 + np.arange(12), "overflows.*subtract"),
        (np.full(12, np.nan), "'b' is not a number"),
    ],
)
def test_covariates_that_cannot_be_weighed(column, cause):
    lives = replace(MIXED, covariates=np.column_stack([MIXED.covariates, column]), names=("a", "b"))
    with pytest.raises(smcore.InputError, match=cause):
        fit_law(lives, "weibull")


@pytest.mark.parametrize(
    ("lives", "cause"),
    [
        (Lives([2], [1], [1]), "at most `upper`"),
        (Lives([1], [1], [-1]), "not negative"),
        (Lives([1], [1], [1], [2]), "age at entry"),
        (Lives([1], [INF], [1]), "no life ends"),
        (Lives([0], [1], [9]), "by its first look"),
    ],
)
def test_lives_that_cannot_be_fitted(lives, cause):
    with pytest.raises(smcore.InputError, match=cause):
        fit_law(lives, "best")
