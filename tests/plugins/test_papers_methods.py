"""repeated-entry, trajectory, asymptotic-consolidation and the successive approximations."""

import numpy as np
import pytest
from scipy import stats

import smcore
from smcore_plugins.methods.repeated_entry.formulas import (
    END,
    maybe,
    mixture,
    product,
    stages,
    total,
)
from tests.support.models import (
    assert_bounded,
    components,
    erlang,
    exponential,
    in_line,
    part,
    semi_markov,
    weibull,
)
from tests.support.random_models import PHASE_TYPE, random_semi_markov

FORK = semi_markov(
    ("a", "b", exponential(1), 0.25),
    ("a", "z", exponential(1), 0.75),
    ("b", "b", exponential(3), 0.5),
    ("b", "z", exponential(3), 0.5),
    up="ab",
)


@pytest.mark.parametrize("method", ["repeated-entry", "trajectory"])
def test_a_state_that_may_be_skipped(method):
    """The total in b is exponential with rate 1.5, and is added one time in four."""
    t = np.array([0.2, 1, 6])
    survival = 0.75 * np.exp(-t) + 0.25 * (3 * np.exp(-t) - 2 * np.exp(-1.5 * t))
    answer = smcore.sojourn(FORK, at=t, method=method)
    assert_bounded(answer.cdf, 1 - survival, answer.error)
    b = answer.working["coefficients"][1]
    assert (b["state"], b["visited"], b["c"]) == ("b", 0.25, pytest.approx(2))


def test_trajectories_are_shown(cli):
    rows = smcore.sojourn(FORK, at=[1], method="trajectory").working["trajectories"]
    assert sorted(row["probability"] for row in rows) == pytest.approx([0.25, 0.75])
    assert "Trajectories" in cli("sojourn example:cell-storage --method trajectory --at 1").out


def test_too_many_trajectories_are_refused():
    names = [f"s{k}" for k in range(15)]
    steps = [(a, b, exponential(1)) for a in names for b in [*names, "z"] if a != b]
    with pytest.raises(smcore.NotApplicableError, match="4,096"):
        smcore.sojourn(semi_markov(*steps, up=names), method="trajectory")


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("method", ["repeated-entry", "trajectory"])
def test_the_mean_is_exact_on_any_graph(method, seed):
    model = random_semi_markov(np.random.default_rng(seed), PHASE_TYPE)
    exact, found = (smcore.sojourn(model, at=[0], method=m) for m in ("ode", method))
    assert_bounded(found.mean, exact.mean, found.mean_error + exact.mean_error)


@pytest.mark.parametrize("leak", [1e-2, 1e-5])
def test_the_asymptotic_error_falls_with_the_small_parameter(leak):
    model = semi_markov(
        ("a", "b", weibull(2, 5)), ("b", "a", 1, 1 - leak), ("b", "z", 1, leak), up="ab"
    )
    cycle = stats.weibull_min(2, scale=5).mean() + 1
    found = smcore.sojourn(model, at=[cycle / leak], method="asymptotic-consolidation")
    assert found.guarantee == "approximate"
    assert found.mean == pytest.approx(cycle / leak, rel=2 * leak)
    assert found.cdf[0] == pytest.approx(1 - 1 / np.e, abs=2 * leak)
    assert "small parameter" in " ".join(found.notes)
    gaps = found.assumption_errors
    assert gaps["mean"] == pytest.approx(abs(found.mean - cycle / leak), abs=1e-9 * found.mean)
    assert gaps.get("cdf", np.inf) == np.inf


def test_fast_repair():
    model = components("parallel", *[part(erlang(3, 1000), erlang(2, 1), 0.5)] * 2)
    rough, exact = (smcore.steady(model, method=m) for m in ("asymptotic-consolidation", None))
    assert rough.mean_up_time == pytest.approx(exact.mean_up_time, rel=0.01)
    for key in ("availability", "unavailability", "mean_up_time", "failure_frequency"):
        gap = abs(getattr(rough, key) - getattr(exact, key))
        assert gap <= rough.assumption_errors[key] <= 1.01 * gap


def test_the_time_to_failure_of_components_is_off_by_an_unknown_amount():
    model = components("parallel", *[part(weibull(3, 1000), 1)] * 2)
    found = smcore.sojourn(model, at=[100], method="asymptotic-consolidation")
    assert (found.assumption_errors or {}).get("mean", np.inf) == np.inf
    assert "long-run ages" in " ".join(found.notes)


@pytest.mark.parametrize("method", ["repeated-entry", "trajectory"])
def test_a_line_is_inverted_by_a_method_that_is_credited(method):
    answer = smcore.sojourn(in_line(*[exponential(1)] * 50), at=[50], method=method)
    assert_bounded(answer.cdf, stats.gamma(50).cdf(50), answer.error)
    assert "repeated-entry-theorem" in answer.computations["cdf"]
    assert {"ode", "laplace"} & set(answer.computations["cdf"])


def test_a_mixture_within_a_mixture():
    """Each way through the stages is a term of the expanded formula."""
    first = maybe(0.25, total(0))
    laid = stages(mixture([(0.5, product([first, total(1)])), (0.5, first)]))

    def ways(key, chance, nodes):
        if key == END:
            return {nodes: chance}
        node, onward = laid[key]
        nodes += () if node is None else (node,)
        return {k: v for to, p in onward.items() for k, v in ways(to, chance * p, nodes).items()}

    assert ways(len(laid) - 1, 1, ()) == {(0, 1): 0.125, (0,): 0.125, (1,): 0.375, (): 0.375}


def test_successive_approximations(tmp_path):
    """The loop is left after 2k steps, each of rate 1, with probability 0.1 · 0.9^(k − 1)."""
    t, k = np.array([1.0, 8, 40]), np.arange(1, 4)[:, None]
    truth = (0.1 * 0.9 ** (k - 1) * stats.gamma(2 * k).cdf(t)).sum(axis=0)
    asked = {"method": "renewal", "iterations": 7, "plot": tmp_path / "p.png"}
    answer = smcore.sojourn("example:loop", at=t, **asked)
    assert_bounded(answer.cdf, truth, answer.error)
    assert answer.guarantee == "approximate"
    assert list(answer.approximations) == ["n = 1", "n = 3", "n = 7", "limit"]
