"""The kind `hsmm` and its filter, against sums over every path and closed forms."""

import asyncio
import itertools
import json
from pathlib import Path

import httpx
import numpy as np
import pytest
from scipy import special, stats

import smcore
from smcore.app.service.app import build
from smcore.app.service.fleet import Fleet
from smcore.app.service.store import opened
from smcore_plugins.kinds.hsmm.indices import Indices

STORED = Path(__file__).parents[2] / "stored" / "hsmm-1.yaml"
STAGES = [(3.0, 4.0, 0.0), (2.0, 3.0, 2.0), (2.5, 6.0, 5.0)]
TIMES, VALUES = np.array([0, 1, 1.5, 3, 5]), np.array([0.3, -0.5, 1.2, 2.4, 3.9])
HEAT = [
    {"time": 0, "heat": 53, "gear": 1, "load": 1},
    {"time": 2, "heat": None, "gear": 1, "load": 0.2},
    {"time": 5, "heat": 71, "gear": 2, "load": 0.5},
    {"time": 5.55, "heat": 148, "gear": 2, "load": 0},
]


def model(**more):
    stages = [{"mean": m, "shape": k, "level": [level], "pace": 0.3} for m, k, level in STAGES]
    sensor = {"centre": [0], "scale": [1], "range": [-50, 50], "loadings": [1], "noise": [1]}
    return {"kind": "hsmm", "step": 1, "stages": stages, "sensors": {"x": sensor}, **more}


def every_path(paces, baseline=0.0):
    """The weight, the stage at the last reading, and the end, of each way to have lasted."""
    stays = np.array([*itertools.product(range(1, 26), repeat=3)])
    ends, edges = stays.cumsum(axis=1), np.append(0, np.arange(1.5, 26))
    stage = (TIMES[:, None, None] >= ends).sum(axis=2)
    prior = sum(
        stats.norm.pdf(pace)
        * np.prod(
            [
                np.diff(stats.gamma.cdf(edges, k, scale=m * np.exp(0.3 * pace) / k))[own - 1]
                for (m, k, _), own in zip(STAGES, stays.T, strict=True)
            ],
            axis=0,
        )
        for pace in paces
    ) / sum(stats.norm.pdf(paces))
    return weighed(prior, stage, baseline), stage, ends[:, -1]


def weighed(prior, stage, baseline):
    weights, mean, variance = prior * (stage[-1] < 3), 0.0, baseline
    for value, level in zip(VALUES, np.array([0, 2, 5, 0])[stage], strict=True):
        weights = weights * stats.t.pdf(value, 10, level + mean, np.sqrt(1 + variance))
        mean = mean + (value - level - mean) * variance / (1 + variance)
        variance /= 1 + variance
    return weights


def with_baseline(baseline):
    effects = {"unit_effects": {"covariance": [[baseline, 0], [0, 1e-9]], "pace": [0, 0]}}
    return model(paces=3, sudden_rate=0.01, **(effects if baseline else {}))


@pytest.mark.parametrize(("baseline", "gap"), [(0.0, 2e-3), (1.0, 2e-2)])
def test_the_filter_against_every_path(baseline, gap):
    """Without a baseline only the laws' last 1e-3 differs. With one, paths are merged too."""
    log = {"time": TIMES, "x": VALUES}
    found = smcore.forecast(with_baseline(baseline), log, within=[1, 2, 4], history=True)
    weights, stage, ends = every_path([-1, 0, 1], baseline)
    assert found.log_likelihood == pytest.approx(np.log(weights.sum()) - 0.05, abs=gap)
    weights /= weights.sum()
    assert [*found.current.values()] == pytest.approx(np.bincount(stage[-1], weights), abs=gap)
    past = np.array([np.bincount(each, weights, 4) for each in stage])
    assert found.smoothed == pytest.approx(past, abs=2 * gap)
    lasting = [weights[ends > 5 + t].sum() * np.exp(-0.01 * t) for t in (1, 2, 4)]
    assert 1 - found.failure_probability == pytest.approx(lasting, abs=gap)
    left = np.maximum(ends - 5.5, 0)
    mean = weights @ -np.expm1(-0.01 * left) / 0.01
    assert found.remaining_life.mean == pytest.approx(mean, rel=gap)


