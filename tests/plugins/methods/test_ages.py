"""`known-ages` and `particle-filter`, against closed forms and twins. Coverage is a benchmark."""

import asyncio
import json
import math
from collections import defaultdict
from pathlib import Path

import httpx
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import smcore
from smcore.app.service.app import build
from smcore.app.service.fleet import Fleet
from smcore.app.service.store import opened
from smcore.core.gaps import SIMULATION_SLACK
from smcore_plugins.kinds.petri_net.writer import spelling
from tests.support.timed_logs import CASES, gaps, listed, weibull

FEW = {"method": "particle-filter", "particles": 1000}
LIVES = stats.weibull_min(3, scale=1000), stats.weibull_min(3, scale=3000)
REPAIRS = stats.lognorm(0.5, scale=math.exp(1.5)), stats.lognorm(0.5, scale=math.exp(3))
SERIES = {
    "kind": "components",
    "structure": {"series": ["a", "b"]},
    "components": {
        "a": {"life": weibull(3, 1000), "repair": {"law": "lognormal", "mu": 1.5, "sigma": 0.5}},
        "b": {"life": weibull(3, 3000), "repair": {"law": "lognormal", "mu": 3, "sigma": 0.5}},
    },
}
TESTED = listed(
    [
        ("ok", "hidden", 1e-4),
        ("ok", "ok", "test"),
        ("hidden", "repair", "test"),
        ("repair", "ok", 8),
    ],
    {"ok": "run", "hidden": "run", "repair": "stop"},
    ["hidden", "repair"],
    clocks={"test": 720},
)


def ask(model, log, **asked):
    return smcore.forecast(model, list(log.values()), times=list(log), **asked)


def test_two_units_of_which_either_may_have_been_renewed():
    (a, b), log = LIVES, {0: 2, 900: 1, 909: 2}
    ways = a.pdf(900) * REPAIRS[0].pdf(9), b.pdf(900) * REPAIRS[1].pdf(9)

    def lasts(t):
        return ways[0] * a.sf(91 + t) * b.sf(1000 + t) + ways[1] * a.sf(1000 + t) * b.sf(91 + t)

    found = ask(SERIES, log, now=1000, within=[1e-3, 400], quantiles=[0.5], history=True)
    life, first = found.remaining_life, ways[0] * a.sf(91) * b.sf(1000) / lasts(0)
    assert (found.method, found.guarantee, found.notes) == ("known-ages", "exact", ())
    assert found.failure_probability == pytest.approx(1 - lasts(np.array([1e-3, 400])) / lasts(0))
    assert found.likelihood == pytest.approx(lasts(0))
    assert found.smoothed[1, found.states.index("DU")] == pytest.approx(first)
    assert found.path.tolist() == ["UU", "DU", "UU"]
    mean = integrate.quad(lambda t: lasts(t) / lasts(0), 0, 6000, epsabs=1e-9)[0]
    median = optimize.brentq(lambda t: lasts(t) / lasts(0) - 0.5, 0, 3000)
    assert abs(life.mean - mean) <= life.mean_error < 1e-4
    assert abs(life.quantiles[0] - median) <= life.quantile_errors[0] < 1e-4
    assert life.cdf == pytest.approx(1 - lasts(life.times) / lasts(0), abs=found.error)


@pytest.mark.parametrize(
    ("log", "now", "age"), [({}, 700, 700), ({1440: "stop", 1448: "run"}, 2200, 32)]
)
def test_a_hidden_failure_between_proof_tests(log, now, age):
    found = ask(TESTED, {0: "run", **log}, now=now, within=5000, quantiles=[0.9])
    ok, life = math.exp(-1e-4 * age), found.remaining_life
    assert (found.guarantee, found.current["hidden"]) == ("exact", pytest.approx(1 - ok))
    assert found.failure_probability[0] == pytest.approx(1 - ok * math.exp(-0.5))
    assert [life.mean, *life.quantiles] == pytest.approx([ok * 1e4, 1e4 * math.log(10 * ok)])


