"""Faults of the database, several processes on one, and moving and migrating a file."""

import contextlib
import resource
import shutil
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import psycopg
import pytest

import smcore
from smcore.app.service import limits, store
from smcore.app.service.board import Asked, Boards
from smcore.app.service.entries import shown
from smcore.app.service.fleet import Fleet
from smcore.app.service.store.rows import BEGINNING
from smcore.files.load import example_text
from tests.support.server import LOG, log, put, serving

STORED = Path(__file__).parents[2] / "stored"


def test_a_full_disk_and_then_sigterm(tmp_path):
    file, rows = tmp_path / "s.db", [{"signal": 13}] * 200
    with serving(file) as (process, client), contextlib.closing(sqlite3.connect(file)) as reader:
        unit, count = f"{put(client, 'earthquakes')}/units/a", 0
        reader.execute("SELECT * FROM models").fetchall()
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (300_000, resource.RLIM_INFINITY))
        while (found := client.post(f"{unit}/signals", json=rows)).status_code == 200:
            count += len(rows)
        assert (found.status_code, "disk" in found.json()["detail"]) == (503, True)
        assert client.get("/health").status_code == 503
        assert "smcore_database_up 0" in client.get("/metrics").text
        assert client.get(f"{unit}/forecast").json()["signals"] == count > 0
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        assert client.get("/health").status_code == 200
        assert client.post(f"{unit}/signals", json=rows).status_code == 200
        process.terminate()
        assert (process.wait(), process.stderr.read()) == (0, "")
        shutil.copy(file, tmp_path / "copy.db")
    with contextlib.closing(sqlite3.connect(tmp_path / "copy.db")) as db:
        assert db.execute("SELECT count(*) FROM signals").fetchone() == (count + len(rows),)


def test_a_locked_database(client):
    unit = f"{put(client)}/units/a"
    client.post(f"{unit}/signals", json=LOG[:1])
    if isinstance(client.database, Path):
        other, lock = sqlite3.connect(client.database), "BEGIN IMMEDIATE"
    else:
        other = psycopg.connect(client.database)
        lock = "LOCK smcore.fleets, smcore.probe IN EXCLUSIVE MODE"
    with contextlib.closing(other), ThreadPoolExecutor(1) as pool:
        other.execute(lock)
        health = pool.submit(client.get, "/health")
        assert client.get(f"{unit}/forecast").status_code == 200
        for found in client.post(f"{unit}/signals", json=LOG[1:]), health.result():
            assert (found.status_code, "lock" in found.json()["detail"]) == (503, True)
    assert client.get("/health").status_code == 200
    assert client.post(f"{unit}/signals", json=LOG[1:]).json()["signals"] == 4


def deliver(clients, path, row):
    for client in clients * 500:
        with contextlib.suppress(httpx.TransportError):
            if (status := client.post(path, json=[row]).status_code) == 200:
                return
            assert status == 503
        time.sleep(0.02)
    pytest.fail("no process took the signal")


def test_two_processes_a_kill_and_a_crash_of_the_database(postgresql):
    """What fails is sent again with its id, as a plant would. What succeeds is never sent again."""
    url, done, stop = postgresql.new_database(), [], threading.Event()

    def write(writer):
        for k in range(writer, 10**6, 4):
            row = {"signal": 5 + k * 7 % 23, "id": k}
            deliver(clients[:: 1 if writer % 2 else -1], f"{model}/units/{k % 3}/signals", row)
            done.append(row)
            if stop.is_set():
                return

    def more():
        enough = len(done) + 60
        while len(done) < enough and not any(each.done() for each in writers):
            time.sleep(0.01)

    with serving(url) as (doomed, one), serving(url) as (_, other), ThreadPoolExecutor(4) as pool:
        clients, model = (one, other), put(one, "earthquakes")
        for each in clients:
            each.post(f"{model}/units/warm/signals", json=[{"signal": 1}])
        writers = [pool.submit(write, k) for k in range(4)]
        try:
            more()
            doomed.kill()
            more()
            postgresql.crash()
            assert other.get("/health").status_code == 503
        finally:
            postgresql.start()
            more()
            stop.set()
        for each in writers:
            each.result()
        for unit in range(3):
            rows = other.get(f"{model}/units/{unit}/signals?limit=1000").json()["signals"]
            wanted = [row["id"] for row in done if row["id"] % 3 == unit]
            assert sorted(int(row["id"]) for row in rows) == sorted(wanted)
            whole = smcore.forecast("example:earthquakes", [row["signal"] for row in rows])
            found = other.get(f"{model}/units/{unit}/forecast").json()
            assert found["log_likelihood"] == pytest.approx(whole.log_likelihood, rel=1e-12)


