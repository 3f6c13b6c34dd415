"""Starts, ages, averages over a mission and rewards, each within its stated error."""

import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, linalg

import smcore
from smcore.core.errors import NotApplicableError

KERNEL = ["laplace", "renewal", "simulation"]
ALL = [*KERNEL, "ode"]


def rate(value):
    return {"law": "exponential", "rate": value}


def weibull(shape, scale):
    return {"law": "weibull", "shape": shape, "scale": scale}


def model(*steps, **keys):
    transitions = [{"from": a, "to": b, "after": law} for a, b, law in steps]
    return {"kind": "semi-markov", "transitions": transitions, **keys}


def units(structure, *each, **keys):
    named = {f"u{k}": unit for k, unit in enumerate(each)}
    return {"kind": "components", "components": named, "structure": {structure: [*named]}, **keys}


def holds(answer, key, truth, within):
    """The stated error is true, and for an exact method no more than `within`, relatively."""
    error, truth = getattr(answer, f"{key}_error"), np.asarray(truth, float)
    simulated = answer.method == "simulation"
    gap = np.abs(getattr(answer, key) - truth)
    assert np.all(gap <= (1 + simulated) * error + 1e-14 * np.abs(truth)), (gap, error)
    assert simulated or np.all(error <= within * np.abs(truth) + 1e-11 * (truth == 0)), error


def time_in_states(rates, start, times):
    """By the exponential of a matrix that also carries the integrals, to 50 digits."""
    size = len(rates)
    with mpmath.workdps(50):
        whole = mpmath.zeros(2 * size)
        for i, row in enumerate(rates):
            for j, value in enumerate(row):
                whole[i, j] = value
            whole[i, i], whole[i, size + i] = -mpmath.fsum(row), 1
        return np.array([mpmath.expm(whole * t).tolist()[start][size:] for t in times], float)


@pytest.mark.parametrize(
    ("method", "fault", "times"),
    [(method, 0.3, [1e-3, 0.7, 20]) for method in ALL]
    + [(method, 1e-7, [0.01, 3, 1e6]) for method in ("laplace", "ode")]
    + [("renewal", 1e-2, [3, 1e5])],
)
def test_a_pair_with_an_instant_state(method, fault, times):
    steps = ("a", "i", rate(2 * fault)), ("i", "b", 0), ("b", "a", rate(5))
    pair = model(*steps, ("b", "z", rate(fault)), ("z", "b", rate(1)), up=["a", "i", "b"])
    pair["rewards"] = {"a": 2, "i": 9, "z": -70}
    spent = time_in_states([[0, 2 * fault, 0], [5, 0, fault], [0, 1, 0]], 0, times)
    answer = smcore.transient(pair, start="a", at=times, method=method)
    holds(answer, "mean_unavailability", spent[:, 2] / times, 1e-4 if method == "renewal" else 1e-6)
    holds(answer, "reward", spent @ [2, 0, -70], 1e-5)
    assert not any("no start" in note for note in answer.notes)


@pytest.mark.parametrize("method", KERNEL)
@pytest.mark.parametrize("repair", [0.5, 1 / math.e])
def test_fixed_times_from_a_repair_under_way(method, repair):
    cycle = model(("a", "z", 2), ("z", "a", repair), up=["a"])
    times = np.array([0, 0.1, 1.3, 7.6, 31.1])
    turns, rest = np.divmod(times[1:] + 0.2, 2 + repair)
    lost = turns * repair + np.minimum(rest, repair) - 0.2
    answer = smcore.transient(cycle, start="z", age=0.2, at=times, method=method)
    holds(answer, "mean_unavailability", [1, *(lost / times[1:])], 1e-5)


@pytest.mark.parametrize("method", ALL)
def test_steps_count_for_the_state_they_leave(method):
    matrix = np.array([[0.9, 0.1], [0.5, 0.5]])
    chain = {"kind": "markov", "time": "discrete", "states": ["a", "z"], "matrix": matrix.tolist()}
    answer = smcore.transient({**chain, "rewards": {"z": -2}}, at=[1, 2.5, 30], method=method)
    down = np.array([np.linalg.matrix_power(matrix, k)[0, 1] for k in range(30)])
    holds(answer, "reward", -2 * np.array([0, down[1] + down[2] / 2, down.sum()]), 1e-6)
    assert answer.mean_unavailability is None


