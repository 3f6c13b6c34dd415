"""Renewals, late signals, retractions and flags, against `forecast` on the true log."""

import gzip
import random
from pathlib import Path
from urllib.parse import quote

import pytest

import smcore
from smcore.files.load import example_text
from tests.support.server import LOG, log, put

HSMM = Path(__file__).parents[2] / "stored" / "hsmm-1.yaml"


def truth(rows, **asked):
    rows = [{"signal": row["signal"], "time": row["time"]} for row in rows]
    return pytest.approx(dict(smcore.forecast("example:pump", rows, **asked).current), abs=1e-10)


def record(client, unit):
    return client.get(f"{unit}/signals?limit=1000").json()["signals"]


def statuses(client, unit):
    return [row["status"] for row in record(client, unit)]


def test_a_mended_pump_is_as_a_new_one(client):
    unit = f"{put(client)}/units/a"
    assert client.post(f"{unit}/renewals", json={"time": 530}).status_code == 404
    client.post(f"{unit}/signals", json=LOG)
    assert "a number for a time" in client.post(f"{unit}/renewals", json={}).text
    assert client.post(f"{unit}/renewals", json={"time": 530, "id": "r"}).status_code == 200
    new = smcore.forecast("example:pump", log((530, "quiet")), within=24).failure_probability
    assert client.get(f"{unit}/forecast?within=24").json()["failure_probability"] == pytest.approx(
        new
    )
    client.post(f"{unit}/signals", json=log((600, "vibration")))
    life = log((530, "quiet"), (600, "vibration"))
    assert client.get(f"{unit}/forecast?now=603").json()["current"] == truth(life, now=603)
    assert [row["kind"] for row in record(client, unit)] == [*["signal"] * 4, "renewal", "signal"]
    assert client.delete(f"{unit}/signals/r").status_code == 200
    assert client.get(f"{unit}/forecast").json()["current"] == truth([*LOG, life[1]])


def test_a_renewal_without_times(client):
    unit = f"{put(client, 'earthquakes')}/units/a"
    client.post(f"{unit}/signals", json=[{"signal": 30}] * 3)
    assert client.post(f"{unit}/renewals").status_code == 200
    client.post(f"{unit}/signals", json=[{"signal": 13}, {"signal": 20}])
    whole = smcore.forecast("example:earthquakes", [13, 20])
    assert client.get(f"{unit}/forecast").json()["current"] == pytest.approx(dict(whole.current))


@pytest.mark.parametrize("seed", [1, 2])
def test_any_order_of_arrival_and_retraction(client, seed):
    """There are enough signals to pass several checkpoints."""
    unit, chance = f"{put(client)}/units/a", random.Random(seed)
    rows = log(*((3 * k, chance.choice(["quiet", "vibration"]), k) for k in range(330)))
    late = chance.sample(rows[1:], 8)
    standing = [row for row in rows if row not in late]
    client.post(f"{unit}/signals", json=standing[::-1])
    for row in late:
        assert client.post(f"{unit}/signals", json=[row]).json()["added"] == 1
        standing = sorted([*standing, row], key=lambda each: each["time"])
        gone = standing.pop(chance.choice([-1, chance.randrange(1, len(standing))]))
        assert client.delete(f"{unit}/signals/{gone['id']}").json()["signals"] == len(standing)
        whole = smcore.forecast("example:pump", standing)
        found = client.get(f"{unit}/forecast").json()
        assert found["log_likelihood"] == pytest.approx(whole.log_likelihood, rel=1e-11)
    assert [row["time"] for row in record(client, unit)] == [row["time"] for row in rows]
    page = client.get(f"{unit}/signals?limit=2&offset=1&order=newest").json()
    assert ([row["id"] for row in page["signals"]], page["next"]) == (["328", "327"], 3)


def test_a_surprise_failure_is_kept_and_flags_the_unit(client):
    model = put(client)
    unit, surprise = f"{model}/units/a", log((90, "stopped", "s"))
    client.post(f"{unit}/signals", json=LOG[:1])
    assert [client.post(f"{unit}/signals", json=surprise).status_code for _ in "12"] == [422] * 2
    assert statuses(client, unit) == ["used", "refused"]
    (row,) = client.get(f"{model}/units?only=flagged").json()["units"]
    assert ([flag["id"] for flag in row["flags"]], len(row["warnings"])) == (["s"], 1)
    client.post(f"{unit}/signals", json=log((70, "vibration")))
    assert client.post(f"{unit}/signals", json=surprise).json()["added"] == 1
    assert statuses(client, unit) == ["used", "used", "resent", "used"]
    assert client.get(f"{model}/units").json()["flagged"] == 0


def test_a_renewal_settles_a_flag(client):
    unit = f"{put(client)}/units/a"
    assert client.post(f"{unit}/signals", json=log((0, "quiet"), (90, "stopped"))).is_client_error
    assert "no signal in use" in client.get(f"{unit}/forecast").text
    client.post(f"{unit}/renewals", json={"time": 95})
    assert client.get(f"{unit}/forecast").json()["flags"] == []
    assert statuses(client, unit) == ["refused", "used"]


