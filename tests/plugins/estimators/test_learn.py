"""`learn`, judged on simulated units that it never saw."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

import smcore
from smcore_plugins.estimators.sensors import paths
from smcore_plugins.estimators.sensors.first_lives import chance_of_shortfall
from smcore_plugins.estimators.sensors.steps import Sums
from smcore_plugins.estimators.sensors.validation import CrossValidation, Scores
from tests.support import fleets

QUICK = {"states": 4, "folds": 2}


def test_an_untidy_fleet_is_forecast_as_well_as_validation_says(tmp_path):
    untidy = {"missing": 0.15, "load": True, "every": 12}
    readings, failures, _ = fleets.fleet(1, **untidy)
    count = len(readings["time"])
    readings |= {"stuck": np.full(count, 7.0), "site": np.full(count, "north")}
    readings["meter"] = 1e4 + readings["time"]
    readings["temperature"][::400] = -999
    dead = (readings["unit"] == "m3") & (readings["time"] > 600)
    readings["vibration"][dead] = 0
    file = tmp_path / "m.yaml"
    found = smcore.learn(
        readings, failures=failures, conditions="load", states=8, folds=2, output=file
    )
    assert found.sensors == ("temperature", "vibration")
    assert found.unused == {
        "pressure": "no sign of wear",
        "stuck": "constant or empty",
        "meter": "counts time",
    }
    assert all(word in " ".join(found.notes) for word in ("'site'", "lone value"))
    assert f"count as missing: {dead.sum()} of 'vibration'." in " ".join(found.notes)
    assert 5 <= found.fitted.stuck_after["vibration"] <= 6
    assert (found.failures, found.warnings) == (len(failures["time"]), ())
    assert found.validation["rmse"] < 0.85 * found.validation["age_rmse"]

    readings, failures, truth = fleets.fleet(2, units=150, **untidy)
    units = smcore.forecast(file, readings, failures=failures).units
    left = np.array([truth[name] for name in units])
    mean, low, _, high = np.array([each.remaining_life for each in units.values()]).T
    assert 0.84 <= np.mean((low <= left) & (left <= high)) <= 0.97
    assert np.std(mean - left) == pytest.approx(found.validation["rmse"], rel=0.3)
    assert np.abs(mean - left)[left < 50].mean() < 20


def test_units_still_running_lengthen_the_life():
    """The true mean is 532. No life above 550 is seen to end, and those that are average 400."""
    readings, failures, _ = fleets.fleet(3, units=60, until=550, every=15)
    found = smcore.learn(readings, failures=failures, **QUICK)
    assert np.mean(failures["time"]) < 430
    assert 0.84 < found.validation["coverage"] < 0.97
    assert "outlast the longest that was watched" in found.warnings[-1]
    assert found.fitted.wear.shares @ found.fitted.wear.stays.sum(axis=1) == pytest.approx(532, 0.1)


def test_a_log_that_begins_in_mid_life():
    """The true mean is 532. What is left of the lives under way at the start averages 300."""
    readings, failures, _ = fleets.fleet(7, units=25, until=3600, every=25)

    def learnt(until):
        def kept(table):
            rows = (np.array(table["time"]) > 2000) & (np.array(table["time"]) < until)
            return {key: np.array(values)[rows] for key, values in table.items()}

        return smcore.learn(kept(readings), failures=kept(failures), **QUICK)

    found = learnt(3600)
    assert "Those 25 lives, of which 25 failed, are not used" in " ".join(found.notes)
    assert found.fitted.wear.shares @ found.fitted.wear.stays.sum(axis=1) == pytest.approx(532, 0.1)
    assert "the model's lives are too short" in " ".join(smcore.check(learnt(2520).fitted).warnings)


def test_first_lives_are_told_from_later_ones_as_a_permutation_test_does():
    rng = np.random.default_rng(0)
    lengths, failed, first = np.ceil(rng.gamma(4, 5, 60)), rng.random(60) < 0.7, np.arange(60) < 25
    lengths[first] -= 2
    shorter = failed[:, None] & (lengths[:, None] < lengths + ~failed / 2)
    ranks = shorter.sum(axis=1) - shorter.sum(axis=0)
    drawn = rng.permuted(np.tile(ranks, (20_000, 1)), axis=1)[:, first].sum(axis=1)
    lives = SimpleNamespace(lengths=lengths, failed=failed)
    truth = np.mean(drawn >= ranks[first].sum())
    assert chance_of_shortfall(lives, first) == pytest.approx(truth, abs=0.02)


def test_a_fold_has_no_say_in_the_stages_by_which_it_is_judged():
    lives = SimpleNamespace(lengths=np.array([2.0, 1.0]), failed=np.ones(2, bool))
    lucky = {3: [(0, 9, 30, 0, -1), (1, 9, 31, 0, -9)], 6: [(0, 9, 60, 0, -2), (1, 9, 61, 0, -3)]}
    tried = {stages: Scores.of(rows) for stages, rows in lucky.items()}
    assert CrossValidation(lives, np.arange(2), 2, 1).chosen_apart(tried).mean.tolist() == [60, 31]


def test_it_warns_of_blind_sensors_and_few_failures():
    readings, failures, _ = fleets.fleet(4, fleets.blind, units=7, every=20)
    found = smcore.learn(readings, failures=failures, **QUICK)
    warnings = " ".join(smcore.check(found.fitted).warnings)
    assert "failures are too few" in warnings
    assert "The sensors add nothing" in warnings


def test_timestamps_and_the_order_of_rows_change_nothing():
    readings, failures, _ = fleets.fleet(5, units=5, every=20)
    readings["time"], failures["time"] = np.ceil(readings["time"]), np.ceil(failures["time"])
    plain = smcore.learn(readings, failures=failures, states=2, folds=2)

    def stamped(table):
        hours = table["time"].astype("timedelta64[h]")
        return table | {"time": (np.datetime64("2024-01-01T00:00") + hours).astype(str)}

    order = np.lexsort((-readings["time"], readings["unit"]))
    newest_first = {key: values[order] for key, values in stamped(readings).items()}
    found = smcore.learn(newest_first, failures=stamped(failures), states=2, folds=2)
    assert found.validation == pytest.approx(plain.validation)
    assert (found.time_unit, "order of time" in " ".join(found.notes)) == ("h", True)


def test_a_condition_of_text_acts_as_its_numbers_do(tmp_path):
    readings, failures, _ = fleets.fleet(5, units=5, every=20)
    gear = np.random.default_rng(0).integers(3, size=len(readings["time"]))
    readings["temperature"] += 9 * (gear == 1)
    words, file = np.array(["high", "low", "off"])[gear], tmp_path / "m.yaml"
    asked = {"failures": failures, "conditions": "gear", "states": 2, "folds": 2}
    numeric = smcore.learn(readings | {"gear": gear}, **asked).fitted
    smcore.learn(readings | {"gear": words}, output=file, **asked)
    rows = [{"temperature": 60 + t, "vibration": 2 + t / 9, "gear": t % 3} for t in range(4)]
    truth, stream = smcore.forecast(numeric, rows, times=range(4)), smcore.Filter(file)
    for time, row in enumerate(rows):
        row["gear"] = ["high", "LOW", "off"][row["gear"]]
        stream.update(row, time)
    for found in stream.forecast(), smcore.forecast(file, rows, times=range(4)):
        assert found.log_likelihood == pytest.approx(truth.log_likelihood)
    with pytest.raises(smcore.InputError, match="unknown setting 'lwo'"):
        smcore.forecast(file, [rows[0] | {"gear": "lwo"}], times=[0])
    with pytest.raises(smcore.InputError, match="unknown setting 'lwo'"):
        stream.update({"gear": "lwo"}, 5)
    with pytest.raises(smcore.InputError, match="different words"):
        smcore.learn(readings | {"gear": [f"t{time}" for time in readings["time"]]}, **asked)


def test_stays_are_drawn_from_their_posterior():
    """Two stages over four steps, ending by wear or suddenly."""
    values, shown = np.array([0.2, 0.9, 0.4, 1.3]), np.array([[0.0], [1.0]])
    hazards, sudden = np.array([0.2, 0.5, 0.6, 0.3]), 0.05
    truth = {}
    for entry, worn in itertools.product(range(1, 5), (True, False)):
        ages = [*np.minimum(range(entry), 1), *2 + np.minimum(range(4 - entry), 1)]
        ends = np.isin(range(4), [entry - 1] * (entry < 4) + [3] * worn)
        chances = np.where(ends, hazards[ages], 1 - hazards[ages])
        fit = np.exp(-((values - (np.arange(4) >= entry)) ** 2).sum() / 2)
        truth[entry, worn] = fit * (
            chances.prod() * (entry < 4) if worn else chances[:-1].prod() * sudden
        )
    drawn, bounds = [], np.zeros(3, np.intp)
    sums = Sums(np.ones((4, 1, 1)), values[:, None].copy(), np.c_[values**2, np.ones(4)])
    laws = paths.Laws(shown, np.ones(2), np.zeros(2), hazards, np.array([0, 2, 4]), sudden)
    work = paths.Work.of(4, 2, 4)
    for uniforms in np.random.default_rng(0).random((20_000, 4)):
        worn = paths.draw_stays(sums, 0, 4, laws, uniforms, work, bounds)
        drawn.append((bounds[1], worn))
    shares = [drawn.count(key) / len(drawn) for key in truth]
    assert shares == pytest.approx(np.array([*truth.values()]) / sum(truth.values()), abs=0.01)


ROWS = "unit,time,x\n" + "".join(f"u{u},{t},{t + u}\n" for u in range(4) for t in range(3))


@pytest.mark.parametrize(
    ("rows", "options", "fault"),
    [
        (ROWS, "", "--failures FILE must list"),
        (ROWS + "u0,9,Bad\n", "--run-to-failure", "r.csv, line 14, column 'x': expected a number"),
        (ROWS + "u0,1,5\n", "--run-to-failure", "line 14, column 'time': the times are out of"),
        (ROWS, "--run-to-failure --sensors y", "--sensors: unknown column 'y'"),
        (ROWS, "--run-to-failure --conditions time", "holds the units or the times"),
        (ROWS, "--failures f.csv", "1 failures to learn from"),
        (ROWS, "--failures f.csv", "the failures of 'U1' are not used"),
        (ROWS, "--run-to-failure --states 50", "--states: these lives have room for at most"),
    ],
)
def test_bad_input(cli, tmp_path, rows, options, fault):
    (tmp_path / "r.csv").write_text(rows)
    (tmp_path / "f.csv").write_text("unit,time\nu0,2\nU1,2\n")
    done = cli(f"learn r.csv -o m.yaml {options}")
    assert (done.status, (tmp_path / "m.yaml").exists()) == (2, False)
    assert fault in " ".join(done.err.split())
