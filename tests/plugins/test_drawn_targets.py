"""`to: {a: p, b: q}`, against closed forms and against the same system spelt without it."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import smcore
from smcore.files.write import write_model
from smcore.laws import Gamma
from tests.support.models import (
    assert_bounded,
    assert_simulated,
    erlang,
    exponential,
    semi_markov,
    weibull,
)

TIMES = np.array([3.0, 20, 80])


def shocked(wear):
    """Shocks that kill come at the rate 0.01, and the others change nothing."""
    shock = ("on", {"on": "1 - p", "off": "p", "never": 0}, exponential(0.05))
    keys = {"clocks": {"wear": wear}, "parameters": {"p": 0.2}, "signals": {"on": "x", "off": "y"}}
    keys["signals"]["never"] = "y"
    return semi_markov(("on", "off", "wear"), shock, up=["on"], **keys)


def test_a_clock_runs_on_into_the_state_drawn():
    answer = smcore.sojourn(shocked(weibull(3, 100)), at=TIMES, method="simulation", seed=1)
    assert_simulated(answer.cdf, -np.expm1(-((TIMES / 100) ** 3) - TIMES / 100), answer.cdf_error)
    lasts = stats.erlang(3, scale=20).sf(TIMES) * np.exp(-TIMES / 100)
    answer = smcore.sojourn(shocked(erlang(3, 60)), at=TIMES, method="ode")
    assert_bounded(answer.cdf, 1 - lasts, answer.error)
    log = {"time": [0], "signal": ["x"]}
    ahead = smcore.forecast(shocked(erlang(3, 60)), log, now=20, within=[60])
    assert ahead.failure_probability == pytest.approx([1 - lasts[2] / lasts[1]], rel=1e-7)
    with pytest.raises(smcore.NotApplicableError, match="wear"):
        smcore.sojourn(shocked(weibull(3, 100)), at=TIMES, method="laplace")


def test_consolidation_follows_a_clock_into_each_target():
    """The wear runs on in b, and is done with in c."""
    steps = ("a", "z", "wear"), ("a", {"b": 0.7, "c": 0.3}, 40), ("b", "z", "wear"), ("c", "z", 9)
    model = semi_markov(*steps, up="abc", clocks={"wear": weibull(3, 100)})
    sf = stats.weibull_min(3, scale=100).sf
    mean = integrate.quad(sf, 0, 40)[0] + 0.7 * integrate.quad(sf, 40, 500)[0] + 2.7 * sf(40)
    for own in model, smcore.consolidate(model).consolidated:
        answer = smcore.sojourn(own, at=[80], method="laplace")
        assert answer.mean == pytest.approx(mean, rel=1e-9)
        assert_bounded(answer.cdf, 1 - 0.7 * sf(80), answer.error)


def both_ways(life):
    """With a race, branches and an instant step: drawn, and with a state for the draw."""
    common = ("a", "z", life), ("z", "a", erlang(2, 3))
    drawn = (
        ("a", {"a": 0.5, "b": 0.3, "c": 0.2}, erlang(2, 8)),
        ("b", {"a": 0.9, "z": 0.1}, erlang(2, 2), 0.6),
        ("b", "c", exponential(1), 0.4),
        ("c", {"a": 0.5, "c": 0.25, "z": 0.25}, 0),
    )
    plain = (
        ("a", "d", erlang(2, 8)),
        *(("d", to, 0, p) for to, p in drawn[0][1].items()),
        ("b", "a", erlang(2, 2), 0.54),
        ("b", "z", erlang(2, 2), 0.06),
        drawn[2],
        *(("c", to, 0, p) for to, p in drawn[3][1].items()),
    )
    shown = {"signals": {"a": "x", "b": "x", "z": "y"}}
    return (
        semi_markov(*common, *drawn, up="abc", **shown),
        semi_markov(*common, *plain, up="abcd", **shown),
    )


@pytest.mark.parametrize("method", ["ode", "laplace", "renewal", "simulation"])
def test_each_method_agrees_with_a_state_for_the_draw(method):
    drawn, plain = both_ways(erlang(3, 20))
    for ask, key, keys in [
        (smcore.sojourn, "cdf", {"age": 2}),
        (smcore.transient, "availability", {}),
    ]:
        found, truth = ask(drawn, at=TIMES, method=method, **keys), ask(plain, at=TIMES, **keys)
        error = (2.6 if method == "simulation" else 1) * found.error + truth.error
        assert_bounded(getattr(found, key), getattr(truth, key), error)


@pytest.mark.parametrize("method", ["trajectory", "relative-frequencies", "repeated-entry"])
def test_the_papers_methods_have_the_same_mean(method):
    drawn, plain = both_ways(erlang(3, 20))
    found = smcore.sojourn(drawn, at=[3], method=method)
    assert found.mean == pytest.approx(smcore.sojourn(plain, at=[3]).mean, rel=1e-9)


def test_the_long_run_merging_and_forecasts_agree_too():
    drawn, plain = both_ways(weibull(2, 20))
    merged = smcore.consolidate(drawn, merge={"ab": ["a", "b"]}).consolidated
    for model in drawn, merged:
        assert smcore.steady(model).availability == pytest.approx(smcore.steady(plain).availability)
    log = {"time": [0, 9, 11], "signal": ["x", "y", "x"]}
    found, truth = (smcore.forecast(m, log, now=18, within=[5]) for m in (drawn, plain))
    assert found.failure_probability == pytest.approx(truth.failure_probability, rel=1e-6)


def test_it_is_written_pickled_and_shown(tmp_path):
    model = smcore.load(shocked(weibull(3, 100)))
    write_model(tmp_path / "m.toml", model)
    for again in smcore.load(tmp_path / "m.toml"), pickle.loads(pickle.dumps(model)):
        assert again.transitions == model.transitions
    arrows = [(each.target, each.label) for each in smcore.check(model).transitions[1:]]
    assert arrows == [("on", "rate 0.05, then p = 0.8"), ("off", "rate 0.05, then p = 0.2")]


def test_a_plugin_that_knows_no_draws_is_right_or_declines():
    model = smcore.load(shocked(weibull(3, 100)))
    steps = tuple(replace(t, law=Gamma(1, 1 / t.law.mean)) for t in model.transitions)
    mean = smcore.sojourn(replace(model, transitions=steps), at=[1]).mean
    assert mean == pytest.approx(1 / (0.01 + 0.01 / math.gamma(4 / 3)))
    for misread in model.position, model.states.index, lambda target: target == "off":
        with pytest.raises(smcore.NotApplicableError, match="is drawn"):
            misread(steps[1].target)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (("a", {"a": 0.5, "b": 0.4}, 1), r"transitions\[1\].to.*sum to 0.9"),
        (("a", {"a": 1.5, "b": -0.5}, 1), "between 0 and 1"),
        (("a", {}, 1), "sum to 0"),
        (("a", {"a": 0.5, "b": 0.5}, 0), "go round for ever"),
    ],
)
def test_bad_draws_are_refused(step, words):
    with pytest.raises(smcore.InputError, match=words):
        smcore.load(semi_markov(step, ("b", "a", 0), up="a"))
