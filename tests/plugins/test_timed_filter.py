import copy
import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import smcore
from smcore_plugins.methods.timed_filter import nodes
from tests.support import histories
from tests.support.models import (
    assert_bounded,
    erlang,
    exponential,
    law,
    pump,
    semi_markov,
    weibull,
)
from tests.support.random_models import random_semi_markov


def ask(model, log, **keys):
    return smcore.forecast(model, {"time": list(log), "signal": list(log.values())}, **keys)


@pytest.mark.parametrize("lasted", [2, 15, 90])
def test_a_weibull_pump_against_quadrature(lasted):
    wear, crack, break_, loose = (
        stats.weibull_min(c, scale=s) for c, s in [(2.5, 400), (2, 150), (3, 30), (1.5, 5)]
    )

    def cracking(t):
        return wear.pdf(t) * math.exp(-t / 300) * crack.pdf(305.5 - t)

    entered = wear.sf(305.5) * math.exp(-305.5 / 300) / 300, integrate.quad(cracking, 0, 305.5)[0]
    weights = entered * np.array([loose.sf(lasted), break_.sf(lasted)])
    answer = ask(pump(), {0: "quiet", 305.5: "shake"}, now=305.5 + lasted, within=[0.1])
    assert answer.likelihood == pytest.approx(weights.sum(), rel=1e-8, abs=0)
    assert answer.current["loose"] == pytest.approx(weights[0] / weights.sum(), rel=1e-7, abs=0)
    fails = weights[1] / weights.sum() * (1 - break_.sf(lasted + 0.1) / break_.sf(lasted))
    assert_bounded(answer.failure_probability, fails, answer.error + 1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_the_general_way_agrees_with_phases(seed, monkeypatch):
    """The symbols are drawn at random, so a symbol may hide loops, failures and repairs."""
    rng = np.random.default_rng(seed)
    spelt = random_semi_markov(rng, ("exponential", "erlang"), decades=0.7)
    states = smcore.load(spelt).states
    model = smcore.load(spelt | {"signals": {s: str(rng.choice(["x", "y"])) for s in states}})
    scale = model.chain.mean.max()
    log = {t: next(iter(model.signals[s])) for t, s in histories.logs(model, rng, 1, 4 * scale)[0]}
    asked = {"now": 4 * scale, "within": [0.6 * scale], "history": True, "steps": 2}
    if nodes.Nodes.of(model).hides_failures:
        with pytest.raises(smcore.NotApplicableError, match="may take no time"):
            ask(model, log, within=asked.pop("within"))
    exact = ask(model, log, **asked)
    monkeypatch.setattr(nodes, "MOST_PHASES", 0)
    found = ask(model, log, tolerance=1e-6, **asked)
    assert_bounded(found.figures().values, exact.figures().values, found.error + exact.error)
    assert found.log_likelihood == pytest.approx(exact.log_likelihood, abs=1e-6)


INSPECTED = semi_markov(
    ("ok", "ok", 2),
    ("ok", "flawed", weibull(1.5, 4)),
    ("flawed", "ok", law("uniform", low=0.5, high=1.5), 0.5),
    ("flawed", "alarm", 0.7, 0.5),
    ("alarm", "ok", 1),
    up=["ok", "flawed"],
    signals={"ok": "x", "flawed": "x", "alarm": "y"},
)


@pytest.mark.parametrize(
    ("model", "now", "within"),
    [
        (pump(), 250, 90),
        (pump(5, 30, law("uniform", low=20, high=90)), 200, 120),
        (pump(worn=40), 300, 45),
        (INSPECTED, 6.33, 2.5),
        (INSPECTED | {"up": ["ok"]}, 3.37, 1.1),
    ],
)
def test_against_simulation(model, now, within):
    model = smcore.load(model)
    states, failed = histories.first_spell(model, np.random.default_rng(0), 200_000, now, within)
    first = next(iter(model.signals[model.states[0]]))
    answer = ask(model, {0: first}, now=now, within=[within], tolerance=1e-4)
    seen = [*np.bincount(states, minlength=len(model.states)) / len(states), failed.mean()]
    found = np.array([*answer.current.values(), *answer.failure_probability])
    assert_bounded(seen, found, 4.5 * np.sqrt(found * (1 - found) / len(states)))
    assert answer.likelihood == pytest.approx(len(states) / 200_000, abs=0.005)


def test_fixed_times():
    model, log = pump(loose=5, cracked=30), {0: "quiet", 210.1: "shake"}
    assert ask(model, log, now=216).current["cracked"] == 1
    assert ask(model, log, now=216, within=[24, 24.1]).failure_probability == pytest.approx([0, 1])
    assert ask(model, log | {215.1: "quiet"}).path.tolist() == ["healthy", "loose", "healthy"]
    assert 0 < ask(model, log | {215.1: "quiet"}).likelihood < 1e-3
    with pytest.raises(smcore.InputError, match=r"position 3: .*'quiet' is impossible.*'shake'$"):
        ask(model, log | {216: "quiet"})
    with pytest.raises(smcore.InputError, match="cannot have lasted for 39"):
        ask(model, log, now=250)
    assert ask(model, log | {215.3: "quiet"}, resolution=0.5).current["healthy"] == 1


def test_a_spell_too_long_for_floating_point():
    answer = ask("example:pump", {0: "quiet", 500: "vibration"}, now=50_000)
    assert answer.current["cracked"] == pytest.approx(1, abs=1e-14)
    assert answer.log_likelihood == pytest.approx(-49_500 * 4 / 30, rel=0.01)


def test_repeated_and_missing_signals():
    plain = ask("example:pump", {0: "quiet", 520: "vibration"}, now=522)
    log = {0: "quiet", 100: None, 200: "quiet", 520: "vibration", 521: "vibration", 521.5: ""}
    assert ask("example:pump", log, now=522).current == pytest.approx(plain.current)
    either = ask("example:pump", {0: "quiet", 515: None, 520: "vibration"}, now=522, history=True)
    earlier = ask("example:pump", {0: "quiet", 515: "vibration"}, now=522)
    assert either.likelihood == pytest.approx(plain.likelihood + earlier.likelihood)
    assert either.smoothed[-1] == pytest.approx(list(either.current.values()))
    lost = ask("example:pump", {0: "quiet", 500: None, 530: "stopped"})
    known = ask("example:pump", {0: "quiet", 500: "vibration", 530: "stopped"})
    assert lost.likelihood == pytest.approx(known.likelihood)


def test_a_log_that_begins_with_another_signal():
    shares = smcore.sojourn("example:pump", in_="loose,cracked", at=[0]).visits
    current = ask("example:pump", {7: "vibration"}).current
    assert {state: current[state] for state in shares} == pytest.approx(shares)


def test_a_running_clock_with_phases_is_exact():
    steps = ("a", "b", exponential(1)), ("a", "z", "x"), ("b", "z", "x")
    model = semi_markov(
        *steps, up="ab", clocks={"x": erlang(2, 2)}, signals=dict(zip("abz", "abz", strict=True))
    )
    answer = ask(model, {0: "a", 2: "b"}, now=3, within=[1])
    assert answer.guarantee == "exact"
    assert answer.failure_probability == pytest.approx([1 - 5 / 4 / math.e])
    general = copy.deepcopy(model) | {"clocks": {"x": weibull(2, 2)}}
    assert ask(general, {0: "a", 2: "b"}, method="timed-filter").guarantee == "approximate"


def test_components_go_through_consolidation():
    answer = ask(
        "example:group-reserve", {0: 2, 20: 1, 21: 0}, now=21.3, within=[2], method="timed-filter"
    )
    assert (answer.route[0], answer.guarantee) == ("consolidation", "approximate")
    assert answer.current["DD"] == pytest.approx(1)
    assert 0.1 < answer.failure_probability[0] < 0.3


def test_timestamps_and_units(cli):
    rows = "a,2024-01-01,quiet\nb,2024-01-05,quiet\na,2024-01-09T18:00,vibration\n"
    Path("log.csv").write_text(f"unit,time,signal\n{rows}")
    found = cli("forecast example:pump log.csv --now 2024-01-09T20:00 --within 8 --json").json
    plain = ask("example:pump", {0: "quiet", 210: "vibration"}, now=212, within=[8])
    assert found["units"]["a"]["failure_probability"] == pytest.approx(plain.failure_probability)
    assert "give a timestamp" in cli("forecast example:pump log.csv --now 212").err
    assert "before the last signal" in cli("forecast example:pump log.csv --now 2024-01-02").err
    assert "likeliest state" in cli("forecast example:pump log.csv --within 8 --plot p.png").out
    Path("log.csv").write_text(f"unit,time,signal\n{rows}a,2024-01-08,quiet\n")
    assert (
        "line 5, unit 'a', position 3: times are out of order"
        in cli("forecast example:pump log.csv").err
    )


@pytest.mark.parametrize("model", ["example:pump", pump(loose=5)])
def test_the_streaming_filter_gives_the_same(model):
    shake = "vibration" if isinstance(model, str) else "shake"
    log, stream = (
        {0: "quiet", 210: shake, 215: "quiet", 300: None, 520: shake},
        smcore.Filter(model),
    )
    for time, signal in log.items():
        stream.update(signal, time)
    with pytest.raises(smcore.InputError, match="position 6: times are out of order"):
        stream.update("quiet", 500)
    resumed = smcore.Filter(model, json.loads(json.dumps(stream.state, allow_nan=False)))
    found, whole = resumed.forecast(now=522, within=[10]), ask(model, log, now=522, within=[10])
    assert (found.current, found.failure_probability) == (whole.current, whole.failure_probability)


def test_fixed_times_in_a_log_with_all_its_digits():
    since, model = 1000 * math.pi / 13, pump(loose=5, cracked=30)
    answer = ask(model, {0: "quiet", since: "shake", since + 5: "quiet", 3 * since: "shake"})
    fresh = ask(model, {0: "quiet", 2 * since - 5: "shake"}, resolution=1e-3)
    assert answer.current == pytest.approx(fresh.current, abs=1e-7)