def test_particles_against_whole_lives_drawn_at_once():
    rng, (means, shapes, _) = np.random.default_rng(0), np.array(STAGES).T
    paces = rng.choice([-1, 0, 1], (300_000, 1), p=special.softmax([-0.5, 0, -0.5]))
    ends = rng.gamma(shapes, means * np.exp(0.3 * paces) / shapes).cumsum(axis=1)
    stage = (TIMES[:, None, None] >= ends).sum(axis=2)
    weights, log = weighed(1 / len(ends), stage, 1.0), {"time": TIMES, "x": VALUES}
    found = smcore.forecast(with_baseline(1), log, within=2, history=True, method="particle-filter")
    assert found.log_likelihood == pytest.approx(np.log(weights.sum()) - 0.05, abs=0.05)
    weights /= weights.sum()
    past = np.array([np.bincount(each, weights, 4) for each in stage])
    assert abs(found.smoothed - past).max() < 2 * found.error < 0.05
    risk = 1 - weights[ends[:, -1] > 7].sum() * np.exp(-0.02)
    assert abs(found.failure_probability[0] - risk) < 2 * found.failure_probability_error[0]


def test_particles_check_the_filter():
    """Without a baseline the two meet as the step shrinks, for a unit that may not be new too."""
    spelt = with_baseline(0) | {"step": 0.05, "worn_at_start": 0.3}
    asked = {"file": {"time": TIMES, "x": VALUES}, "now": 5.5, "within": [4, 1], "history": True}
    found = smcore.compare(spelt, question="forecast", particles=40_000, **asked)
    ours, drawn = found.results["wear-filter"], found.results["particle-filter"]
    assert (smcore.forecast(spelt, **asked).method, found.same_computation) == ("wear-filter", {})
    assert drawn.filtered == pytest.approx(ours.filtered, abs=0.02)
    assert ours.cdf_gap < 0.02
    assert np.array(drawn.remaining_life) == pytest.approx(np.array(ours.remaining_life), abs=0.15)


def test_particles_without_readings_give_the_law_of_a_life():
    stages = [{"mean": 4, "shape": 2, "level": [0]}, {"mean": 6, "shape": 3, "level": [1]}]
    log, life = {"time": [0, 6, 12, 15], "x": [None] * 4}, stats.gamma(5, scale=2)
    found = smcore.forecast(model(stages=stages), log, within=2, method="particle-filter")
    gap = abs(found.failure_probability[0] - (1 - life.sf(17) / life.sf(15)))
    assert gap < 2 * found.failure_probability_error[0] < 0.05
    mean = life.expect(lb=15, conditional=True) - 15
    assert abs(found.remaining_life.mean - mean) < 2 * found.remaining_life.mean_error < 0.3
    assert "rests largely on age" in found.warnings[0]
    with pytest.raises(smcore.LimitError, match="cannot tell"):
        smcore.forecast(model(stages=stages), log, now=200, method="particle-filter")


def test_without_readings_it_is_the_law_of_a_life():
    stages = [{"mean": 4, "shape": 2, "level": [0]}, {"mean": 6, "shape": 3, "level": [1]}]
    spelt, life = model(step=0.05, stages=stages), stats.gamma(5, scale=2)
    found = smcore.forecast(spelt, {"time": [0], "x": [None]}, now=7, quantiles=[0.1, 0.9])
    truth = life.isf(life.sf(7) * np.array([0.9, 0.1])) - 7
    assert found.remaining_life.quantiles == pytest.approx(truth, abs=0.05)
    assert "rests largely on age" in found.warnings[0]
    assert smcore.sojourn(spelt, at=[7]).cdf == pytest.approx([life.cdf(7)])