def test_a_long_log_stays_exact():
    log = {0: 2} | {904 * k + t: x for k in range(30) for t, x in ((900, 1), (904, 2))}
    ways, (a, b) = {(0, 0): 1.0}, LIVES
    for _ in range(30):  # The ages of both units at each return, which take no survival as yet.
        before, ways = ways, defaultdict(float)
        for (x, y), weight in before.items():
            ways[0, y + 904] += weight * a.pdf(x + 900) * REPAIRS[0].pdf(4)
            ways[x + 904, 0] += weight * b.pdf(y + 900) * REPAIRS[1].pdf(4)
    lasts = [sum(w * a.sf(x + t) * b.sf(y + t) for (x, y), w in ways.items()) for t in (0, 300)]
    found = ask(SERIES, log, within=300, quantiles=[0.5])
    assert found.guarantee == "exact"
    assert found.failure_probability[0] == pytest.approx(1 - lasts[1] / lasts[0])


def test_a_paused_clock_keeps_its_age():
    a, b = LIVES
    ways = a.pdf(900) * REPAIRS[0].pdf(9), b.pdf(900) * REPAIRS[1].pdf(9)
    lasts = [ways[0] * a.sf(t) * b.sf(900 + t) + ways[1] * a.sf(900 + t) * b.sf(t) for t in (0, 99)]
    log = {0: "up", 900: "down", 909: "up"}
    found = ask(SERIES | {"idle_when_down": True}, log, within=99, quantiles=[0.5])
    assert found.guarantee == "exact"
    assert found.failure_probability[0] == pytest.approx(1 - lasts[1] / lasts[0])


def test_unseen_losses_that_start_no_clock():
    units = {"a": {"life": weibull(3, 1000)}, "b": {"life": weibull(3, 3000)}}
    shown = dict.fromkeys(["UU", "UD", "DU"], "on")
    model = SERIES | {"components": units, "structure": {"parallel": ["a", "b"]}, "signals": shown}
    found, (a, b) = ask(model, {0: "on"}, now=800, within=300, quantiles=[0.5]), LIVES
    before, after = (1 - a.cdf(t) * b.cdf(t) for t in (800, 1100))
    assert found.guarantee == "exact"
    assert found.current["DU"] == pytest.approx(a.cdf(800) * b.sf(800) / before)
    assert found.failure_probability[0] == pytest.approx(1 - after / before)


@pytest.mark.parametrize("name", sorted(CASES.keys() - {"long log", "running clocks"}))
def test_particles_against_an_exact_twin(name):
    case = CASES[name]()
    found, exact = case.filtered(particles=1000, history=True), case.exact(history=True)
    assert found.guarantee == "statistical"
    assert max(map(max, gaps(found, exact).values())) < SIMULATION_SLACK
    assert found.log_likelihood == pytest.approx(exact.log_likelihood, abs=0.3)
    assert found.path.tolist() == exact.path.tolist()
    columns = [exact.states.index(state) for state in found.states]
    for key in "filtered", "smoothed":
        gap = abs(getattr(found, key) - getattr(exact, key)[:, columns]).max()
        assert gap < SIMULATION_SLACK * found.error < 0.3


def fixed_times(*steps):
    shown = {"new": "quiet", "worn": "quiet", "weak": "quiet", "hot": "alarm", "wet": "alarm"}
    steps = [("new", "worn", weibull(2, 100)), ("new", "wet", 1e-3), ("weak", "hot", 4), *steps]
    steps += [("hot", "failed", 1), ("wet", "failed", 9)]
    return listed(steps, shown | {"failed": "stop"}, ["failed"])


@pytest.mark.parametrize(("wait", "width"), [(0, 1e-4), (3, 0.1)])
def test_fixed_times_that_began_unseen(wait, width):
    """After one, the unseen moment is known. After two, it is searched for, and a note says so."""
    found = ask(fixed_times(("worn", "weak", wait)), {0: "quiet", 80.125: "alarm"}, **FEW)
    life, since = stats.weibull_min(2, scale=100), 80.125 - 4 - wait
    hot, wet = (
        life.pdf(since) * math.exp(-1e-3 * since),
        life.sf(80.125) * 1e-3 * math.exp(-0.080125),
    )
    assert abs(found.current["hot"] - hot / (hot + wet)) < SIMULATION_SLACK * found.error
    assert found.error < width
    assert any("only to within 2%" in note for note in found.notes) == bool(wait)