def test_a_correction_that_a_later_signal_depends_on(client):
    unit, rows = f"{put(client)}/units/a", log((0, "quiet"), (9, "vibration", "v"), (50, "stopped"))
    client.post(f"{unit}/signals", json=rows)
    assert "contradicts" in client.post(f"{unit}/signals", json=log((40, "quiet", "q"))).text
    client.delete(f"{unit}/signals/q")
    assert "no longer fits" in client.delete(f"{unit}/signals/v").json()["warnings"][0]
    assert client.get(f"{unit}/forecast").json()["flags"][0]["status"] == "unfit"
    assert client.post(f"{unit}/signals", json=rows[1:2]).json()["duplicates"] == 1
    rows[1]["time"] = 19
    assert client.post(f"{unit}/signals", json=rows[1:2]).json()["added"] == 1
    found = client.get(f"{unit}/forecast").json()
    assert (found["current"], found["flags"]) == (truth(rows), [])
    assert "has the id" in client.post(f"{unit}/signals", json=log((60, "quiet", "v"))).text
    assert client.delete(f"{unit}/signals/@3").json()["signals"] == 2
    assert client.delete(f"{unit}/signals/@99").status_code == 404


def test_a_mistyped_year_blocks_nothing(client):
    unit = f"{put(client)}/units/a"
    rows = log(("2024-03-01 08:00", "quiet"), ("2024-03-09 08:00", "vibration"))
    client.post(f"{unit}/signals", json=rows[:1])
    typo = client.post(f"{unit}/signals", json=log(("2204-03-05 08:00", "quiet", "x"))).json()
    assert "future" in typo["warnings"][0]
    assert client.get(f"{unit}/forecast").json()["flags"][0]["id"] == "x"
    assert client.post(f"{unit}/signals", json=rows[1:]).status_code == 200
    found = client.get(f"{unit}/forecast?now=2024-03-09 12:00").json()
    assert found["current"] == truth(rows, now="2024-03-09 12:00")
    assert found["flags"][0]["status"] == "future"
    client.delete(f"{unit}/signals/x")
    assert client.get(f"{unit}/forecast").json()["flags"] == []
    assert statuses(client, unit) == ["used", "used", "retracted"]


def test_a_number_far_ahead_is_flagged(client):
    unit = f"{put(client)}/units/a"
    client.post(f"{unit}/signals", json=[*LOG[:3], *log((52000, "quiet"))])
    assert client.get(f"{unit}/forecast").json()["flags"][0]["time"] == 52000
    client.post(f"{unit}/signals", json=log((52010, "quiet")))  # So it was no mistake.
    assert client.get(f"{unit}/forecast").json()["flags"] == []


def test_zones_do_not_mix(client):
    model = put(client)
    unit, rows = f"{model}/units/a", log(("2024-03-01T08:00+02:00", "quiet"))
    client.post(f"{unit}/signals", json=rows)
    assert (
        "with a time zone" in client.post(f"{unit}/signals", json=log(("2024-03-02", "quiet"))).text
    )
    for path in f"{unit}/forecast", f"{model}/units":
        assert client.get(f"{path}?now=2024-03-02").status_code == 422
    found = client.get(f"{unit}/forecast?now=2024-03-09T06:00Z").json()
    assert found["current"] == truth(log((0, "quiet")), now=8 * 24)


@pytest.mark.parametrize("name", ["line 1/pump", "a/signals", "100%2F", "/x/"])
def test_a_name_with_a_slash(client, name):
    model = put(client)
    unit = f"{model}/units/{quote(name, safe='')}"
    assert client.post(f"{unit}/signals", json=log((0, "quiet", "x/1"))).status_code == 200
    assert client.get(f"{unit}/forecast").json()["unit"] == name
    assert client.post(f"{model}/units/b/c/signals", json=LOG).status_code == 200
    assert client.get(f"{model}/units/b%2Fc/signals").json()["total"] == 4
    assert client.delete(f"{unit}/signals/x%2F1").json()["retracted"] == "x/1"
    assert client.delete(unit).json() == {"deleted": name}


def test_a_table_of_history(client):
    model = put(client)
    text = "Asset;Time (min);Signal;Crew\nb;0;Quiet;x\na;90,5;vibration;\na;0;quiet;\nb;60;stopped;"
    found = client.post(f"{model}/signals", content=gzip.compress(text.encode("utf-16")))
    assert (found.status_code, found.json()["added"]) == (422, 3)
    assert "unit 'b': kept aside" in found.json()["detail"]
    assert "'Crew'" in found.json()["notes"][-1]
    rows = log((0, "quiet"), (90.5 / 60, "vibration"))
    assert client.get(f"{model}/units/a/forecast").json()["current"] == truth(rows)
    assert client.post(f"{model}/signals", content=text).json()["duplicates"] == 3
    assert client.post(f"{model}/renewals", content="unit,time\nb,2\n").json()["added"] == 1
    assert client.get(f"{model}/units").json()["flagged"] == 0
    wrong = client.post(f"{model}/signals", content="unit,time,signal\na,5,quiet\na,x,quiet\n")
    assert wrong.json()["detail"].startswith("the table, line 3, column 'time'")