def test_missing_sensors_leave_the_information_of_the_rest():
    rng = np.random.default_rng(1)
    loadings, root, y = rng.normal(size=(4, 2)), rng.normal(size=(4, 6)), rng.normal(size=4)
    masks = np.array([*itertools.product([False, True], repeat=4)])
    found = Indices(loadings, root @ root.T).observations(np.where(masks, y, np.nan))
    for seen, x, design in zip(masks, *found, strict=True):
        weights = loadings[seen].T @ np.linalg.inv(root[seen] @ root[seen].T)
        assert design.T @ design == pytest.approx(weights @ loadings[seen], abs=1e-9)
        assert design.T @ x == pytest.approx(weights @ y[seen], abs=1e-9)


def test_a_model_file_of_version_1():
    shares = stats.norm.pdf([-1, 0, 1]) / stats.norm.pdf([-1, 0, 1]).sum()
    assert smcore.sojourn(STORED).mean == pytest.approx(shares @ np.exp([-0.2, 0, 0.2]) * 6 + 3)
    assert smcore.check(STORED).states == ("stage1", "stage2", "failed")
    assert smcore.forecast(STORED, HEAT[:3]).current["stage1"] > 0.999
    assert smcore.forecast(STORED, HEAT).current["stage2"] > 0.999


def test_a_saved_filter_goes_on_as_the_table_does():
    state = None
    for row in HEAT:
        stream = smcore.Filter(STORED, json.loads(json.dumps(state)))
        stream.update({"hum": 1} | {k: v for k, v in row.items() if k != "time"}, row["time"])
        state = stream.state
    asked = {"now": 6, "within": [1, 3]}
    ours, whole = stream.forecast(**asked), smcore.forecast(STORED, HEAT, **asked)
    assert ours.failure_probability == pytest.approx(whole.failure_probability, rel=1e-12)
    assert ours.log_likelihood == pytest.approx(whole.log_likelihood, rel=1e-12)
    for signal, cause in ({"haet": 1}, "did you mean 'heat'"), ({"heat": "x"}, "needs a number"):
        with pytest.raises(smcore.InputError, match=f"(?i)position 5: .*{cause}"):
            stream.update(signal, 7)
    assert stream.state == state


def test_the_state_does_not_grow_with_the_history():
    stream, sizes = smcore.Filter(model()), []
    for k in range(300):
        stream.update(0.1, k / 20)
        sizes.append(len(json.dumps(stream.state)))
    assert sizes[-1] < sizes[100] + 20


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        ({"heat": 900}, "far outside anything seen in training, last heat = 900 at 6"),
        ({"gear": 3}, "last gear = 3"),
        ({"time": 60}, "far beyond the longest life"),
    ],
)
def test_what_training_never_saw_is_flagged(row, warning):
    assert not smcore.forecast(STORED, HEAT).warnings
    found = smcore.forecast(STORED, [*HEAT, HEAT[-1] | {"time": 6} | row])
    assert warning in found.warnings[0]


def test_a_stuck_sensor_is_left_out_from_a_table_and_from_a_stream():
    spelt = model()
    spelt["sensors"]["x"]["stuck_after"] = 3
    read, used = [0, 0, 1, 1, None, 1, 1, 2, 1], [0, 0, 1, 1, None, None, None, 2, 1]
    times, stream = np.arange(9) / 2, smcore.Filter(spelt)
    for value, time in zip(read, times, strict=True):
        stream.update({"x": value}, time)
    truth = smcore.forecast(model(), {"time": times, "x": used})
    for found in stream.forecast(), smcore.forecast(spelt, {"time": times, "x": read}):
        assert found.log_likelihood == pytest.approx(truth.log_likelihood)
        assert "'x' has stuck at one value, so 2 of its readings" in found.warnings[0]


