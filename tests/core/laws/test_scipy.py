"""SciPy's random variables, histograms and tables of values as laws."""

import math

import numpy as np
import pytest
from scipy import special, stats

import smcore
from smcore.files.laws import read_law
from tests.support.models import assert_bounded, exponential, in_line, semi_markov

new = pytest.mark.skipif(not hasattr(stats, "Mixture"), reason="needs SciPy 1.15")
TIMES = np.array([0.4, 1.0, 1.05, 2.5, 3.9, 7.0])
HISTOGRAM = stats.rv_histogram(([0, 1, 0, 3], [-1, 0, 1, 2, 4]), density=False)


def ramp(low, high):
    return np.clip((TIMES - low) / (high - low), 0, 1)


def check(spelt, cdf, mean, square):
    answer = smcore.sojourn(in_line(spelt), at=TIMES)
    assert_bounded(answer.cdf, cdf, answer.error)
    assert answer.error < 1e-7
    assert answer.mean == pytest.approx(mean, rel=1e-12)
    assert answer.std == pytest.approx(math.sqrt(square - mean**2), rel=1e-11)


@new
@pytest.mark.parametrize(
    ("build", "cdf", "mean", "square"),
    [
        (lambda: 2 * stats.Uniform(a=0, b=1) + 1, ramp(1, 3), 2, 13 / 3),
        (
            lambda: stats.abs(stats.Uniform(a=-1, b=3)),
            (ramp(0, 1) + 3 * ramp(0, 3)) / 4,
            1.25,
            7 / 3,
        ),
        (lambda: stats.exp(stats.Normal()), special.ndtr(np.log(TIMES)), math.e**0.5, math.e**2),
        (
            lambda: stats.truncate(stats.Normal(), lb=0),
            special.erf(TIMES / 2**0.5),
            (2 / math.pi) ** 0.5,
            1,
        ),
        (
            lambda: 3 * stats.make_distribution(stats.weibull_min)(c=0.5),
            -np.expm1(-np.sqrt(TIMES / 3)),
            6,
            216,
        ),
        (
            lambda: stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=2, b=4)]),
            (ramp(0, 1) + ramp(2, 4)) / 2,
            1.75,
            29 / 6,
        ),
    ],
)
def test_a_random_variable_is_a_law(build, cdf, mean, square):
    check(build(), cdf, mean, square)


@new
@pytest.mark.parametrize("scale", [1, 3])
def test_a_truncated_variable_keeps_its_digits_in_both_tails(scale):
    found = read_law(scale * stats.truncate(stats.Normal(), lb=0), {})
    z = np.append(np.geomspace(1e-12, 1, 50), np.linspace(0, 8, 2000))
    assert found.cdf(scale * z) == pytest.approx(special.erf(z / 2**0.5), rel=1e-12, abs=0)
    assert found.sf(scale * z) == pytest.approx(special.erfc(z / 2**0.5), rel=1e-12, abs=0)


@new
@pytest.mark.parametrize(("power", "mean"), [(0.8, math.inf), (1, math.inf), (1.5, 3)])
def test_a_heavy_tail_has_only_the_moments_that_exist(power, mean):
    found = read_law(stats.exp(stats.make_distribution(stats.expon)() / power), {})
    assert (found.mean, found.variance) == (pytest.approx(mean, rel=1e-12), math.inf)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
def test_a_discrete_random_variable_is_a_law():
    check(stats.Binomial(n=10, p=0.3), stats.binom(10, 0.3).cdf(TIMES), 3, 11.1)


def test_histograms_and_tables_of_values_are_laws():
    check(HISTOGRAM, ramp(0, 1) / 4 + 0.75 * ramp(2, 4), 2.375, 85 / 12)
    check(HISTOGRAM(loc=1, scale=2), ramp(1, 3) / 4 + 0.75 * ramp(5, 9), 5.75, 233 / 6)
    values = stats.rv_discrete(values=([0.5, 2.25], [0.2, 0.8]))
    check(values, [0, 0.2, 0.2, 1, 1, 1], 1.9, 4.1)
    check(values(loc=1), [0, 0, 0, 0.2, 1, 1], 2.9, 8.9)
    check(stats.triang(0.25, 0, 4), stats.triang(0.25, 0, 4).cdf(TIMES), 5 / 3, 3.5)


@pytest.mark.parametrize("method", ["laplace", "renewal"])
def test_a_histogram_in_a_race_has_a_true_error(method):
    model = semi_markov(("a", "z", HISTOGRAM), ("a", "z", exponential(0.3)), up=["a"])
    try:
        answer = smcore.sojourn(model, at=TIMES, method=method)
    except smcore.AccuracyError as missed:
        answer = missed.answer
    assert_bounded(answer.cdf, 1 - HISTOGRAM.sf(TIMES) * np.exp(-0.3 * TIMES), answer.error)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: stats.weibull_min, r"family of laws.*weibull_min\(c\)"),
        (lambda: stats.rv_discrete(values=([-1, 2], [0.5, 0.5])), "can be negative"),
        (lambda: HISTOGRAM(loc=-0.5), "can be negative"),
        pytest.param(lambda: stats.Uniform, "family of laws", marks=new),
        pytest.param(lambda: stats.Normal(mu=9, sigma=1), "can be negative", marks=new),
        pytest.param(lambda: stats.Uniform(a=[0, 1], b=2), "one valid value", marks=new),
    ],
)
def test_what_is_no_law_of_time_is_refused(build, words):
    with pytest.raises(smcore.InputError, match=words):
        smcore.load(in_line(build()))
