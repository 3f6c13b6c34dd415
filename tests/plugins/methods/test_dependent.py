"""Dependent components, against closed forms and chains that are written out by hand."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import smcore
from smcore.models import Components, Gate
from smcore_plugins.kinds.clocked import Space
from smcore_plugins.kinds.components.process import whole

WEIBULL = {"law": "weibull", "shape": 3, "scale": 100}
LOGNORMAL = {"law": "lognormal", "mu": 1, "sigma": 0.5}


def rate(value):
    return {"law": "exponential", "rate": value}


def system(structure, components, **keys):
    return {"kind": "components", "components": components, "structure": structure, **keys}


def like(count, need, unit, **keys):
    return system({"at_least": need, "of": ["u"]}, {"u": {"count": count, **unit}}, **keys)


def exact(ask, model, **options):
    answer = ask(model, method="regenerative", **options)
    assert answer.guarantee == "exact"
    return answer


def agrees(answer, key, truth):
    """Within the stated error, which must itself be small. The truth is good to 1e-12."""
    error = answer.error_of(key)
    assert np.all(np.abs(getattr(answer, key) - truth) <= error + 1e-12 * np.abs(truth))
    assert np.all(error <= 1e-4 * np.abs(truth))


def area(f, *edges):
    spans = itertools.pairwise(edges)
    return sum(integrate.quad(f, a, b, epsabs=0, epsrel=1e-13)[0] for a, b in spans)


UNIT = {"life": rate(0.1), "repair": rate(1)}


def test_a_count_alone_leaves_units_independent():
    model = smcore.load(like(3, 2, UNIT))
    assert isinstance(model, Components)
    assert list(model.units) == ["u1", "u2", "u3"]


@pytest.mark.parametrize("method", ["time-reserve", "asymptotic-consolidation"])
def test_methods_for_independent_units_refuse(method):
    model = smcore.load("example:pump-station")
    assert not isinstance(model, Components)
    with pytest.raises(smcore.NotApplicableError):
        smcore.steady(model, method=method)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (like(2, 1, UNIT | {"crew": "fiters"}, crews={"fitters": 1}), "unknown crew 'fiters'"),
        (like(2, 1, UNIT, standby=[{"units": ["u"], "running": 1}] * 2), "two standby groups"),
        (like(2, 1, UNIT, standby=[{"units": ["u"], "running": 3}]), "only 2"),
        (like(2, 1, UNIT, standby=[{"units": ["u", "u1"], "running": 1}]), "listed twice"),
        (like(2, 1, {"life": WEIBULL}, common_causes=[{"units": "u", "beta": 0.1}]), "like units"),
        (like(2, 1, UNIT, common_causes=[{"units": "u", "beta": 0.5}] * 2), "rate of its own"),
        (like(2, 1, {"life": 3, "test": {"every": 1}}), "needs a repair"),
        (like(2.5, 1, UNIT), "whole number"),
        (like(1e9, 1, UNIT), "whole number"),
        (system("u1", {"u": UNIT | {"count": 2}, "u1": UNIT}), "name is taken"),
        (system("u", {"u": UNIT | {"count": 2}}), "how they are joined"),
    ],
)
def test_bad_input(model, message):
    with pytest.raises(smcore.InputError, match=message):
        smcore.load(model)


def test_like_units_are_counted():
    unit = {"life": rate(0.01), "repair": rate(1), "crew": "c"}
    model = smcore.load(like(100, 90, unit, crews={"c": 2}))
    assert Space.of(whole(model)).size == 101
    weights = np.cumprod([1, *((100 - k) * 0.01 / min(k + 1, 2) for k in range(100))])
    agrees(exact(smcore.steady, model), "unavailability", weights[11:].sum() / weights.sum())


def test_counting_changes_nothing():
    """A structure that mentions each unit in a gate of its own hides that they are alike."""
    unit = UNIT | {"crew": "c", "reserve": rate(2)}
    standby = [{"units": ["u"], "running": 2, "dormancy": 0.3, "start_failure": 0.1}]
    shocks = [{"units": ["u"], "beta": 0.2}]
    counted = smcore.load(like(3, 2, unit, crews={"c": 1}, standby=standby, common_causes=shocks))
    named = replace(counted, structure=Gate(2, tuple(Gate(1, (k,)) for k in range(3))))
    assert Space.of(whole(named)).size > 3 * Space.of(whole(counted)).size
    for key in "unavailability", "failure_frequency":
        agrees(exact(smcore.steady, counted), key, getattr(exact(smcore.steady, named), key))


def test_a_pair_with_one_crew_and_any_repair():
    """The mean time to failure of a cold pair is (1 + 1/(1 − g))/λ, g = E e^(−λβ)."""
    unit = {"life": rate(0.1), "repair": 2, "crew": "c"}
    model = like(2, 1, unit, crews={"c": 1}, standby=[{"units": ["u"], "running": 1}])
    g = math.exp(-0.2)
    agrees(exact(smcore.sojourn, model, at=1), "mean", 10 * (1 + 1 / (1 - g)))
    agrees(exact(smcore.steady, model), "availability", 1 / (g + 0.2))


def test_joined_groups_agree_with_their_joint_chain():
    """The structure cuts across both groups, and `ode` solves them together."""
    units = {
        "a": UNIT | {"count": 2, "crew": "c"},
        "b": {"count": 2, "life": rate(0.2), "repair": rate(0.7)},
        "lone": {"life": rate(0.05), "repair": rate(0.5)},
    }
    paths = [{"series": ["a1", "b1"]}, {"series": ["a2", "b2"]}, {"series": ["a1", "lone"]}]
    shocks = [{"units": ["b"], "rate": 0.03}]
    model = system({"parallel": paths}, units, crews={"c": 1}, common_causes=shocks, loss=2)
    ours, joint = exact(smcore.steady, model), smcore.steady(model, method="phases")
    for key in "unavailability", "failure_frequency":
        agrees(ours, key, getattr(joint, key))
    assert list(ours.importance) == ["lone"]
    assert ours.profit_rate == pytest.approx(-2 * joint.unavailability)
    ours, joint = (smcore.transient(model, at=[1, 9], method=m) for m in ("regenerative", "ode"))
    for key in "unavailability", "mean_unavailability", "expected_failures", "reward":
        agrees(ours, key, getattr(joint, key))


def test_planned_replacement_is_a_renewal_reward():
    life = stats.weibull_min(3, scale=100)
    lost = 20 * life.cdf(40) + life.sf(40)
    model = like(2, 1, {"life": WEIBULL, "repair": 20, "replace": {"age": 40, "takes": 1}})
    truth = (lost / (lost + area(life.sf, 0, 40))) ** 2
    agrees(exact(smcore.steady, model), "unavailability", truth)


def test_an_idle_line_agrees_with_its_chain():
    life = {"law": "erlang", "order": 2, "mean": 9}
    model = system({"series": ["a", "b"]}, {"a": UNIT, "b": UNIT | {"life": life}})
    model["idle_when_down"] = True
    chain = smcore.steady(model, method="phases")
    agrees(exact(smcore.steady, model), "mean_down_time", chain.mean_down_time)


@pytest.mark.parametrize("size", [1e-2, 1e-9])
@pytest.mark.parametrize(("every", "first"), [(12, 12), (12, 6), (8, 3)])
def test_tested_channels_are_averaged_over_their_common_period(size, every, first):
    channel = {"life": rate(size), "repair": 0}
    units = {
        "a": channel | {"test": {"every": 12}},
        "b": channel | {"test": {"every": every, "first": first}},
    }

    def down(t):
        since = t if t < first else (t - first) % every
        return math.expm1(-size * (t % 12)) * math.expm1(-size * since)

    model = system({"parallel": ["a", "b"]}, units)
    agrees(exact(smcore.steady, model), "unavailability", area(down, *range(24, 49)) / 24)
    answer = exact(smcore.transient, model, at=[29])
    agrees(answer, "unavailability", down(29))
    agrees(answer, "mean_unavailability", area(down, *range(30)) / 29)


@pytest.mark.parametrize(
    ("repair", "growth"),
    [
        (3, math.exp(0.03)),
        (LOGNORMAL, stats.lognorm(0.5, scale=math.e)),
    ],
)
def test_a_tested_unit_with_a_general_repair(repair, growth):
    """It is found failed with the chance q, where 1 − q = e^(−λT) (1 − q + q E e^(λβ))."""
    if not isinstance(growth, float):
        law = growth
        growth = area(lambda x: math.exp(0.01 * x) * law.pdf(x), 0, 3, 10, 40, 200)
    q = -math.expm1(-2) / (1 + math.exp(-2) * (growth - 1))
    model = like(1, 1, {"life": rate(0.01), "repair": repair, "test": {"every": 200}})
    answer = exact(smcore.steady, model)
    agrees(answer, "failure_frequency", q / 200)
    agrees(answer, "availability", q / 200 / 0.01)


def test_time_to_failure_through_tests():
    """Each interval is survived with the chance s = 1 − (1 − e^(−λT))²."""
    model = like(2, 1, {"life": rate(1e-3), "repair": 0, "test": {"every": 10}})

    def survival(t):
        return 1 - math.expm1(-1e-3 * t) ** 2

    answer = exact(smcore.sojourn, model, at=[10, 100_004])
    agrees(answer, "mean", area(survival, 0, 10) / math.expm1(-0.01) ** 2)
    later = math.exp(10_000 * math.log1p(-(math.expm1(-0.01) ** 2))) * survival(4)
    agrees(answer, "survival", np.array([survival(10), later]))


def test_what_does_not_regenerate_is_refused():
    unit = {"life": WEIBULL, "repair": LOGNORMAL, "crew": "c"}
    with pytest.raises(smcore.NotApplicableError, match="start together"):
        smcore.steady(like(3, 2, unit, crews={"c": 1}), method="regenerative")


@pytest.mark.parametrize("method", ["regenerative", "ode"])
def test_profit_has_one_name_by_every_route(method):
    model = like(2, 1, UNIT | {"crew": "c"}, crews={"c": 1}, profit=3, loss=50)
    answer, down = smcore.steady(model, method=method), 0.02 / 1.22
    agrees(answer, "profit_rate", 3 * (1 - down) - 50 * down)
    agrees(answer, "loss_per_up_time", 50 * down / (1 - down))
    assert answer.reward_rate is None


@pytest.mark.parametrize("other", [rate(0.3), {"law": "weibull", "shape": 2, "scale": 20}])
def test_a_tail_too_thin_to_follow_is_within_the_error(other):
    worn = {"life": {"law": "weibull", "shape": 2, "scale": 10}, "repair": 1, "crew": "c"}
    model = system({"series": ["a", "b"]}, {"a": worn, "b": worn | {"life": other}}, crews={"c": 1})
    times = np.linspace(40, 160, 25)
    hazard = 0.3 * times if "rate" in other else (times / 20) ** 2
    answer, truth = exact(smcore.sojourn, model, at=times), np.exp(-((times / 10) ** 2) - hazard)
    assert np.all(np.abs(answer.survival - truth) <= answer.error_of("survival") + 1e-12 * truth)