def test_a_repair_is_noticed_or_else_told():
    rows = [{"unit": "a", "time": t / 10, "x": 20.0 * (20 <= t < 50)} for t in range(70)]
    stages = [{"mean": 2, "shape": 9, "level": [0]}, {"mean": 3, "shape": 9, "level": [20]}]
    spelt = model(step=0.1, stages=stages)
    assert "fits no stage" in smcore.forecast(spelt, rows).warnings[0]
    rows.append({"unit": "b", "time": 0, "x": 0})
    found = smcore.forecast(spelt, rows, failures={"unit": ["a", "b"], "time": [4.95, 1]})
    alone = smcore.forecast(spelt, rows[50:70]).units["a"]
    assert (found.warnings, [*found.units]) == ((), ["a"])
    assert found.units["a"].remaining_life.mean == alone.remaining_life.mean
    assert any("left out: b at 1" in note for note in found.notes)


def test_the_service_takes_mappings_and_ranks_with_warnings(tmp_path):
    batch = [{"time": r["time"], "signal": {k: r[k] for k in r if k != "time"}} for r in HEAT]
    odd = [{"time": 0, "signal": {"heat": 900, "gear": 1, "load": 0}}]

    async def ranking(app):
        client = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://127.0.0.1")
        assert (await client.put("/models/m", content=STORED.read_text())).is_success
        for unit, signals in ("new", odd), ("worn", batch):
            assert (await client.post(f"/models/m/units/{unit}/signals", json=signals)).is_success
        named = await client.post("/models/m/forecast", json={"failures": "f.csv"})
        assert "failures: Extra inputs" in named.json()["detail"]
        return (await client.get("/models/m/units?within=2")).json()["units"]

    with opened(str(tmp_path / "s.db")) as store:
        worn, new = asyncio.run(ranking(build(Fleet(store, 30), None)))
    whole = smcore.forecast(STORED, HEAT, within=2)
    assert worn["failure_probability"] == pytest.approx(whole.failure_probability)
    assert "heat = 900" in new["warnings"][0]


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("mean: 6.0", "mean: -6", "line 10.*mean must be from"),
        ("level: [20.0]", "level: [1, 2]", "line 11.*length 1"),
        ("noise: [1.0]", "noise: [-1]", "positive definite"),
        ("scale: [2.0, 4.0]", "scale: [2]", "line 15.*length 2"),
    ],
)
def test_a_wrong_model_file(tmp_path, old, new, fault):
    (file := tmp_path / "m.yaml").write_text(STORED.read_text().replace(old, new))
    with pytest.raises(smcore.InputError, match=fault):
        smcore.load(file)


def test_an_approximate_chance_is_printed_without_a_row_of_nines(cli):
    Path("m.json").write_text(json.dumps(model()))
    Path("x.csv").write_text("time,x\n" + "".join(f"{k / 2},{5 * (k > 5)}\n" for k in range(16)))
    line = "forecast m.json x.csv --within 12"
    found = cli(f"{line} --json").json
    assert 0.9999 < found["current"]["stage3"] < 1
    assert 0.9999 < found["failure_probability"][0] < 1
    words = " ".join(cli(line).out.split())
    assert "Failure within 12 ~1 " in words
    assert "stage3 ~1 " in words
    risk = smcore.forecast("m.json", "x.csv", within=[12]).plot().axes[-1]
    assert "within 12: ~1" in risk.get_legend_handles_labels()[1]


def test_a_doubtful_list_of_failures():
    rows = [{"time": f"2024-01-02 0{hour}:00", "x": 0} for hour in (1, 2)]
    failures = {"date": ["2024-01-01"], "status": [0]}
    notes = " ".join(smcore.forecast(model(time_unit="h"), rows, failures=failures).notes)
    assert "whatever its 'status' says" in notes
    assert "no time of day" in notes
