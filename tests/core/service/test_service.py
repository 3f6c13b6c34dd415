import contextlib
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import httpx
import pytest

import smcore
from smcore.app.report.data import to_data
from smcore.files.load import example_text
from tests.support.models import pump
from tests.support.server import LOG, put, serving


def test_the_numbers_are_those_of_the_commands(client):
    model = put(client)
    for row in LOG:
        assert client.post(f"{model}/units/a/signals", json=[row]).json()["added"] == 1
    whole = to_data(smcore.forecast("example:pump", LOG, now=522, within=[10, 48], steps=2))
    found = client.get(f"{model}/units/a/forecast?now=522&within=10,48&steps=2").json()
    assert {key for key in whole if whole[key] != found.get(key)} == {"path", "times"}


def test_questions_are_answered_as_by_the_commands(on_sqlite):
    client, model = on_sqlite, put(on_sqlite)
    asked = {"signals": LOG, "now": 522, "within": [10, 48], "steps": 2}
    whole = to_data(smcore.forecast("example:pump", **asked))
    assert client.post(f"{model}/forecast", json=asked).json() == whole
    assert client.post(f"{model}/steady").json() == to_data(smcore.steady("example:pump"))
    stay = client.post(f"{model}/sojourn", json={"in": "down", "at": [5]}).json()
    assert stay == to_data(smcore.sojourn("example:pump", in_="down", at=[5]))
    both = client.post(f"{model}/compare", json={"methods": ["ode", "laplace"], "at": [99]}).json()
    assert both["results"]["laplace"]["cdf_gap"] < 1e-7


def test_a_model_comes_back_and_goes_away(client):
    model = put(client, "printed-hmm")
    assert client.get(model, headers={"accept": "application/yaml"}).text == example_text(
        "printed-hmm"
    )
    assert client.get(model).json()["states"] == [11, 10, "01", "00", "failed"]
    client.post(f"{model}/units/a/signals", json=[{"signal": 2}, {"signal": None}, {"signal": "0"}])
    assert client.put(model, json=client.get(model).json()).json()["units"] == 1
    assert client.get(f"{model}/units/a/forecast").json()["likelihood"] == pytest.approx(0.0628007)
    assert model.removeprefix("/models/") in client.get("/models").json()["models"]
    assert [client.delete(model).status_code, client.get(model).status_code] == [200, 404]
    client.put(model, content=example_text("printed-hmm"))
    assert client.get(f"{model}/units").json()["total"] == 0


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"signal": "stopped", "time": 300}, "position 4: the signal 'stopped' is impossible"),
        ({"signal": "quite", "time": 300}, "did you mean 'quiet'"),
        ({"signal": "vibration"}, "a number for a time"),
        ({"signal": "vibration", "time": 300, "tim": 1}, "body, 2, tim"),
    ],
)
def test_a_refused_batch_leaves_the_unit_as_it_was(client, wrong, cause):
    unit = f"{put(client)}/units/a"
    client.post(f"{unit}/signals", json=LOG[:2])
    before = client.get(f"{unit}/forecast").json()
    refused = client.post(f"{unit}/signals", json=[LOG[2] | {"id": 1}, wrong])
    assert refused.status_code == 422
    assert cause in refused.json()["detail"]
    after = client.get(f"{unit}/forecast").json()
    assert (after["current"], after["signals"]) == (before["current"], 2)
    assert bool(after["flags"]) == ("impossible" in cause)
    assert client.post(f"{unit}/signals", json=[LOG[2] | {"id": 1}]).json()["added"] == 1


