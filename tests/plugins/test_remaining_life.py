"""The remaining life of a forecast, and the warnings about a model that does not fit."""

import json
import math

import numpy as np
import pytest
from matplotlib import dates
from scipy import integrate, optimize, stats

import smcore
from smcore.app.report.data import to_data
from smcore.views import Canvas, Layout
from smcore_plugins.kinds.hmm import absorption, life
from smcore_plugins.methods.timed_filter import nodes
from tests.support import histories
from tests.support.models import erlang, exponential, law, pump, semi_markov, unit, weibull

LEVELS = [0.05, 0.5, 0.95]


def assert_life(answer, mean, quantiles, within=1e-5):
    """The truth lies within the stated errors, and those are small."""
    found, truth = np.asarray(answer.remaining_life), np.array([mean, *quantiles])
    errors, finite = answer.error_of("remaining_life"), np.isfinite(truth)
    assert (found[~finite] == truth[~finite]).all()
    assert (abs(found[finite] - truth[finite]) <= errors[finite] + 1e-12 * truth[finite]).all()
    assert (errors[finite] <= within * truth[finite]).all()


def chain(matrix, signals, up, **keys):
    states = list("abcdefgh"[: len(matrix)])
    spelt = {"kind": "hmm", "states": states, "matrix": matrix, "start": "a", "up": list(up)}
    return spelt | {"signals": dict(zip(states, signals, strict=True))} | keys


def shown(model, *symbols):
    return model | {"signals": dict(zip(smcore.load(model).states, symbols, strict=True))}


@pytest.mark.parametrize("method", ["sparse", "hmmlearn"])
@pytest.mark.parametrize("chance", [0.3, 1e-9])
def test_steps_against_the_negative_binomial(method, chance):
    matrix = [[1 - chance, chance, 0], [0, 1 - chance, chance], [0, 0, 1]]
    answer = smcore.forecast(chain(matrix, "xyz", "ab"), signals="x,x", method=method)
    assert_life(answer, 2 / chance, stats.nbinom(2, chance).ppf(LEVELS) + 2)


def test_a_level_that_is_met_exactly_is_met_at_the_earlier_step():
    found = smcore.forecast(chain([[0.5, 0.5], [0, 1]], "xy", "a"), ["x"], quantiles=[0.5, 0.75])
    assert found.remaining_life.quantiles.tolist() == [1, 2]


def test_a_chain_that_is_down_or_may_never_fail():
    model = chain([[0.5, 0.2, 0.3], [0, 1, 0], [0, 0, 1]], "xyz", "ab")
    units = smcore.forecast(model, [["x"], ["x", "y"], ["x", "z"]]).units
    assert_life(units["1"], math.inf, [1, 3, math.inf])
    assert_life(units["2"], math.inf, [math.inf] * 3)
    assert_life(units["3"], 0, [0, 0, 0])
    assert [each.remaining_life.never for each in units.values()] == [pytest.approx(0.4), 1, None]
    assert to_data(units["1"])["remaining_life"]["quantiles"] == [1, 3, None]


def test_a_large_chain_is_stepped_through(monkeypatch):
    asked = {"model": "example:reserve-pair", "signals": "2,2,1", "history": True}
    small = smcore.forecast(**asked).remaining_life
    monkeypatch.setattr(life, "MOST_DENSE", 0)
    monkeypatch.setattr(absorption, "MOST_DENSE", 0)
    large = smcore.forecast(**asked, quantiles=LEVELS).remaining_life
    assert np.asarray(large) == pytest.approx(np.asarray(small), rel=1e-9)
    assert large.cdf == pytest.approx(small.cdf, rel=1e-9)
    slow = smcore.forecast(chain([[1 - 1e-9, 1e-9], [0, 1]], "xy", "a"), ["x"])
    assert np.isnan(slow.remaining_life.quantiles).all()
    assert "remaining life is unknown" in slow.notes[-1]


def test_without_up_states_there_is_none():
    model = chain([[0.5, 0.5], [0, 1]], "xy", "a")
    del model["up"]
    answer = smcore.forecast(model, ["x"], quantiles=0.5)
    assert answer.remaining_life is None
    assert "no `up` states" in answer.notes[0]
    with pytest.raises(smcore.InputError, match="`quantiles`: a level lies between 0 and 1"):
        smcore.forecast(model, ["x"], quantiles=95)


