import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats

import smcore
from tests.support.models import (
    assert_bounded,
    assert_simulated,
    components,
    erlang,
    exponential,
    law,
    part,
    weibull,
)

SIMULATED = {"method": "simulation", "runs": 60_000}
LOGNORMAL = law("lognormal", mu=0.5, sigma=0.7)
MIXED = (
    part(weibull(2, 10), LOGNORMAL, 1),
    part(erlang(2, 8), weibull(0.8, 2), exponential(1)),
    part(law("uniform", low=2, high=9), 1.5, law("empirical", values=[1, 1.5, 2])),
)


def random_structure(rng, depth=2):
    if not depth or rng.random() < 0.2:
        return str(rng.choice(list("abcde")))
    parts = [random_structure(rng, depth - 1) for _ in range(rng.integers(2, 5))]
    return {"at_least": int(rng.integers(1, len(parts) + 1)), "of": parts}


def works(structure, up):
    if isinstance(structure, str):
        return up["abcde".index(structure)]
    return sum(works(each, up) for each in structure["of"]) >= structure["at_least"]


@pytest.mark.parametrize("seed", range(12))
def test_any_structure_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    structure = {"at_least": 2, "of": [random_structure(rng) for _ in range(3)]}
    life, repair, reserve = rng.uniform(0.5, 5, (3, 5))
    parts = map(part, (weibull(1, a) for a in life), (erlang(1, b) for b in repair), reserve)
    answer = smcore.steady(components(structure, *parts))

    def chance(down):
        states = (up for up in itertools.product([1, 0], repeat=5) if works(structure, up))
        return sum(np.where(up, 1 - down, down).prod() for up in states)

    down = repair * np.exp(-reserve / repair) / (life + repair)
    own = np.eye(5, dtype=bool)
    birnbaum = np.array([chance(np.where(k, 0, down)) - chance(np.where(k, 1, down)) for k in own])
    gains = [chance(np.where(k, down * np.exp(-1 / repair), down)) - chance(down) for k in own]
    flows = birnbaum * down / repair
    assert answer.availability == pytest.approx(chance(down), rel=1e-12)
    assert answer.failure_frequency == pytest.approx(flows.sum(), rel=1e-10)
    truths = {"birnbaum": birnbaum, "failure_share": flows / flows.sum(), "reserve_gain": gains}
    for key, truth in truths.items():
        assert [each[key] for each in answer.importance.values()] == pytest.approx(truth, abs=1e-11)


def test_a_tiny_unavailability_keeps_its_digits():
    answer = smcore.steady(components("parallel", *[part(weibull(1, 99_999), 1)] * 3))
    assert answer.unavailability == pytest.approx(1e-15, rel=1e-12)
    assert answer.mean_down_time == pytest.approx(1 / 3, rel=1e-12)


@pytest.mark.parametrize(
    ("structure", "shared"),
    [({"at_least": 2, "of": list("abc")}, 0), ("parallel", 0.2), ("parallel", exponential(3))],
)
def test_the_long_run_agrees_with_simulation(structure, shared):
    parts = MIXED[:2] if shared else MIXED
    model = components(structure, *parts, reserve=shared, profit=3, loss=7)
    exact, found = smcore.steady(model), smcore.steady(model, **SIMULATED)
    assert exact.method == "time-reserve"
    for key in "unavailability", "mean_up_time", "mean_down_time", "profit_rate":
        assert_simulated(getattr(found, key), getattr(exact, key), found.errors[key])


@pytest.mark.parametrize(("structure", "shared"), [("series", 0), ("parallel", 0.2)])
def test_availability_over_time_agrees_with_simulation(structure, shared):
    model, times = components(structure, *MIXED[:2], reserve=shared), [0.5, 6.3, 14.1]
    exact, found = smcore.transient(model, at=times), smcore.transient(model, at=times, **SIMULATED)
    assert exact.guarantee == "exact"
    assert_simulated(found.unavailability, exact.unavailability, found.unavailability_error)
    failures = found.expected_failures, exact.expected_failures
    assert_simulated(*failures, found.expected_failures_error + exact.expected_failures_error)