def test_it_says_when_it_cannot_tell():
    narrow = {"law": "lognormal", "mean": 50, "std": 1e-6}
    steps = [("new", "worn", weibull(2, 100)), ("worn", "failed", narrow)]
    model = listed(steps, {"new": "run", "worn": "run", "failed": "stop"}, ["failed"])
    with pytest.raises(smcore.LimitError, match="it cannot tell"):
        ask(model, {0: "run", 80.125: "stop"}, **FEW)


def test_wear_that_outlasts_the_moves_followed_is_not_extrapolated():
    steps = [("on", "off", 1.0), ("off", "on", 1.0), ("on", "failed", 1e-7)]
    steps += [("on", "failed", "wear"), ("off", "failed", "wear")]
    shown = {"on": "run", "off": "run", "failed": "stop"}
    model = listed(steps, shown, ["failed"], clocks={"wear": weibull(9, 1e4)})
    found = ask(model, {0: "run"}, steps=0, **FEW)
    assert np.isnan(found.remaining_life).all()
    assert "had not settled" in found.notes[-1]


def test_more_moves_are_followed_where_several_clocks_share_them(monkeypatch):
    monkeypatch.setattr("smcore_plugins.methods.ages.passage.ROUNDS_AHEAD", 4)
    unit = {"life": weibull(2, 100), "repair": {"law": "gamma", "shape": 2, "mean": 10}}
    model = SERIES | {"components": {"a": unit, "b": unit}, "structure": {"parallel": ["a", "b"]}}
    life = ask(model, {0: 2}, steps=0, **FEW).remaining_life
    truth = smcore.sojourn(model, method="simulation")
    assert abs(life.mean - truth.mean) < 2 * life.mean_error < 0.25 * truth.mean


def test_what_the_ages_rule_out_is_refused():
    for method in None, "particle-filter":
        with pytest.raises(smcore.InputError, match=r"position 2: .*'stop' is impossible.*: 'run'"):
            ask(TESTED, {0: "run", 1000: "stop"}, method=method)
        with pytest.raises(smcore.InputError, match="'stop' cannot have lasted for 20"):
            ask(TESTED, {0: "run", 720: "stop"}, now=740, method=method)


@pytest.mark.parametrize("method", ["known-ages", "particle-filter"])
def test_a_very_unlikely_log_is_warned_of(method):
    def warned(log, now):
        few = FEW if method == "particle-filter" else {"method": method}
        return "very unlikely" in "".join(ask(SERIES, log, now=now, steps=0, **few).warnings)

    assert math.prod(life.sf(2300) for life in LIVES) > 1e-6 > LIVES[0].sf(2450)
    assert (warned({0: 2}, 2300), warned({0: 2}, 2450)) == (False, True)
    assert (warned({0: 2, 9: 1, 14: 2}, 20), warned({0: 2, 0.01: 1, 5: 2}, 20)) == (False, True)


def test_states_are_ordered_from_good_to_bad():
    steps = [("failed", "new", 1.0), ("weak", "failed", 0.1), ("worn", "weak", 0.1)]
    steps += [("new", "worn", weibull(2, 9)), ("new", "failed", 1e-3)]
    shown = {"failed": "stop", "weak": "run", "worn": "run", "new": "run"}
    model = listed(steps, shown, ["failed"]) | {"start": "new"}
    assert ask(model, {0: "run"}, history=True, **FEW).order == ("new", "worn", "weak", "failed")


def test_a_seed_gives_the_same_answer():
    one, same, other = (CASES["rare"]().filtered(seed=s, particles=1000) for s in (1, 1, 2))
    assert one.current == same.current != other.current


def test_compare_sets_both_beside_consolidation():
    log = {"file": [2], "times": [0], "now": 10, "within": 100}
    found = smcore.compare(SERIES, question="forecast", particles=1000, **log)
    assert (found.reference, found.conflicts) == ("known-ages", ())
    exact = 1 - math.prod(life.sf(110) / life.sf(10) for life in LIVES)
    assert found.results["particle-filter"].failure_probability[0] == pytest.approx(exact)
    assert found.results["consolidation"].failure_probability[0] > 10 * exact