@pytest.mark.parametrize(
    ("spelt", "known", "age"),
    [
        (erlang(5, 100), stats.gamma(5, scale=20), 70),
        (weibull(2.5, 100), stats.weibull_min(2.5, scale=100), 70),
        (weibull(2.5, 100), stats.weibull_min(2.5, scale=100), 400),
        (weibull(0.5, 100), stats.weibull_min(0.5, scale=100), 0),
    ],
)
def test_a_unit_of_known_age_against_its_law(spelt, known, age):
    model, levels = shown(unit(spelt, 1), "on", "off"), np.array([1e-4, 0.5, 0.99])
    answer = smcore.forecast(model, ["on"], times=[0], now=age, quantiles=levels, history=True)
    left = known.sf(age)
    mean = integrate.quad(lambda t: known.sf(t) / left, age, np.inf, epsabs=0, epsrel=1e-12)[0]
    assert_life(answer, mean, known.isf(left * (1 - levels)) - age)
    curve = answer.remaining_life
    assert (
        abs(1 - known.sf(age + curve.times) / left - curve.cdf) <= curve.cdf_error + 1e-14
    ).all()


def test_a_fixed_life_and_a_unit_that_is_down():
    model = shown(unit(100, weibull(2, 5)), "on", "off")
    assert_life(smcore.forecast(model, ["on"], times=[0], now=30, quantiles=0.5), 70, [70])
    assert_life(smcore.forecast(model, ["on", "off"], times=[0, 100], quantiles=0.5), 0, [0])


@pytest.mark.parametrize("most_phases", [700, 0])
def test_in_time_it_may_never_fail(most_phases, monkeypatch):
    monkeypatch.setattr(nodes, "MOST_PHASES", most_phases)
    steps = ("new", "safe", exponential(1)), ("new", "failed", exponential(3))
    model = shown(semi_markov(*steps, up=["new", "safe"]), "on", "on", "off")
    answer = smcore.forecast(model, ["on"], times=[0], now=0.1, quantiles=[0.5, 0.7])
    ever = 0.75 * math.exp(-0.4) / (0.25 + 0.75 * math.exp(-0.4))
    assert_life(answer, math.inf, [-math.log(1 - 0.5 / ever) / 4, math.inf])
    assert answer.remaining_life.never == pytest.approx(1 - ever, rel=1e-8)


def test_a_hidden_failure_and_its_repair_against_a_closed_form(monkeypatch):
    """One signal hides both states, so the unit may be down, or up again."""
    monkeypatch.setattr(nodes, "MOST_PHASES", 0)
    model = shown(unit(exponential(1), exponential(4)), "on", "on")
    answer = smcore.forecast(model, ["on"], times=[0], now=0.5, quantiles=[0.1, 0.5])
    up = 0.8 + 0.2 * math.exp(-2.5)
    assert_life(answer, up, [0, math.log(2 * up)])


def test_a_weibull_pump_against_simulation():
    model, now = smcore.load(pump()), 150
    failure, changed = np.full(20_000, np.inf), np.zeros(20_000, bool)
    for state, begun, _ in histories.walk(model, np.random.default_rng(0), 20_000, 6000):
        changed |= (begun <= now) & (histories.symbols_of(model)[state] != "quiet")
        failure = np.minimum(failure, np.where(model.labels["up"][state], np.inf, begun))
    lives = failure[~changed & np.isfinite(failure)] - now
    found = smcore.forecast(model, ["quiet"], times=[0], now=now, quantiles=0.1).remaining_life
    assert abs(found.mean - lives.mean()) < 4 * stats.sem(lives)
    assert abs(np.mean(lives <= found.quantiles[0]) - 0.1) < 4 * math.sqrt(0.09 / len(lives))


def test_a_filter_and_a_fleet_give_the_same():
    log = {"unit": list("ppq"), "time": [0, 210, 0], "signal": ["quiet", "vibration", "quiet"]}
    fleet = smcore.forecast("example:pump", log, now=220, quantiles=0.2)
    follower = smcore.Filter("example:pump")
    follower.update("quiet", 0)
    alone = follower.forecast(now=220, quantiles=0.2)
    assert_life(
        alone, fleet.units["q"].remaining_life.mean, fleet.units["q"].remaining_life.quantiles
    )
    reached = follower.forecast(now=220, within=alone.remaining_life.quantiles)
    assert reached.failure_probability[0] == pytest.approx(0.2, rel=1e-9)
    assert alone.order == ("healthy", "loose", "worn", "cracked", "failed")


def test_the_plot_has_dates_and_the_states_from_good_to_bad():
    times = ["2024-01-01", "2024-01-09T18:00"]
    answer = smcore.forecast("example:pump", ["quiet", "vibration"], times=times, history=True)
    answer.view.plot(answer, canvas := Canvas())
    states, signals, risk = canvas.figure.axes
    assert [label.get_text() for label in states.get_yticklabels()] == list(answer.order)
    assert [label.get_text() for label in signals.get_yticklabels()] == ["quiet", "vibration"]
    now, (band,) = dates.datestr2num(times[1]), risk.patches
    assert risk.get_xlim()[0] == pytest.approx(now, abs=1e-6)
    ends = now + answer.remaining_life.quantiles[[0, -1]] / 24
    assert [band.get_x(), band.get_x() + band.get_width()] == pytest.approx(ends, abs=1e-6)