def test_sensors_from_a_table_and_one_by_one(client):
    client.put("/models/learnt", content=HSMM.read_text())
    rows = [{"unit": "a", "time": k, "heat": 50 + k * k, "gear": 1, "load": 0} for k in range(6)]
    lines = [",".join(map(str, row)) for row in [rows[0], *(row.values() for row in rows[:5])]]
    assert client.post("/models/learnt/signals", content="\n".join(lines)).json()["added"] == 5
    last = {"heat": 75, "gear": 1, "load": 0}
    client.post("/models/learnt/units/a/signals", json=log((5, last)))
    whole = smcore.forecast(HSMM, [{k: v for k, v in row.items() if k != "unit"} for row in rows])
    (row,) = client.get("/models/learnt/units?details=true").json()["units"]
    assert row["details"]["remaining_life"]["mean"] == pytest.approx(whole.remaining_life.mean)
    assert record(client, "/models/learnt/units/a")[-1]["signal"] == last
    client.post("/models/learnt/units/a/renewals", json={"time": 6})
    found = client.get("/models/learnt/units/a/forecast").json()
    assert found["remaining_life"]["mean"] > 1.5 * whole.remaining_life.mean


def test_another_time_unit_is_a_conflict(client):
    model = put(client)
    client.post(f"{model}/units/a/signals", json=LOG)
    for unit, status in ("d", 409), ("hours", 200):
        text = example_text("pump").replace("time_unit: h", f"time_unit: {unit}")
        assert client.put(model, content=text).status_code == status


def test_a_table_may_overlap_and_contradict_the_record(client):
    model, live = put(client), log((0, "quiet", "x"), (500, "vibration"), (530, "stopped"))
    client.post(f"{model}/units/a/signals", json=live)
    more = log((100, "vibration"), (104, "quiet"), (510, "quiet"), (540, "quiet"))
    text = "unit,time,signal\n" + "".join(f"a,{r['time']},{r['signal']}\n" for r in live + more)
    for added, duplicates in (3, 3), (0, 6):
        found = client.post(f"{model}/signals", content=text).json()
        assert (found["added"], found["duplicates"], len(found["faults"])) == (added, duplicates, 1)
    assert statuses(client, f"{model}/units/a") == [*["used"] * 4, "refused", "used", "used"]


def test_a_table_counts_the_warnings_that_it_does_not_show(client):
    rows = "".join(f"u{k},2999-01-01 00:00,quiet\n" for k in range(103))
    found = client.post(f"{put(client)}/signals", content=f"unit,time,signal\n{rows}").json()
    assert (found["added"], found["warnings"][100:]) == (103, ["3 more warnings."])


def test_a_correction_without_times_takes_the_place_of_its_signal(client):
    unit = f"{put(client, 'earthquakes')}/units/a"
    client.post(f"{unit}/signals", json=[{"signal": n, "id": n} for n in (10, 300, 11, 9)])
    client.delete(f"{unit}/signals/300")
    client.post(f"{unit}/signals", json=[{"signal": 30, "id": 300}])
    whole = smcore.forecast("example:earthquakes", [10, 30, 11, 9])
    assert client.get(f"{unit}/forecast").json()["current"] == pytest.approx(dict(whole.current))


def test_a_signal_at_the_moment_of_a_renewal_must_suit_a_new_unit(client):
    unit = f"{put(client)}/units/a"
    client.post(f"{unit}/signals", json=LOG)
    client.post(f"{unit}/renewals", json={"time": 530})
    assert client.post(f"{unit}/signals", json=log((530, "stopped", "x"))).status_code == 422
    assert client.post(f"{unit}/signals", json=log((530, "quiet", "x"))).status_code == 200
    found = client.get(f"{unit}/forecast?now=600").json()
    assert (found["current"], found["flags"]) == (truth(log((530, "quiet")), now=600), [])
    assert client.post(f"{unit}/signals", json=[{"signal": "quiet", "id": "x"}]).is_success


def test_what_is_dated_in_the_future_hides_nothing(client):
    unit = f"{put(client)}/units/a"
    rows = log(("2024-03-01", "quiet"), ("9999-12-31", "vibration"), ("2024-03-05", "quiet"))
    client.post(f"{unit}/signals", json=rows)
    assert statuses(client, unit) == ["used", "used", "future"]
    client.post(f"{unit}/renewals", json={"time": "2204-01-01"})
    assert client.post(f"{unit}/signals", json=log(("2024-03-06", "stopped"))).status_code == 422
    flags = client.get(f"{unit}/forecast").json()["flags"]
    assert [each["status"] for each in flags] == ["used", "future", "refused"]
    client.delete(f"{unit}/signals/@4")
    assert "year may be" in client.post(f"{unit}/signals", json=log(("2023-03-07", "quiet"))).text
