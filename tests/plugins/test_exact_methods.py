"""laplace, renewal and ode against closed forms. Every stated error must cover the true one."""

import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, sparse, special, stats

import smcore
from tests.support.models import (
    assert_bounded,
    erlang,
    exponential,
    in_line,
    law,
    semi_markov,
    unit,
    weibull,
)
from tests.support.random_models import random_model

GENERAL = ["laplace", "renewal"]
EXACT = [*GENERAL, "ode"]


def retried(time, chance):
    """A time that is repeated until, with this chance, it is the last."""
    return semi_markov(("a", "a", time, 1 - chance), ("a", "out", time, chance), up="a")


@pytest.mark.parametrize("method", GENERAL)
@pytest.mark.parametrize(
    ("spelt", "peer"),
    [
        (law("lognormal", mu=0, sigma=4), stats.lognorm(4)),
        (weibull(80, 3), stats.weibull_min(80, scale=3)),
        (weibull(0.3, 1e6), stats.weibull_min(0.3, scale=1e6)),
        (law("gamma", shape=0.2, rate=1e5), stats.gamma(0.2, scale=1e-5)),
    ],
)
def test_hard_single_laws(method, spelt, peer):
    levels = np.array([0.001, 0.3, 0.9, 0.9999])
    answer = smcore.sojourn(in_line(spelt), at=peer.ppf(levels), quantiles=[0.3], method=method)
    assert_bounded(answer.cdf, levels, answer.cdf_error, slack=1e-13)
    assert_bounded(answer.quantiles, peer.ppf(0.3), answer.quantile_errors)
    assert (answer.mean, answer.std) == pytest.approx((peer.mean(), peer.std()), rel=1e-9)


@pytest.mark.parametrize("method", GENERAL)
def test_ripple_of_a_peaked_law_is_not_averaged_away(method):
    times, count = np.array([0.99, 3.5, 20.3, 49.9, 120.25]), np.arange(1, 400)[:, None]
    truth = (0.02 * 0.98 ** (count - 1) * special.gammainc(2500 * count, 2500 * times)).sum(axis=0)
    model = retried(law("gamma", shape=2500, mean=1), 0.02)
    answer = smcore.sojourn(model, at=times, method=method)
    assert_bounded(answer.cdf, truth, answer.cdf_error)


@pytest.mark.parametrize("method", EXACT)
def test_time_scales_nine_orders_apart(method):
    a, b, c = 1e-6, 1e3, 1e-3
    model = semi_markov(
        ("x", "y", exponential(a)), ("y", "x", exponential(b)), ("y", "z", exponential(c)), up="xy"
    )
    times = [1e-3, 1, 1e6, 1e12, 5e12]
    with mpmath.workdps(60):
        total, product = mpmath.mpf(a) + b + c, mpmath.mpf(a) * c
        fast = (total + mpmath.sqrt(total**2 - 4 * product)) / 2
        slow = product / fast
        truth = [
            1 - (fast * mpmath.exp(-slow * t) - slow * mpmath.exp(-fast * t)) / (fast - slow)
            for t in times
        ]
    answer = smcore.sojourn(model, at=times, method=method)
    assert_bounded(answer.cdf, truth, answer.cdf_error)
    if method != "renewal":
        assert answer.cdf == pytest.approx(np.array(truth, float), rel=1e-7, abs=0)


@pytest.mark.parametrize("method", GENERAL)
def test_jumps_of_fixed_times(method):
    answer = smcore.sojourn(
        retried(0.1, 0.25), at=[0, 0.0999, 0.1, 0.3, 0.35], quantiles=[0.25, 0.5], method=method
    )
    assert answer.cdf == pytest.approx(1 - 0.75 ** np.array([0, 0, 1, 3, 3]), abs=1e-9)
    assert answer.quantiles == pytest.approx([0.1, 0.3], rel=1e-9)


def test_a_long_delay_before_a_short_time():
    answer = smcore.sojourn(in_line(1e6, exponential(100)), at=[5e5, 1e6 + 2**-7])
    assert answer.cdf == pytest.approx([0, -math.expm1(-100 * 2**-7)], abs=1e-7)


@pytest.mark.parametrize("method", GENERAL)
def test_exit_and_age(method):
    model = semi_markov(("a", "x", weibull(2, 10)), ("a", "y", exponential(0.05)), up="a")

    def density(t):
        return 0.02 * (t + 4) * math.exp(0.16 - ((t + 4) / 10) ** 2 - 0.05 * t)

    chance = integrate.quad(density, 0, 100)[0]
    answer = smcore.sojourn(model, age=4, exit="x", at=[3], method=method)
    assert answer.exit_probability == pytest.approx(chance, rel=1e-9)
    assert answer.cdf[0] == pytest.approx(integrate.quad(density, 0, 3)[0] / chance, abs=1e-7)
    assert answer.pdf[0] == pytest.approx(density(3) / chance, rel=1e-5)
    assert answer.mean == pytest.approx(integrate.quad(lambda t: t * density(t), 0, 99)[0] / chance)


