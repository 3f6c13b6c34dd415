"""Petri nets in simulation, against closed forms."""

import math

import numpy as np
import pytest

import smcore
from smcore.core.gaps import SIMULATION_SLACK
from smcore.toolkit import jit
from smcore_plugins.kinds.petri_net.parser import parse
from smcore_plugins.methods.simulation.interpreter import Programs, evaluate
from tests.support.models import law

SIMULATED = {"method": "simulation", "runs": 20_000}
BRIEF = {"method": "simulation", "runs": 1000, "events": 4e6}


def net(places, keys=None, **transitions):
    return {"kind": "petri-net", "places": places, "transitions": transitions} | (keys or {})


def step(source, target, **keys):
    return {"from": source or [], "to": target or []} | keys


def queue(load, service=1, **keys):
    return net({"q": 0}, keys, come=step("", "q", rate=load), go=step("q", "", after=service))


def assert_near(answer, key, truth, within=0.05):
    error = answer.error_of(key)
    assert np.all(abs(answer.values_of(key) - truth) <= SIMULATION_SLACK * error)
    assert np.all(error <= within * np.abs(truth).max())


@jit("inner")
def evaluated(steps, marking, stack):
    return evaluate(steps, 0, marking, stack)


@pytest.mark.parametrize(
    "text",
    [
        *(f"a {op} b" for op in ("+", "-", "*", "/", "^", "<", "<=", ">", ">=", "==", "!=")),
        *(f"{name}(a - b)" for name in ("-", "not ", "abs", "exp", "gamma", "log", "sqrt")),
        *("min(a, 1 / b)", "max(a, b, 1)", "a and 1 / b", "a or 1 / b", "1 / a or b", "(-a) ^ 0.5"),
    ],
)
def test_the_interpreter_agrees_with_the_nets_own_expressions(text):
    expression, programs = parse(text, {"a": 0, "b": 1}, {}), Programs()
    programs.add(expression, 0)
    steps, stack = programs.finished()
    for marking in (0, 0), (0, 2), (3, 0), (3, 2), (2, 2), (900, 150):
        found = evaluated(steps, np.array(marking, float), stack)
        assert found == pytest.approx(expression(marking), nan_ok=True)


def test_an_unbounded_queue_follows_pollaczek_and_khinchine():
    model = queue(0.6, law("gamma", shape=2, mean=1), up="q > 0", rewards="3 * q")
    found, length = smcore.steady(model, **SIMULATED), 0.6 + 0.36 * 1.5 / 0.8
    assert_near(found, "tokens", length)
    assert_near(found, "reward_rate", 3 * length)
    assert_near(found, "firing_rates", 0.6)
    assert_near(found, "availability", 0.6)
    assert_near(smcore.sojourn(model, start="long-run", **SIMULATED), "mean", 1 / 0.4)


def test_a_rate_follows_the_marking():
    keys = {"rewards": "q", "up": "q == 0"}
    model = net({"q": 0}, keys, come=step("", "q", rate=2), go=step("q", "", rate="q"))
    found, held = smcore.transient(model, at=[0.7], **SIMULATED), 2 * (1 - math.exp(-0.7))
    assert_near(found, "availability", math.exp(-held))
    assert_near(found, "reward", 1.4 - held)
    assert_near(smcore.downtime(model, over=0.7, at=[0], **SIMULATED), "cdf", math.exp(-1.4))


@pytest.mark.parametrize(("memory", "mean"), [(True, 12), (False, 12 * (math.e - 1))])
def test_a_job_resumes_or_restarts(memory, mean):
    model = net(
        {"job": 1, "on": 1, "off": 0},
        {"up": "job > 0", "rewards": "off"},
        finish=step("job", "", after=10, when="on > 0", memory=memory),
        fail=step("on", "off", rate=0.1),
        mend=step("off", "on", rate=0.5),
    )
    found = smcore.sojourn(model, **SIMULATED)
    assert_near(found, "mean", mean)
    assert_near(found, "reward", mean / 6)
    assert smcore.steady(model, **BRIEF).availability == 0


def test_instant_transitions_go_by_priority_and_then_by_weight():
    model = net(
        {"new": 1, "ready": 0, "a": 0, "b": 0, "c": 0},
        begin=step("new", "ready", after=1),
        last=step("ready", "c", after=0, weight=100),
        one=step("ready", "a", after=0, priority=2, weight=1),
        other=step("ready", "b", after=0, priority=2, weight=3),
    )
    assert_near(smcore.steady(model, **SIMULATED), "tokens", [0, 0, 0.25, 0.75, 0])
    found = smcore.sojourn(model, in_="new > 0", exit="b > 0", **SIMULATED)
    assert_near(found, "exit_probability", 0.75)


@pytest.mark.parametrize("load", [1, 1.02, 3])
def test_a_queue_that_grows_has_no_steady_state(load):
    with pytest.raises(smcore.LimitError, match="tokens in 'q' do not settle"):
        smcore.steady(queue(load), **BRIEF)


def test_a_slow_transition_is_not_left_out_of_the_long_run():
    model = net(
        {"open": 1, "q": 0},
        come=step("", "q", rate=1, when="open > 0"),
        go=step("q", "", rate="q"),
        trap=step("open", "", rate=1e-9),
        reopen=step("", "open", rate=1e-12, when="open == 0"),
    )
    with pytest.raises(smcore.LimitError, match="'trap' is too slow"):
        smcore.steady(model, **BRIEF)


def test_a_trap_at_the_end_of_a_rare_path_is_not_missed():
    room = {"when": "q < 30"}
    model = net({"q": 0}, come=step("", "q", rate=0.3, **room), go=step("q", "", rate=1, **room))
    with pytest.raises(smcore.LimitError, match="never leave"):
        smcore.steady(model, **BRIEF)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"spin": step("q", "q", after=0, when="q > 2")}, "round for ever"),
        ({"odd": step("q", "", rate="2 - q")}, "is negative"),
        ({"odd": step("q", "", rate=1, when="1 / (3 - q)")}, "no finite value"),
        ({"twin": step("q", "q", after=1)}, "together"),
    ],
)
def test_a_fault_at_a_marking_is_named(more, message):
    model = queue(2, up="q < 9")
    model["transitions"] |= more
    with pytest.raises(smcore.SmcoreError, match=message):
        smcore.transient(model, at=[50], **BRIEF)