def test_a_sparse_chain_before_and_after_it_settles(monkeypatch):
    """Six like units, listed as 64 states, beside the closed form for one."""
    monkeypatch.setattr("smcore_plugins.methods.markov_renewal.ode.kolmogorov.DENSE_LIMIT", 10)
    matrix = np.zeros((64, 64))
    for k, bit in np.ndindex(64, 6):
        matrix[k, k ^ 1 << bit] = 2 if k >> bit & 1 else 0.5
    chain = {
        "kind": "markov",
        "time": "continuous",
        "states": [f"s{k}" for k in range(64)],
        "matrix": (matrix - np.diag(matrix.sum(axis=1))).tolist(),
        "up": [f"s{k}" for k in range(0, 64, 2)],
        "rewards": {f"s{k}": 1 - k.bit_count() for k in range(64)},
    }
    times = np.array([0.01, 2, 25, 1e7])
    lost = 0.2 * (times + np.expm1(-2.5 * times) / 2.5)
    answer = smcore.transient(chain, start="s0", at=times, method="ode")
    holds(answer, "mean_unavailability", lost / times, 1e-7)
    holds(answer, "reward", times - 6 * lost, 1e-6)


@pytest.mark.parametrize("method", ["time-reserve", "consolidation"])
@pytest.mark.parametrize(("fault", "start"), [(0.5, "UU"), (1e-4, "UU"), (0.5, "UD"), (0.5, "DD")])
def test_two_units_from_any_letters(method, fault, start):
    pair = units("parallel", *[{"life": rate(fault), "repair": rate(2)}] * 2, profit=3, loss=5)
    rates, times = [[0, 2 * fault, 0], [2, 0, fault], [0, 4, 0]], [0.02, 1, 300]
    spent = time_in_states(rates, start.count("D"), times)
    answer = smcore.transient(pair, start=start, at=times, method=method)
    assert answer.guarantee == "exact"
    holds(answer, "mean_unavailability", spent[:, 2] / times, 1e-4)
    holds(answer, "reward", spent @ [3, 3, -5], 1e-5)
    assert np.all(
        np.abs(answer.expected_failures - spent[:, 1] * fault)
        <= answer.expected_failures_error + 1e-15
    )


@pytest.mark.parametrize("structure", ["series", "parallel"])
def test_short_repairs_between_the_points_are_not_missed(structure):
    pair = units(structure, {"life": 10, "repair": 0.01}, {"life": 10, "repair": 0.02})
    answer = smcore.transient(pair, at=[13], method="time-reserve")
    holds(answer, "mean_unavailability", [(0.02 if structure == "series" else 0.01) / 13], 1e-3)


@pytest.mark.parametrize("method", ["time-reserve", "simulation"])
def test_worn_units_that_are_not_repaired(method):
    pair = units("parallel", {"life": weibull(2, 1)}, {"life": weibull(0.5, 2)}, profit=2)

    def down(t):
        return math.expm1(0.25 - (t + 0.5) ** 2) * math.expm1(0.5 - math.sqrt(t / 2 + 0.25))

    answer = smcore.transient(pair, age=0.5, at=[0.3, 4], method=method)
    lost = [integrate.quad(down, 0, t, epsabs=0, epsrel=1e-13)[0] / t for t in (0.3, 4)]
    holds(answer, "mean_unavailability", lost, 1e-6)
    mean = integrate.quad(lambda u: 2 * u * (1 - down(u * u)), 0, 99, epsrel=1e-13, limit=200)[0]
    holds(smcore.sojourn(pair, age=0.5, method=method), "reward", 2 * mean, 1e-6)


def test_a_worn_unit_that_is_repaired():
    """After 1.5 in an Erlang life of rate 1, the second phase is 1.5 times as likely."""
    unit = {"life": {"law": "erlang", "order": 2, "rate": 1}, "repair": rate(3)}
    answer = smcore.transient(units("series", unit), age=1.5, at=[2], method="time-reserve")
    flow = [[-1, 1, 0, 0], [0, -1, 1, 0], [3, 0, -3, 1], [0, 0, 0, 0]]
    *_, down, lost = np.array([0.4, 0.6, 0, 0]) @ linalg.expm(2 * np.array(flow))
    holds(answer, "unavailability", [down], 1e-6)
    holds(answer, "mean_unavailability", [lost / 2], 1e-6)


def test_time_reserve_names_what_it_ran():
    pair = units("series", {"life": rate(1), "repair": 0.5}, {"life": rate(1), "repair": rate(2)})
    answer = smcore.transient(pair, at=[0.4], method="time-reserve")
    assert {"structure function", "laplace"} <= set(answer.computations["availability"])
    assert smcore.steady(pair).computations["probabilities"] == ("consolidation",)
    with pytest.raises(NotApplicableError, match="every unit new"):
        smcore.transient(pair, start="UD", method="simulation")


@pytest.mark.parametrize(
    ("trap", "asked", "truth"),
    [(0, {}, 2), (-1, {}, -math.inf), (-1, {"exit": "z"}, 2), (1, {}, math.inf)],
)
def test_the_simulated_reward_of_a_stay_that_may_never_end(trap, asked, truth):
    fork = model(("a", "b", rate(1)), ("a", "z", rate(1)), up=["a", "b"], start="a")
    answer = smcore.sojourn({**fork, "rewards": {"a": 4, "b": trap}}, method="simulation", **asked)
    assert answer.reward == pytest.approx(truth, abs=2 * answer.reward_error)
    assert answer.reward_error < 0.03