def test_units_that_are_not_repaired():
    model = components({"at_least": 2, "of": list("abc")}, *[part(weibull(2, 10), None, 3)] * 3)
    times = np.array([2, 3.001, 9, 30])
    answer, lost = smcore.sojourn(model, at=times), stats.weibull_min(2, 3, 10).cdf(times)
    assert (answer.method, answer.guarantee) == ("time-reserve", "exact")
    assert answer.cdf == pytest.approx(lost**2 * (3 - 2 * lost), rel=1e-9)
    mean = 3 + 5 * math.sqrt(math.pi) * (3 / math.sqrt(2) - 2 / math.sqrt(3))
    assert_bounded(answer.mean, mean, answer.mean_error)


def test_the_guarantees_of_a_time_to_failure():
    model = components("series", *MIXED[:2])
    assert smcore.sojourn(model, at=[0.7], runs=1000).guarantee == "statistical"
    assert smcore.sojourn(model, at=[0.7], method="laplace").guarantee == "approximate"
    period = smcore.sojourn(model, at=[0.7], start="long-run", method="laplace")
    assert period.guarantee == "exact-mean"
    assert period.mean == pytest.approx(smcore.steady(model).mean_up_time, rel=1e-8)


def test_a_shared_reserve_in_series_is_simulated():
    """With a second unit that all but never fails, it is the first unit's own reserve."""
    first = part(weibull(2, 10), LOGNORMAL)
    model = components("series", first, part(weibull(9, 1e12), 1), reserve=1)
    answer = smcore.steady(model, runs=20_000)
    assert answer.method == "simulation"
    truth = smcore.steady(components("series", first | {"reserve": 1})).unavailability
    assert_simulated(answer.unavailability, truth, answer.errors["unavailability"])


@pytest.mark.parametrize("mode", ["stop", "continue"])
@pytest.mark.parametrize("processing", [1.7, law("lognormal", mu=0, sigma=1.5), weibull(6, 2)])
def test_throughput_agrees_with_simulation(mode, processing):
    model = {"kind": "cell", "processing": processing, "during_reserve": mode, **MIXED[0]}
    exact, found = smcore.steady(model), smcore.steady(model, **SIMULATED)
    assert exact.guarantee == "exact"
    assert_simulated(found.throughput, exact.throughput, found.errors["throughput"])


@pytest.mark.parametrize(
    ("structure", "cause"),
    [
        ({"series": ["a", "bb"]}, r"structure.series\[2\]: unknown unit 'bb'; did you mean 'b'"),
        ({"at_least": 3, "of": ["a", "b"]}, "from 1 to the 2 parts listed, not 3"),
        ({"serial": ["a", "b"]}, "did you mean 'series'"),
        ({"parallel": []}, "at least one part"),
        (["a", "b"], "how its parts are joined"),
    ],
)
def test_a_wrong_structure(structure, cause):
    with pytest.raises(smcore.InputError, match=cause):
        smcore.load(components(structure, *MIXED[:2]))


def test_failures_are_counted_to_the_tolerance():
    def up(t):
        return 0.8 + 0.2 * math.exp(-2.5 * t), 0.9 + 0.1 * math.exp(-t)

    times = [0, 0.01, 1, 20, 300]
    truth = [integrate.quad(lambda x: 0.6 * math.prod(up(x)), 0, t, limit=200)[0] for t in times]
    parts = part(exponential(0.5), exponential(2)), part(exponential(0.1), exponential(0.9))
    answer = smcore.transient(components("series", *parts), at=times)
    assert_bounded(answer.expected_failures, truth, answer.expected_failures_error + 1e-12)
    assert (answer.expected_failures_error <= 1e-7 * np.maximum(truth, 1)).all()


@pytest.mark.parametrize("late", [5, 5.9, 7, 7.5])
def test_a_sum_keeps_its_digits_far_into_the_tail(late):
    """The chances run from 1e-11 to 1e-30."""
    first, second = stats.weibull_min(3), stats.weibull_min(2.5)
    keys = {"epsabs": 0, "epsrel": 1e-13, "points": [late / 3, late / 2]}
    truth = integrate.quad(lambda x: first.pdf(x) * second.sf(late - x), 0, late, **keys)[0]
    truth += first.sf(late)
    parts = [weibull(3, 1), weibull(2.5, 1)]
    found = smcore.sojourn(components("series", part(parts[0], None, parts[1])), at=[late])
    assert_bounded(found.survival, truth, found.survival_error)
    assert found.survival_error < 1e-5 * truth
    run = smcore.steady(components("series", part(1, law("sum", parts=parts), late)))
    rate = truth / (1 + first.mean() + second.mean())
    assert_bounded(run.failure_frequency, rate, run.errors["failure_frequency"] + 1e-36)
