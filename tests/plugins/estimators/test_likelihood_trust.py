"""The intervals of one law, the check of its fit, and its probability paper."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from smcore.views import Canvas
from smcore_plugins.estimators import paper
from smcore_plugins.estimators.likelihood import Lives, fit_law
from smcore_plugins.estimators.likelihood.band import log_quantile_interval
from smcore_plugins.estimators.likelihood.nonparametric import turnbull
from tests.benchmarks import fitting
from tests.benchmarks.fitting import TRUTHS, watched

FIVE = np.array([31, 58, 77, 104, 190.0])
TAILS = np.array([0.025, 0.975])


@pytest.mark.parametrize("events", [3, 5])
def test_a_rate_has_its_chi_squared_interval_if_stopped_at_a_failure(events):
    lives = watched(FIVE, FIVE[events - 1])
    exact = stats.chi2(2 * events).ppf(TAILS) / 2 / lives.lower.sum()
    assert fit_law(lives, "exponential").intervals["rate"] == pytest.approx(exact, rel=0.005)


def test_five_lognormal_lives_have_nearly_their_exact_intervals():
    found, logs = fit_law(watched(FIVE), "lognormal"), np.log(FIVE)
    mean, spread = logs.mean(), logs.std(ddof=1)
    mu = (np.array(found.intervals["mu"]) - mean) / spread * 5**0.5
    sigma = 4 * (spread / np.array(found.intervals["sigma"][::-1])) ** 2
    tenth = (np.array(log_quantile_interval(found.maximum, 0.1)) - mean) / spread * 5**0.5
    noncentral = stats.nct(4, stats.norm.ppf(0.1) * 5**0.5)
    for tails in stats.t(4).cdf(mu), stats.chi2(4).cdf(sigma), noncentral.cdf(tenth):
        assert tails == pytest.approx(TAILS, abs=0.006)


def test_a_weibull_shape_has_nearly_its_exact_conditional_interval():
    def density(shape):  # Lawless's, with the scale integrated out.
        powers = (FIVE / 100) ** shape
        return shape**3 * np.prod(powers / powers.sum())

    ends = fit_law(watched(FIVE), "weibull").intervals["shape"]
    *tails, whole = (integrate.quad(density, 0, end)[0] for end in (*ends, 40))
    assert np.divide(tails, whole) == pytest.approx(TAILS, abs=0.005)


def test_a_coefficient_has_nearly_students_interval():
    rng = np.random.default_rng(0)
    x, logs = rng.normal(size=(2, 12))
    line = stats.linregress(x, logs)
    ends = fit_law(watched(np.exp(logs), covariates=x[:, None]), "lognormal").coefficient_intervals
    tails = stats.t(10, line.slope, line.stderr).cdf(ends[0])
    assert tails == pytest.approx(TAILS, abs=0.003)


@pytest.mark.parametrize("name", TRUTHS)
def test_five_censored_lives_are_covered(name):
    count, shares = fitting.held(name, fitting.withdrawn, 5, 200)
    margin = 300 * math.sqrt(0.05 * 0.95 / count)  # Three standard errors, in percent.
    assert list(shares.values()) == pytest.approx([95] * len(shares), abs=margin)


@pytest.mark.parametrize(
    "scheme", [fitting.withdrawn, fitting.inspected, fitting.late, fitting.regressed]
)
def test_the_check_tells_two_modes_from_the_right_law(scheme):
    assert fitting.alarm_rate("weibull", TRUTHS["weibull"][0], scheme, 100, 40) <= 10
    for name in TRUTHS:
        assert fitting.alarm_rate(name, fitting.TwoModes(), scheme, 300, 1) == 100


def test_a_slight_misfit_is_no_alarm_however_sure():
    ages = stats.gamma(1.1).ppf((np.arange(5000) + 0.5) / 5000)
    found = fit_law(replace(watched(ages), weight=np.full(5000, 1e4)), "weibull")
    assert found.fit_p_value < 1e-6
    assert not found.doubts


def test_kaplan_meier_with_late_entry_is_survfits():
    times = np.array([12, 25, 31, 44, 58, 63, 77, 90, 104, 130, 151, 190.0])
    upper = np.where([1, 1, 1, 1, 0, 1, 1, 0, 1, 1, 0, 1], times, np.inf)
    entry = [0, 0, 20, 10, 30, 0, 60, 50, 0, 100, 40, 120]
    lives = Lives(times, upper, [1, 2, 1, 1, 3, 1, 2, 1, 1, 1, 2, 1], entry).informative()
    from_r = [0.833333, 0.555556, 0.476190, 0.416667, 0.357143, 0.238095, 0.178571, 0.133929, 0]
    assert turnbull(lives).survival == pytest.approx(from_r, abs=1e-6)


def test_turnbull_pools_adjacent_violators_where_each_is_seen_once():
    looks, ended = np.array([1, 2, 3, 4.0]), np.array([1, 5, 3, 8.0])
    lower, upper = np.append(0 * looks, looks), np.append(looks, np.inf * looks)
    found = turnbull(Lives(lower, upper, np.append(ended, 10 - ended)))
    assert 1 - found.survival == pytest.approx([0.1, 0.4, 0.4, 0.8], abs=1e-4)


@pytest.mark.parametrize("name", TRUTHS)
@pytest.mark.parametrize("scheme", [fitting.inspected, fitting.late, fitting.regressed])
def test_the_right_law_is_straight_on_its_paper(name, scheme):
    lives, canvas = scheme(TRUTHS[name][0], 400, np.random.default_rng(0)), Canvas()
    paper.draw(axes := canvas.panels(1)[0], canvas, lives, fit_law(lives, name))
    (times, heights), (line, levels) = (each.get_data() for each in axes.lines)
    gaps = np.log(times) - np.interp(heights, levels, np.log(line))
    assert np.median(abs(gaps)) < 0.15


@pytest.mark.parametrize(
    "lives",
    [watched(np.full(9, 2.0)), watched(FIVE, 40), watched(FIVE, 60), Lives([1], [2], [1])],
)
def test_thin_data_are_drawn(lives):
    canvas = Canvas()
    paper.draw(axes := canvas.panels(1)[0], canvas, lives, fit_law(lives, "gamma"))
    assert np.isfinite([*axes.get_xlim(), *axes.get_ylim()]).all()


@pytest.mark.parametrize("seed", range(5))
def test_late_entries_get_no_narrower_an_interval_than_the_likelihood_ratios(seed):
    lives = fitting.late(TRUTHS["weibull"][0], 10, np.random.default_rng(seed))
    found = fit_law(lives, "weibull")

    def profile(shape):
        exposure = np.sum(lives.lower**shape - lives.entry**shape)
        return 10 * math.log(shape / exposure) + shape * np.log(lives.lower).sum()

    ends = [end for end in found.intervals["shape"] if 0 < end < math.inf]
    deviances = [2 * (profile(found.parameters["shape"]) - profile(end)) for end in ends]
    assert min(deviances) == pytest.approx(stats.chi2(1).ppf(0.95), abs=0.01)
