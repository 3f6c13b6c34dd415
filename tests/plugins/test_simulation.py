from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import smcore
from tests.support.models import (
    assert_simulated,
    components,
    exponential,
    in_line,
    law,
    part,
    semi_markov,
    unit,
    weibull,
)
from tests.support.random_models import random_law

SIMULATED = {"method": "simulation", "runs": 40_000}


@dataclass(frozen=True)
class Lomax(smcore.Law):
    mean, variance = 0.25, 5 / 48

    def sf(self, t):
        return (1 + np.maximum(t, 0)) ** -5.0

    def cdf(self, t):
        return 1 - self.sf(t)

    def pdf(self, t):
        return np.where(t < 0, 0, 5 * self.sf(t) ** 1.2)


@pytest.mark.parametrize("question", [smcore.sojourn, smcore.steady, smcore.transient])
def test_a_seed_gives_one_answer_on_any_number_of_threads(question, monkeypatch):
    def figures(threads, seed):
        monkeypatch.setenv("SMCORE_THREADS", threads)
        return question("example:cell-storage", seed=seed, **SIMULATED).figures().values.tolist()

    assert figures("1", 7) == figures("5", 7) != figures("5", 8)


@pytest.mark.parametrize("seed", range(20))
def test_every_law_is_sampled_as_written(seed):
    model = smcore.load(in_line(random_law(np.random.default_rng(seed), 3.0)))
    times = np.array([0.71, 2.93, 6.1])
    answer = smcore.sojourn(model, at=times, **SIMULATED)
    assert_simulated(answer.cdf, model.transitions[0].law.cdf(times), answer.cdf_error)


@pytest.mark.parametrize("own", [Lomax(), stats.lomax(5)])
def test_a_third_party_law(own):
    answer = smcore.sojourn(in_line(own), at=[0.1, 2], **SIMULATED)
    assert_simulated(answer.cdf, stats.lomax(5).cdf([0.1, 2]), answer.cdf_error)
    assert_simulated(answer.mean, 0.25, answer.mean_error)


def test_half_widths_match_the_errors_that_are_made():
    """Normal errors in this range are held by 90% to 99.5% of intervals. A benchmark counts."""
    model, truth = smcore.load(unit(weibull(2, 9), 1)), 1 / (stats.weibull_min(2).mean() * 9 + 1)
    answers = [smcore.steady(model, method="simulation", runs=2000, seed=k) for k in range(40)]
    errors = np.array([(a.unavailability - truth) / a.errors["unavailability"] for a in answers])
    assert stats.norm.ppf(0.95) < np.mean(errors**2) ** -0.5 < stats.norm.ppf(0.9975)


def test_a_failure_too_rare_to_see(cli):
    done = cli("sojourn example:rare-failure --method simulation --events 1e6")
    assert done.status == 1
    assert "too rare" in done.err


def test_a_tie_between_running_clocks_is_an_error():
    steps = ("a", "b", 1), ("a", "z", "x"), ("b", "z", "x"), ("b", "y", 1)
    with pytest.raises(smcore.InputError, match="tie"):
        smcore.sojourn(semi_markov(*steps, up="ab", clocks={"x": 2}), **SIMULATED)


def test_a_stay_that_may_never_end():
    model = semi_markov(("a", "b", exponential(3)), ("a", "z", exponential(1)), up="ab")
    answer = smcore.sojourn(model, at=[50], **SIMULATED)
    assert answer.mean == np.inf
    assert_simulated(answer.cdf, 0.25, answer.cdf_error)


def test_rare_long_stays_are_not_cut_off():
    steps = (
        ("a", "z", 1),
        ("z", "a", 1, 0.999),
        ("z", "b", 1, 0.001),
        ("b", "a", exponential(1e-4)),
    )
    answer = smcore.steady(semi_markov(*steps, up="ab"), method="simulation", runs=1000)
    assert_simulated(answer.unavailability, 1 / 12, answer.errors["unavailability"])


@pytest.mark.parametrize(
    "slow", [part(law("lognormal", mu=0, sigma=2.3), 1), part(exponential(1e-3), exponential(1e-3))]
)
def test_a_unit_that_is_slow_to_forget_its_start(slow):
    model = components("series", slow, part(exponential(0.2), exponential(5)))
    answer, exact = smcore.steady(model, method="simulation", runs=3000), smcore.steady(model)
    assert_simulated(answer.unavailability, exact.unavailability, answer.errors["unavailability"])