def test_a_risk_below_its_error_is_a_bound_in_the_table_and_in_the_plot():
    answer = smcore.forecast("example:pump", ["quiet"], times=[0], within=[1])
    assert 0 < answer.failure_probability[0] < answer.error
    label, text = next(iter(answer.view.tables(answer, Layout(answer)))).rows[0]
    assert label == "Failure within 1 h"
    assert answer.error <= float(text.removeprefix("< ")) < 2 * answer.error
    assert f"within 1 h: {text}" in answer.plot().axes[-1].get_legend_handles_labels()[1]


def test_a_state_with_more_units_down_is_worse():
    order = smcore.forecast("example:reserve-pair", signals="2,2,1").order
    assert [state.count("D") for state in order] == [0, 0, 0, 0, 1, 1, 1, 1, 2]


def normal(mean, std):
    return law("normal", mean=mean, std=std)


WEAR = [[0.98, 0.02, 0], [0, 0.95, 0.05], [0.1, 0, 0.9]]
SENSORS = {
    "normal": [normal(10, 1), normal(14, 1), normal(20, 2)],
    "poisson": [law("poisson", mean=mean) for mean in (1, 4, 9)],
    "symbols": [{"0": 0.9, "1": 0.1}, {"0": 0.8, "1": 0.2}, {"0": 0.7, "1": 0.3}],
}


def drawn(kind, rng, count):
    states = [0]
    for _ in range(count - 1):
        states.append(rng.choice(3, p=WEAR[states[-1]]))
    if kind == "normal":
        return rng.normal(np.array([10, 14, 20])[states], np.array([1, 1, 2])[states])
    if kind == "poisson":
        return rng.poisson(np.array([1, 4, 9])[states])
    return (rng.random(count) < np.array([0.1, 0.2, 0.3])[states]).astype(int)


@pytest.mark.parametrize(
    ("kind", "wrong"),
    [
        ("normal", np.linspace(10, 12, 80) + 0.1 * np.sin(np.arange(80))),
        ("poisson", np.tile([0, 14], 40)),
        ("symbols", np.ones(80, int)),
    ],
)
def test_only_signals_that_the_model_cannot_explain_draw_a_warning(kind, wrong):
    model, rng = smcore.load(chain(WEAR, SENSORS[kind], "ab")), np.random.default_rng(0)
    fleet = smcore.forecast(model, [*(drawn(kind, rng, 80) for _ in range(20)), wrong])
    (warning,) = fleet.warnings
    assert warning.startswith("Unit 21: The signals are very unlikely")
    follower = smcore.Filter(model)
    for signal in wrong.tolist():
        follower.update(signal)
    resumed = smcore.Filter(model, json.loads(json.dumps(follower.state)))
    assert resumed.forecast().warnings == fleet.units["21"].warnings


def test_one_wild_reading_in_a_long_log_draws_a_warning():
    signals = np.append(drawn("normal", np.random.default_rng(0), 2000), 36)
    (warning,) = smcore.forecast(chain(WEAR, SENSORS["normal"], "ab"), signals).warnings
    assert "far outside" in warning


def test_a_signal_that_lasts_far_too_long_draws_a_warning():
    model = shown(unit(erlang(5, 100), erlang(2, 1)), "on", "off")
    rare = optimize.brentq(lambda t: stats.gamma.sf(t, 5, scale=20) - 1e-6, 100, 1000)
    assert not smcore.forecast(model, ["on"], times=[0], now=0.99 * rare).warnings
    assert smcore.forecast(model, ["on"], times=[0], now=1.01 * rare).warnings
    assert not smcore.forecast(model, ["on", "off", "on"], times=[0, 90, 91]).warnings
    assert smcore.forecast(model, ["on", "off", "on"], times=[0, 2000, 2001]).warnings


def test_training_warns_of_a_collapsed_variance_and_of_no_failure():
    model, rng = chain(WEAR, SENSORS["normal"], "ab"), np.random.default_rng(1)
    assert not smcore.train(model, drawn("normal", rng, 600), iterations=10).warnings
    model = chain(WEAR, [*SENSORS["normal"][:2], normal(40, 2)], "ab")
    healthy = np.concatenate([rng.normal(10, 1, 50), rng.normal(14, 1, 50)])
    assert (
        "never reach the down state 'c'" in smcore.train(model, healthy, iterations=3).warnings[-1]
    )
    (warning,) = smcore.train(model, np.append(healthy, [40] * 9), iterations=10).warnings
    assert "variance of 'c' collapsed" in warning