def of_version_1(file):
    """The stored sample, and units with each kind of time that version 1 took."""
    logs = {
        "spelt": [("quiet", "90min"), ("", 2), ("vibration", "1d")],
        "stamped": [("quiet", "2024-03-01 08:00"), ("vibration", "2024-03-02T08:00+01:00")],
        "untimed": [("quiet", None), ("vibration", None)],
    }
    with contextlib.closing(sqlite3.connect(file)) as db, db:
        db.executescript((STORED / "database-1.sql").read_text())
        for key, (name, rows) in enumerate(logs.items(), start=2):
            db.execute("INSERT INTO units VALUES (?, 'pump', ?, ?, '', '')", (key, name, len(rows)))
            values = [(key, k, *row) for k, row in enumerate(rows, start=1)]
            db.executemany("INSERT INTO signals VALUES (?, ?, ?, ?, NULL)", values)
    return logs | {"p1": [(row["signal"], row["time"]) for row in LOG]}


def require_whole(place, logs):
    with store.opened(str(place)) as opened:
        for name, rows in logs.items():
            ledger, stream = Fleet(opened, 30).ledger("pump", name), smcore.Filter("example:pump")
            found = map(shown, opened.entries(ledger.unit.id, BEGINNING))
            assert [(each["signal"] or "", each["time"]) for each in found] == rows
            for row in rows:
                stream.update(*row)
            assert ledger.cursor.state == stream.state


def test_a_migration_that_is_killed_leaves_version_1(tmp_path):
    logs = of_version_1(file := tmp_path / "s.db")
    code = """if True:
        import os, sys
        from smcore.app.service import store
        rows = store.Database.rows
        def dying(self, statement, *values):
            if statement == "DROP TABLE old_signals":
                rows(self, "PRAGMA cache_size = 1")  # So that the file itself is written.
            if statement == "DROP TABLE old_models":
                os._exit(9)
            return rows(self, statement, *values)
        store.Database.rows = dying
        store.opened(sys.argv[1])"""
    assert subprocess.run([sys.executable, "-c", code, file]).returncode == 9
    with contextlib.closing(sqlite3.connect(file)) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (1,)
        assert db.execute("SELECT count(*) FROM signals").fetchone() == (11,)
    require_whole(file, logs)


def test_moving_a_fleet(cli, postgresql):
    logs, url = of_version_1("s.db"), postgresql.new_database()
    done = cli(f"move s.db {url}")
    assert ("units: 4, signals: 11" in done.out, "sesame" in done.out) == (True, False)
    require_whole(url, logs)
    assert "already has the model 'pump'" in cli(f"move s.db {url}").err
    assert "no such file" in cli(f"move t.db {url}").err
    for line in f"serve --port 0 --database {url}x", f"move {url} s.db":
        assert ("error" in (said := cli(line).err), "sesame" in said) == (True, False)


def test_both_stores_give_the_same_answers(on_sqlite, on_postgresql):
    def week(client):
        unit = "/models/same/units/a"
        client.put("/models/same", content=example_text("pump"))
        yield client.post(f"{unit}/signals", json=log((1e-9, "quiet"), (2**53 + 1, None))).json()
        yield client.delete(f"{unit}/signals/@2").json()
        yield client.post(f"{unit}/signals", json=LOG[1:]).json()
        yield client.get(f"{unit}/forecast?within=5").json() | {"last_heard": None}
        yield [row["time"] for row in client.get(f"{unit}/signals").json()["signals"]]
        yield client.put("/models/same", content=example_text("pump") + "#\0").status_code

    assert list(week(on_sqlite)) == list(week(on_postgresql))


def test_a_closed_store_says_so(tmp_path):
    with store.opened(str(tmp_path / "s.db")) as opened:
        opened.probe()
    with pytest.raises(limits.UnavailableError, match="stopping"):
        opened.models()
    assert [each.name for each in tmp_path.iterdir()] == ["s.db"]


def test_the_first_page_after_a_migration_knows_the_present_and_a_mistyped_year(tmp_path):
    of_version_1(file := tmp_path / "s.db")
    with contextlib.closing(sqlite3.connect(file)) as db, db:
        db.execute("UPDATE signals SET time = '2204-03-02' WHERE unit = 3 AND position = 2")
    with store.opened(str(file)) as opened, Boards(Fleet(opened, 30)).of("pump") as board:
        page = board.page(Asked(now="latest", within="48"))
    assert page["now"] == {"number": 520, "local": "2024-03-01 08:00"}
    assert [row["unit"] for row in page["units"] if row["flags"]] == ["stamped"]
