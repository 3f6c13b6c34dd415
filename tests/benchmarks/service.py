"""The service beside a bare FastAPI route that commits one SQLite row just as durably."""

import http.client
import json
import socket
import sqlite3
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

from smcore.files.load import example_text
from tests.benchmarks.measure import duration, peak_memory, side_by_side, verdict
from tests.support.server import serving, started


def bare(database):
    import uvicorn
    from fastapi import FastAPI

    db, lock, app = sqlite3.connect(database, check_same_thread=False), threading.Lock(), FastAPI()
    db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE s (u, s)")

    @app.post("/models/pump/units/{unit}/signals")
    def append(unit: str, batch: list[dict]):
        with lock, db:
            db.execute("INSERT INTO s VALUES (?, ?)", (unit, batch[0]["signal"]))
        return {"added": 1}

    listener = socket.create_server(("127.0.0.1", 0))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    print(f"http://127.0.0.1:{listener.getsockname()[1]}", file=sys.stderr)
    uvicorn.Server(
        uvicorn.Config(app, log_level="warning", access_log=False, timeout_keep_alive=75)
    ).run([listener])


class Plant:
    """A light client. Each of a unit's signals is a change, which is the dearest kind."""

    def __init__(self, client):
        self.link, self.counts = http.client.HTTPConnection("127.0.0.1", client.base_url.port), {}

    def ask(self, method, path, body=None):
        self.link.request(
            method, f"/models/pump/{path}", body, {"content-type": "application/json"}
        )
        reply = self.link.getresponse()
        text = reply.read()
        assert reply.status == 200, text

    def post(self, units, count=1):
        for unit in units:
            first = self.counts.get(unit, 0)
            self.counts[unit] = first + count
            batch = [
                {
                    "signal": ("quiet", "vibration")[k % 2],
                    "time": 104.5 * k + 99.7 * (k % 2),
                    "id": k,
                }
                for k in range(first, first + count)
            ]
            self.ask("POST", f"units/u{unit}/signals", json.dumps(batch).encode())

    def seconds(self, path):
        began = time.perf_counter()
        self.ask("GET", path)
        return time.perf_counter() - began


def posts():
    """Timed signals for 1,000 pumps, from one client on the same cores."""
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(Path(folder, "s.db")) as (process, client),
        started("-m", __name__, Path(folder, "bare.db")) as (_, peer),
    ):
        client.put("/models/pump", content=example_text("pump"))
        ours, theirs, units = Plant(client), Plant(peer), range(1000)
        turns = []  # Short ones, as the speed of a disk drifts.
        for first in [*range(0, 1000, 25)] * 4:
            marks = [time.perf_counter()]
            for plant in ours, theirs:
                plant.post(units[first:][:25])
                marks.append(time.perf_counter())
            turns.append(np.diff(marks) * 40)
        own, bare_ = np.median(turns[40:], axis=0)
        rates = f"smcore {1000 / own:.0f}/s, bare route {1000 / bare_:.0f}/s"
        ratio = bare_ / own
        yield f"single signals: {rates}: {ratio:.2f}x; target 0.5x: {verdict(ratio >= 0.5)}"
        (seconds,), _ = side_by_side(lambda: ours.post(range(20), 100), rounds=3)
        yield f"in batches of 100: {2000 / seconds:.0f} signals/s"
        ours.post([0], 5000)
        waits = [ours.seconds(f"units/u{k}/forecast?within=10,48") for k in units]
        yield "a forecast: median {}, p99 {}".format(
            *map(duration, np.quantile(waits, [0.5, 0.99]))
        )
        long = np.median([ours.seconds("units/u0/forecast?within=10,48") for _ in range(200)])
        yield f"with {ours.counts[0]:,} signals behind it: median {duration(long)}"
        ours.post(range(1000, 10_000), 2)
        ranking = duration(ours.seconds("units?now=600&within=48"))
        yield f"10,000 units: ranked in {ranking}; peak memory {peak_memory(process.pid):.0f} MB"


BENCHMARKS = (posts,)

if __name__ == "__main__":
    bare(sys.argv[1])
