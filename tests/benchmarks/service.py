"""The service on both stores, beside a bare FastAPI route that commits one row just as durably."""

import contextlib
import itertools
import json
import selectors
import socket
import sqlite3
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psycopg

from smcore.files.load import example_text
from tests.benchmarks.measure import at_most, duration, peak_memory, verdict
from tests.support import postgres
from tests.support.server import serving, started

CLIENTS = 32


def bare(database):
    """On PostgreSQL each thread has a connection, so that the server can group their commits."""
    import uvicorn
    from fastapi import FastAPI

    app, own, lock = FastAPI(), threading.local(), threading.Lock()
    if shared := not database.startswith("postgresql:"):
        db = sqlite3.connect(database, check_same_thread=False)
        db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
    else:
        db = psycopg.connect(database, autocommit=True)
    db.execute("CREATE TABLE s (u TEXT, s TEXT)")

    @app.post("/models/pump/units/{unit}/signals")
    def append(unit: str, batch: list[dict]):
        if shared:
            with lock, db:
                db.execute("INSERT INTO s VALUES (?, ?)", (unit, batch[0]["signal"]))
        else:
            own.db = getattr(own, "db", None) or psycopg.connect(database, autocommit=True)
            own.db.execute("INSERT INTO s VALUES (%s, %s)", (unit, batch[0]["signal"]))
        return {"added": 1}

    listener = socket.create_server(("127.0.0.1", 0))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    print(f"http://127.0.0.1:{listener.getsockname()[1]}", file=sys.stderr)
    uvicorn.Server(
        uvicorn.Config(app, log_level="warning", access_log=False, timeout_keep_alive=75)
    ).run([listener])


class Plant:
    """Light clients for 1,000 pumps. By default each signal is a change, the dearest kind."""

    def __init__(self, client, first=0, signals=("quiet", "vibration")):
        self.port, self.counts, self.signals = client.base_url.port, {}, signals
        self.units = itertools.cycle(range(first, first + 1000))

    def request(self, size):
        unit = next(self.units)
        first, self.counts[unit] = self.counts.get(unit, 0), self.counts.get(unit, 0) + size
        batch = [
            {"signal": self.signals[k % 2], "time": 104.5 * k + 99.7 * (k % 2), "id": k}
            for k in range(first, first + size)
        ]
        body = json.dumps(batch)
        head = f"POST /models/pump/units/u{unit}/signals HTTP/1.1\r\nhost: 127.0.0.1\r\n"
        kind = f"content-type: application/json\r\ncontent-length: {len(body)}"
        return f"{head}{kind}\r\n\r\n{body}".encode()

    def rate(self, clients, count, size=1):
        """Signals a second. Each client waits for its reply before it sends again."""
        requests = [self.request(size) for _ in range(count)][::-1]
        with contextlib.ExitStack() as stack, selectors.DefaultSelector() as waiting:
            began = time.perf_counter()
            for _ in range(clients):
                link = stack.enter_context(socket.create_connection(("127.0.0.1", self.port)))
                waiting.register(link, selectors.EVENT_READ, bytearray())
                link.sendall(requests.pop())
            while waiting.get_map():
                for key, _ in waiting.select():
                    key.data.extend(key.fileobj.recv(4096))
                    if key.data.endswith(b"}"):
                        assert key.data.startswith(b"HTTP/1.1 200"), key.data
                        key.data.clear()
                        if requests:
                            key.fileobj.sendall(requests.pop())
                        else:
                            waiting.unregister(key.fileobj)
            return count * size / (time.perf_counter() - began)


def stores():
    """For each store, its name and a maker of empty databases."""
    with tempfile.TemporaryDirectory() as folder:
        names = itertools.count()
        yield "SQLite", lambda: Path(folder, f"{next(names)}.db")
    with postgres.running() as server:
        yield "PostgreSQL", server.new_database


def seconds(client, path):
    began = time.perf_counter()
    assert client.get(path).status_code == 200
    return time.perf_counter() - began


def posts():
    """Timed signals for 1,000 pumps, from clients on the same cores; medians of turns."""
    for name, new in stores():
        with serving(new()) as (_, client), started("-m", __name__, new()) as (_, peer):
            client.put("/models/pump", content=example_text("pump"))
            changes, polls = Plant(client), Plant(client, 1000, ["quiet"] * 2)
            for what, own, clients, count, target in [
                ("changes", changes, CLIENTS, 1000, 2),
                ("repeats", polls, CLIENTS, 1000, 2),
                ("changes", changes, 1, 200, None),
            ]:
                plants = own, Plant(peer)
                turns = [[each.rate(clients, count) for each in plants] for _ in range(8)]
                ours, theirs = np.median(turns[1:], axis=0)
                line = f"{name}, {what}, {clients} at once: {ours:.0f}/s, bare {theirs:.0f}/s"
                met = f"; target {target}x: {verdict(ours >= target * theirs)}" if target else ""
                yield f"{line}: {ours / theirs:.2f}x{met}"
            yield f"{name}, in batches of 100: {changes.rate(1, 60, 100):.0f} signals/s"
            paths = (f"/models/pump/units/u{k}/forecast?within=10,48" for k in range(300))
            waits = np.quantile([seconds(client, path) for path in paths], [0.5, 0.99])
            yield "{}, a forecast: median {}, p99 {}".format(name, *map(duration, waits))


def first_page():
    """100 units by risk, with a signal before each request; and a question's first asking."""
    for name, new in stores():
        with serving(new()) as (process, client):
            sizes, first, later = (10_000, 100_000), [], []
            for size in sizes:
                client.put(f"/models/{size}", content=example_text("pump"))
                rows = "".join(f"u{k},{k * 7919 % 50_000 / 100},quiet\n" for k in range(size))
                client.post(f"/models/{size}/signals", content=f"unit,time,signal\n{rows}")
                first.append(seconds(client, f"/models/{size}/units?now=600&within=48"))
            for k, size in itertools.product(range(40), sizes):
                signal = [{"signal": "vibration", "time": 560 + k}]
                assert client.post(f"/models/{size}/units/u{k}/signals", json=signal).is_success
                later.append(seconds(client, f"/models/{size}/units?now=600&within=48"))
            small, large = np.median(np.reshape(later, (-1, 2)), axis=0)
            what = f"{name}, 10,000 units {duration(small)}, 100,000 {duration(large)}"
            yield at_most(what, large / small, 3)
            memory = f"peak memory {peak_memory(process.pid):.0f} MB"
            yield f"{name}, first asking: {' and '.join(map(duration, first))}; {memory}"


BENCHMARKS = (posts, first_page)

if __name__ == "__main__":
    bare(sys.argv[1])