@pytest.mark.parametrize("method", EXACT)
def test_age_of_an_erlang_time(method):
    answer = smcore.sojourn(in_line(erlang(2, 2)), age=3, at=[1], method=method)
    assert answer.survival[0] == pytest.approx(5 / 4 / math.e, abs=1e-7)
    assert answer.mean == pytest.approx(5 / 4)


@pytest.mark.parametrize("method", EXACT)
def test_availability_of_an_exponential_unit(method):
    times = np.array([0, 0.1, 3, 500])
    answer = smcore.transient(unit(exponential(0.1), exponential(2)), at=times, method=method)
    fading = -np.expm1(-2.1 * times) / 2.1
    assert_bounded(answer.unavailability, 0.1 * fading, answer.unavailability_error)
    failures = 0.1 * (times - 0.1 / 2.1 * (times - fading))
    assert_bounded(answer.expected_failures, failures, answer.expected_failures_error)


@pytest.mark.parametrize("method", [*EXACT, "relative-frequencies"])
def test_instant_steps_and_long_run_entries(method):
    model = semi_markov(
        ("ok", "check", exponential(0.5)),
        ("check", "minor", 0, 0.75),
        ("check", "major", 0, 0.25),
        ("minor", "ok", erlang(2, 1)),
        ("major", "ok", erlang(3, 9)),
        up=["ok", "check"],
        rewards={"ok": 10, "major": -4},
    )
    repair = smcore.sojourn(model, in_="down", at=[2], method=method)
    assert repair.mean == pytest.approx(3)
    assert repair.visits == pytest.approx({"minor": 0.75, "major": 0.25})
    run = smcore.steady(model, method=method)
    assert (run.availability, run.failure_frequency) == pytest.approx((0.4, 0.2))
    assert run.reward_rate == pytest.approx(4 - 4 * 0.45)


@pytest.mark.parametrize("discrete", [False, True])
def test_a_large_chain_stays_sparse(discrete):
    """A ring of 900 states that all leak alike has a geometric or an exponential stay."""
    size, leak = 900, 1e-4
    row = np.repeat(np.arange(size), 3)
    column = np.column_stack([(row[::3] + 1) % size, row[::3] * 7 % size, np.full(size, size)])
    matrix = sparse.lil_array(
        sparse.coo_array(
            (np.tile([0.5, 0.5 - leak, leak], size), (row, column.ravel())), (size + 1, size + 1)
        )
    )
    if discrete:
        matrix[size, size] = 1
    else:
        matrix.setdiag(0)
    model = {
        "kind": "markov",
        "time": "discrete" if discrete else "continuous",
        "states": list(range(size + 1)),
        "matrix": sparse.csr_array(matrix),
        "up": list(range(size)),
        "start": 0,
    }
    times = np.array([1, 40, 3000, 60000])
    answer = smcore.sojourn(model, at=times, method="ode")
    truth = -np.expm1(times * (math.log1p(-leak) if discrete else -leak))
    assert_bounded(answer.cdf, truth, answer.cdf_error)
    assert answer.mean == pytest.approx(1 / leak)


def test_a_missed_tolerance_is_said_and_the_answer_kept():
    model = retried(law("uniform", low=1, high=2), 0.5)
    with pytest.raises(smcore.AccuracyError, match="missed the tolerance") as missed:
        smcore.sojourn(model, at=[2], method="laplace", tolerance=1e-13)
    assert_bounded(missed.value.answer.cdf, 0.5, missed.value.answer.error)


def test_several_closed_classes_are_weighted_by_the_start():
    model = semi_markov(
        ("new", "good", 1, 0.3),
        ("new", "scrap", 1, 0.7),
        ("good", "repair", weibull(1, 9)),
        ("repair", "good", 1),
        up=["new", "good"],
    )
    assert smcore.steady(model).availability == pytest.approx(0.27)


@pytest.mark.parametrize("method", EXACT)
def test_the_error_of_a_density_does_not_vanish_by_accident(method):
    times = np.linspace(0.1, 60, 600)
    found = smcore.sojourn(in_line(exponential(0.05)), at=times, method=method)
    assert_bounded(found.pdf, 0.05 * np.exp(-0.05 * times), found.pdf_error)


def test_two_grids_that_agree_by_accident_are_not_believed():
    """With 128 cells and with 256, the error at this time is about the same."""
    model = random_model(np.random.default_rng(1178))
    asked = {"at": [2e8], "in_": "s0,s1,s2", "exit": "s3"}
    found = smcore.sojourn(model, method="renewal", **asked)
    assert_bounded(found.cdf, 0.361290946774779, found.cdf_error)