@pytest.mark.parametrize("name", ["components", "dependent", "petri-net"])
def test_a_filter_that_is_saved_at_every_row_gives_what_the_log_does(name, monkeypatch):
    monkeypatch.setattr("smcore_plugins.methods.ages._PARTICLES", 1000)
    monkeypatch.setattr(
        "smcore_plugins.methods.ages.answers.Forecaster.life", lambda *_: (None, ())
    )
    case, state = CASES[name](), None
    case = case._replace(signals=case.signals[:4], times=case.times[:4], within=case.within[:1])
    case = case._replace(now=case.times[-1] + 0.2)
    for signal, time in zip(case.signals, case.times, strict=True):
        stream = smcore.Filter(case.model, state)
        stream.update(signal, time)
        state = json.loads(json.dumps(stream.state, allow_nan=False))
    found = smcore.Filter(case.model, state).forecast(now=case.now, within=case.within, steps=0)
    whole = case.filtered(particles=1000, steps=0)
    assert found.method == "particle-filter"
    assert found.current == pytest.approx({key: whole.current[key] for key in found.current})
    assert found.failure_probability == pytest.approx(whole.failure_probability)
    with pytest.raises(smcore.InputError, match="a model with other states"):
        smcore.Filter(SERIES, state)
    state["belief"]["particles"][0]["ages"] = "AAAA"
    with pytest.raises(smcore.InputError, match="not the saved state"):
        smcore.Filter(case.model, state).forecast()


def test_a_log_that_begins_elsewhere_is_left_to_consolidation():
    stream = smcore.Filter(SERIES)
    stream.update(1, 0)
    assert stream.forecast(now=0.1).route[0] == "consolidation"
    with pytest.raises(smcore.NotApplicableError, match="begins at the model's start"):
        ask(SERIES | {"idle_when_down": True}, {0: "down"})


def test_the_service_ranks_units_by_their_ages(tmp_path):
    async def ranking(app):
        client = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://127.0.0.1")
        assert (await client.put("/models/m", json=SERIES)).is_success
        for name, start in ("new", 990), ("old", 0):
            sent = [{"signal": "2", "time": start}]
            assert (await client.post(f"/models/m/units/{name}/signals", json=sent)).is_success
        return (await client.get("/models/m/units?now=1000&within=100")).json()["units"]

    with opened(str(tmp_path / "s.db")) as store:
        units = asyncio.run(ranking(build(Fleet(store, 30), None)))
    for unit, age in zip(units, (1000, 10), strict=True):
        exact = 1 - math.prod(life.sf(age + 100) / life.sf(age) for life in LIVES)
        assert unit["failure_probability"] == pytest.approx([exact])


def test_signals_of_dependent_units():
    unit = {"count": 2, "life": {"law": "exponential", "rate": 1e-4}, "repair": 8}
    model = {"kind": "components", "components": {"v": unit | {"test": {"every": 720}}}}
    model |= {
        "structure": {"parallel": ["v"]},
        "signals": {"repair > 0": "work", "otherwise": "idle"},
    }
    found = ask(model, {0: "idle", 1440: "work", 1448: "idle"}, now=1448, quantiles=[0.5])
    p, q = -math.expm1(-0.072), -math.expm1(-8e-4)
    one = 2 * (1 - p) / (2 - p)  # That only one was under repair, so the other may have failed.
    assert found.current["up: running=1 hidden=1"] == pytest.approx(one * q)


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        ("{UU: fine}", "line 4.*have no names"),
        ("{repairs > 0: work}", "line 4.*repair"),
        ("{otherwise: a, down: b}", "must come last"),
        ("{up: {a: 0.5, b: 0.5}}", "one symbol"),
        ("{up: fine}", "no signal is shown at 'down: repair=1'"),
    ],
)
def test_wrong_conditions(signals, message, tmp_path):
    text = "kind: components\nidle_when_down: true\ncomponents: {a: {life: 5, repair: 1}}\n"
    (file := Path(tmp_path, "m.yaml")).write_text(f"{text}signals: {signals}\n")
    with pytest.raises(smcore.InputError, match=message):
        ask(file, {0: "fine"})


def test_a_net_keeps_its_signals_when_it_is_written():
    net = smcore.load({"kind": "petri-net", **spelling(smcore.load(CASES["petri-net"]().model))})
    shown = [net.signal_rules.shown([n], str) for n in range(4)]
    assert shown == ["idle", "busy", "busy", "full"]
