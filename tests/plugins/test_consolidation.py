import dataclasses

import pytest
from scipy import integrate, stats

import smcore
from tests.support.models import (
    assert_simulated,
    components,
    erlang,
    exponential,
    law,
    part,
    semi_markov,
    weibull,
)


def three_states_on_one_clock(clock, stay):
    return semi_markov(
        ("a", "b", stay),
        ("a", "z", "x"),
        ("b", "c", stay),
        ("b", "z", "x"),
        ("c", "z", "x"),
        ("z", "a", exponential(1)),
        up="abc",
        clocks={"x": clock},
    )


def test_a_clock_along_a_chain_of_states():
    model, life = three_states_on_one_clock(weibull(3, 10), weibull(0.8, 2)), stats.weibull_min
    answer = smcore.sojourn(model, at=[5], method="laplace")
    assert answer.route == ("consolidation", "laplace")
    assert answer.guarantee == "exact-mean"
    assert answer.mean == pytest.approx(life(3, scale=10).mean(), rel=1e-8)
    in_a = integrate.quad(lambda t: life(3, scale=10).sf(t) * life(0.8, scale=2).sf(t), 0, 50)[0]
    assert answer.time_in["a"] == pytest.approx(in_a, rel=1e-8)


@pytest.mark.parametrize("asked", [{}, {"age": 1.5}, {"in_": "b,c", "start": "long-run"}])
def test_means_agree_with_the_expansion(asked):
    model = three_states_on_one_clock(erlang(3, 10), erlang(2, 2))
    exact, found = (smcore.sojourn(model, at=[5], method=m, **asked) for m in ("ode", "laplace"))
    assert found.time_in == pytest.approx(exact.time_in, rel=1e-8)
    assert found.visits == pytest.approx(exact.visits, rel=1e-8)


@pytest.mark.parametrize(
    ("steps", "reason"),
    [
        ([("b", "a", exponential(1)), ("b", "z", "x")], "round a loop"),
        ([("a", "y", "y"), ("b", "y", "y"), ("b", "z", "x")], "one clock at a time"),
    ],
)
def test_what_it_leaves_to_others(steps, reason):
    clocks = {"x": weibull(2, 9), "y": weibull(3, 1e3)}
    model = semi_markov(("a", "b", exponential(1)), ("a", "z", "x"), *steps, up="ab", clocks=clocks)
    with pytest.raises(smcore.NotApplicableError, match=reason):
        smcore.sojourn(model, method="laplace")
    answer = smcore.sojourn(model, at=[9])
    assert answer.method == "regenerative"
    simulated = smcore.sojourn(model, at=[9], method="simulation")
    assert_simulated(simulated.cdf, answer.cdf, simulated.cdf_error)
    assert_simulated(simulated.cdf, 0.6321205588, simulated.cdf_error)


RANDOM_RESERVE = part(weibull(2, 30), law("lognormal", mu=0, sigma=0.5), exponential(1))


@pytest.mark.parametrize("ending", ["yaml", "json", "toml"])
@pytest.mark.parametrize(
    "model",
    [
        "example:cell-storage",
        "example:group-reserve",
        "example:steps",
        components("series", RANDOM_RESERVE, part(erlang(2, 20), 2)),
    ],
)
def test_the_file_loads_again_with_the_same_long_run(model, ending, tmp_path):
    smcore.consolidate(model, output=tmp_path / f"m.{ending}")
    before, after = smcore.steady(model), smcore.steady(tmp_path / f"m.{ending}")
    assert after.unavailability == pytest.approx(before.unavailability, rel=1e-7)
    assert after.mean_up_time == pytest.approx(before.mean_up_time, rel=1e-7)


def test_merged_classes(cli):
    merged = cli("consolidate example:loop --merge ok=a,b -o m.yaml --json").json
    assert merged["matrix"]["ok"] == pytest.approx({"ok": 0.95, "out": 0.05})
    assert cli("steady m.yaml --json").json["availability"] == pytest.approx(20 / 21)
    assert "both up and down" in cli("consolidate example:loop --merge x=a,out").err


def test_the_limit_on_states():
    model = components("series", *[part(weibull(2, 9), 1, 0.5)] * 7)
    with pytest.raises(smcore.NotApplicableError, match="2,187 states, and its limit is 729"):
        smcore.consolidate(model)


def test_a_reward_that_is_out_of_reach_is_zero_and_not_left_out():
    model = smcore.load(three_states_on_one_clock(weibull(3, 10), weibull(0.8, 2)))
    model = dataclasses.replace(model, rewards={"a": 5.0})
    answer = smcore.sojourn(model, start="b", at=[1], method="laplace")
    assert answer.route == ("consolidation", "laplace")
    assert answer.reward == 0


def test_a_need_that_consolidation_does_not_meet_is_told_once():
    model = three_states_on_one_clock(weibull(3, 10), weibull(0.8, 2))
    with pytest.raises(smcore.NotApplicableError) as refusal:
        smcore.sojourn(model, method="ode")
    assert str(refusal.value).count("needs phase-type laws") == 1
