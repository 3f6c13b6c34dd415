"""Each exact method finds the mean of a stay and the long run in its own way, and says so."""

import math

import mpmath
import numpy as np
import pytest

import smcore
from smcore.toolkit.fundamental import FundamentalMatrix
from tests.support.models import (
    assert_bounded,
    erlang,
    exponential,
    law,
    semi_markov,
    unit,
    weibull,
)
from tests.support.random_models import PHASE_TYPE, random_markov, random_semi_markov

SHARED = "relative-frequencies"
exact = pytest.mark.parametrize("method", ["laplace", "renewal", "ode"])


def own_mean(model, method, **asked):
    answer = smcore.sojourn(model, at=[0], method=method, **asked)
    assert SHARED not in answer.computations["mean"]
    return answer


def own_long_run(model, method):
    answer = smcore.steady(model, method=method)
    assert SHARED not in answer.computations["probabilities"]
    return answer


def pair(rate):
    """Two units in parallel, with one crew that repairs at rate 1."""
    steps = [("2", "1", 2 * rate), ("1", "2", 1), ("1", "0", rate), ("0", "1", 1)]
    return semi_markov(*((a, b, exponential(r)) for a, b, r in steps), up="21")


@exact
@pytest.mark.parametrize("rate", [0.1, 2e-9, 1e-15])
def test_rare_failures_keep_their_digits(method, rate):
    stay, run = own_mean(pair(rate), method), own_long_run(pair(rate), method)
    assert_bounded(stay.mean, (1 + 3 * rate) / (2 * rate**2), stay.mean_error)
    down = 2 * rate**2 / (1 + 2 * rate + 2 * rate**2)
    truth = {"unavailability": down, "failure_frequency": down, "mean_down_time": 1}
    for key, value in truth.items():
        assert_bounded(getattr(run, key), value, run.errors[key])
    assert max(stay.mean_error / stay.mean, run.error) < 1e-10


@exact
def test_a_fault_in_the_fundamental_matrix_leaves_them_right(method, monkeypatch):
    visits = FundamentalMatrix.visits
    monkeypatch.setattr(
        FundamentalMatrix,
        "visits",
        lambda *given: visits(*given) * np.linspace(0.9, 0.5, len(given[1])),
    )
    truth = pytest.approx((65, 0.02 / 1.22), rel=1e-12)

    def figures(name):
        stay = smcore.sojourn(pair(0.1), method=name)
        return stay.mean, smcore.steady(pair(0.1), method=name).unavailability

    assert figures(method) == truth
    assert figures(SHARED) != truth


@pytest.mark.parametrize("method", ["laplace", "renewal"])
@pytest.mark.parametrize(
    ("life", "mean"),
    [
        (weibull(0.3, 5), 5 * math.gamma(1 + 1 / 0.3)),
        (law("lognormal", mu=0, sigma=3), math.exp(4.5)),
        (law("empirical", values=[1, 2, 6]), 3),
        (law("uniform", low=1, high=4), 2.5),
    ],
)
def test_general_laws(method, life, mean):
    run = own_long_run(unit(life, 2), method)
    assert_bounded(run.mean_up_time, mean, run.errors["mean_up_time"])
    assert_bounded(run.unavailability, 2 / (2 + mean), run.errors["unavailability"])


def test_a_race_that_renewal_integrates_as_the_jump_chain_does():
    model = semi_markov(("a", "y", weibull(2, 1)), ("a", "z", 1), up="a")
    found = own_mean(model, "laplace", exit=["y"])
    truth = mpmath.quad(lambda t: 2 * t * t * mpmath.exp(-t * t), [0, 1]) / (1 - mpmath.exp(-1))
    assert_bounded(found.mean, truth, found.mean_error)
    assert SHARED in smcore.sojourn(model, at=[0], method="renewal").computations["mean"]


@exact
def test_an_exit_an_age_and_a_stay_that_may_never_end(method):
    model = semi_markov(
        ("a", "b", erlang(2, 2), 0.5),
        ("a", "safe", erlang(2, 2), 0.5),
        ("b", "z", exponential(4)),
        up=["a", "b", "safe"],
        rewards={"b": 8},
    )
    found = own_mean(model, method, exit=["z"], age=1)
    assert_bounded(found.mean, 1.5 + 0.25, found.mean_error)
    endless = smcore.sojourn(model, at=[0], method=method)
    assert (endless.mean, endless.computations["mean"]) == (math.inf, (SHARED,))
    assert_bounded(endless.reward, 1, endless.reward_error)


@exact
def test_two_closed_classes_one_of_them_periodic(method):
    rows = {"s": {"a": 0.25, "z": 0.75}, "a": {"b": 1}, "b": {"a": 1}, "z": {"z": 1}}
    model = {"kind": "markov", "time": "discrete", "states": list(rows), "matrix": rows}
    run = own_long_run(model | {"up": ["s", "a"], "start": "s"}, method)
    assert_bounded(list(run.probabilities.values()), [0, 0.125, 0.125, 0.75], run.error)
    assert_bounded(run.mean_down_time, 7, run.errors["mean_down_time"])


@exact
def test_what_rests_on_a_long_run_entry_says_so(method):
    steps = [(a, b, exponential(1)) for a, b in ("za", "zb", "ab", "bz")]
    model = semi_markov(*steps, up="ab")
    del model["start"]
    credits = smcore.sojourn(model, at=[1], method=method).computations
    assert SHARED in credits["mean"]
    assert SHARED in credits["cdf"]


@exact
@pytest.mark.parametrize("seed", range(8))
def test_random_models_against_sixty_digits(method, seed):
    rng = np.random.default_rng(seed)
    spelt = random_semi_markov(rng, PHASE_TYPE[:1], decades=9) if seed % 2 else random_markov(rng)
    model = smcore.load(spelt)
    chain, size = model.chain, len(model.states)
    with mpmath.workdps(60):
        system, times = mpmath.zeros(size), mpmath.zeros(size, 1)
        for i, j, p, m in zip(
            chain.source.tolist(), chain.target.tolist(), chain.probability, chain.mean, strict=True
        ):
            system[i, i] += p
            system[i, j] -= p
            times[i] += mpmath.mpf(p) * m
        truth = mpmath.lu_solve(system[: size - 1, : size - 1], times[: size - 1, 0])[0]
    assert model.states[-1] == f"s{size - 1}"
    found = own_mean(model, method)
    assert_bounded(found.mean, truth, found.mean_error)