def test_writers_to_one_unit_who_also_resend(client):
    unit = f"{put(client, 'earthquakes')}/units/a"

    def send(k):
        return client.post(f"{unit}/signals", json=[{"signal": 13, "id": k // 2}] * 2).json()[
            "added"
        ]

    with ThreadPoolExecutor(8) as pool:
        assert sum(pool.map(send, range(120))) == 60
    truth = smcore.forecast("example:earthquakes", [13] * 60).log_likelihood
    assert client.get(f"{unit}/forecast").json()["log_likelihood"] == pytest.approx(truth)


def test_replacing_a_model(client):
    model = put(client)
    client.post(f"{model}/units/a/signals", json=LOG)
    shown = {state: s.replace("shake", "vibration") for state, s in pump()["signals"].items()}
    assert client.put(model, json=pump() | {"signals": shown}).status_code == 200
    truth = smcore.forecast(pump() | {"signals": shown}, LOG, now=530).current
    assert client.get(f"{model}/units/a/forecast?now=530").json()["current"] == truth
    refused = client.put(model, json=pump(loose=9) | {"signals": shown})
    assert refused.status_code == 409
    assert "unit 'a': position 3" in refused.json()["detail"]
    assert client.get(f"{model}/units/a/forecast?now=530").json()["current"] == truth


def test_the_fleet_in_pages_with_names_as_text(client):
    model, names = put(client), ["x'); DROP TABLE units;--", "<b>%s", "насос 3"]
    for name, since in zip(names, (520, 500, 510), strict=True):
        client.post(
            f"{model}/units/{quote(name)}/signals", json=[*LOG[:3], LOG[3] | {"time": since}]
        )
    first = client.get(f"{model}/units?now=522&within=10&limit=2").json()
    last = client.get(f"{model}/units?now=522&within=10&limit=2&offset={first['next']}").json()
    assert [row["unit"] for row in first["units"] + last["units"]] == [*names[1:], names[0]]
    assert last["units"][0]["failure_probability"] == [pytest.approx(0.04486587320755264)]
    assert (last["total"], last["next"]) == (3, None)
    assert client.get(f"{model}/units?now=soon").status_code == 422


def test_limits_and_files(on_sqlite, tmp_path):
    client, model, file = on_sqlite, put(on_sqlite), tmp_path / "m.yaml"
    file.write_text(example_text("pump"))
    assert client.put("/models/x", content=b"#" * 1_000_001).status_code == 413
    assert client.put("/models/x", content=iter([b"#" * 600_000] * 2)).status_code == 413
    assert client.post(f"{model}/units/a/signals", json=LOG[:1] * 10_001).status_code == 422
    for body in str(file), "example:pump", "kind: !!python/name:os.getcwd":
        assert client.put("/models/x", content=body).status_code == 422
    for option in {"plot": str(tmp_path / "p.png")}, {"scheduler": "local"}, {"runs": 10**9}:
        assert client.post(f"{model}/sojourn", json=option).status_code == 422
    assert "unknown signal" in client.post(f"{model}/forecast", json={"signals": str(file)}).text
    assert client.get("/models", headers={"origin": "null"}).status_code == 403


def test_slow_work_is_stopped_and_holds_up_no_signal(tmp_path):
    with serving(tmp_path / "s.db", "--seconds", 4) as (_, client), ThreadPoolExecutor(1) as pool:
        slow, model = put(client, "rare-failure"), put(client)
        client.post(f"{model}/units/a/signals", json=LOG[:1])
        asked = {"methods": "simulation", "events": 1e14}
        answer, sent = pool.submit(client.post, f"{slow}/compare", json=asked), 0
        while not answer.done():
            sent += client.post(f"{model}/units/a/signals", json=LOG[:1]).json()["added"]
            time.sleep(0.05)
        assert "limit of 4 s" in answer.result().json()["detail"]
        assert sent > 3


def test_a_token(tmp_path):
    with serving(tmp_path / "s.db", SMCORE_TOKEN="sesame") as (_, client):
        assert client.get("/health").status_code == 200
        for path in "/models", "/methods", "/openapi.json", "/metrics", "/nothing":
            assert client.get(path, headers={"authorization": "Bearer sesam"}).status_code == 401
        assert client.get("/openapi.json", headers={"authorization": "Bearer sesame"}).json()[
            "security"
        ]


def test_what_it_will_not_start_on(cli, monkeypatch):
    monkeypatch.delenv("SMCORE_TOKEN", raising=False)
    with monkeypatch.context() as patch:
        patch.setattr("socket.create_server", pytest.fail)
        assert "needs a bearer token" in cli("serve --host 0.0.0.0").err
    for name, change, cause in [
        ("a.db", "CREATE TABLE theirs (x)", "another program"),
        ("b.db", "PRAGMA application_id = 0x736D6372; PRAGMA user_version = 3", "1 to 2, not 3"),
    ]:
        with contextlib.closing(sqlite3.connect(name)) as db:
            db.executescript(change)
        assert cause in cli(f"serve --port 0 --database {name}").err


def test_nothing_acknowledged_is_lost_to_sigkill(tmp_path):
    acknowledged, enough = dict.fromkeys("abc", 0), threading.Event()

    def signals(first, last):
        return [{"signal": 5 + k * 7 % 23, "id": k} for k in range(first, last)]

    def write(unit):
        with contextlib.suppress(httpx.TransportError):
            while True:
                batch = signals(acknowledged[unit], acknowledged[unit] + 3)
                acknowledged[unit] = client.post(
                    f"{model}/units/{unit}/signals", json=batch
                ).json()["signals"]
                if min(acknowledged.values()) > 60:
                    enough.set()

    with serving(tmp_path / "s.db") as (process, client), ThreadPoolExecutor(3) as pool:
        model = put(client, "earthquakes")
        writers = pool.map(write, "abc")
        assert enough.wait(60)
        process.kill()
        list(writers)
    with contextlib.closing(sqlite3.connect(tmp_path / "s.db")) as db, db:
        db.execute("UPDATE units SET made_by = 'another release', state = '' WHERE name = 'c'")
    with serving(tmp_path / "s.db") as (_, client):
        for unit, count in acknowledged.items():
            found = client.get(f"{model}/units/{unit}/forecast").json()
            assert found["signals"] in {count, count + 3}
            whole = smcore.forecast("example:earthquakes", signals(0, found["signals"]))
            assert found["log_likelihood"] == pytest.approx(whole.log_likelihood, rel=1e-12)


def test_schemathesis_finds_no_server_error(tmp_path):
    settings = '[parameters]\n"path.model" = "pump"\n[[operations]]\ninclude-method = "DELETE"\n'
    (tmp_path / "schemathesis.toml").write_text(
        settings + 'parameters = {"path.model" = "other"}\n'
    )
    with serving(tmp_path / "s.db", "--seconds", 4) as (_, client):
        client.put("/models/pump", content=example_text("pump"))
        client.post("/models/pump/units/0/signals", json=LOG)
        options = "--checks not_a_server_error --phases fuzzing --max-examples 15 --seed 1"
        options += " --request-timeout 30"  # The server's own limit on work must come first.
        command = [
            sys.executable,
            "-m",
            "schemathesis.cli",
            "run",
            f"{client.base_url}/openapi.json",
        ]
        done = subprocess.run(
            [*command, *options.split()], cwd=tmp_path, capture_output=True, text=True
        )
    assert done.returncode == 0, done.stdout + done.stderr
    assert " passed" in done.stdout
