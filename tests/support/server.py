"""A real server process on loopback."""

import contextlib
import itertools
import os
import re
import subprocess
import sys

import httpx

from smcore.files.load import example_text

_NAMES = itertools.count()


@contextlib.contextmanager
def started(*arguments, **environment):
    """Yield the process and a client of it. The process names its address on its first line."""
    own = {key: value for key, value in os.environ.items() if key != "SMCORE_TOKEN"} | environment
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=own) as process:
        try:
            line = process.stderr.readline()
            address = re.search(r"http://127\.0\.0\.1:\d+", line)
            assert address, line
            with httpx.Client(base_url=address[0], timeout=120, trust_env=False) as client:
                yield process, client
        finally:
            process.terminate()


def serving(database, *options, **environment):
    return started(
        "-m", "smcore", "serve", "--port", 0, "--database", database, *options, **environment
    )


def put(client, example="pump"):
    """Store an example under a new name, and give its path."""
    path = f"/models/m{next(_NAMES)}"
    assert client.put(path, content=example_text(example)).status_code == 200
    return path


def log(*rows):
    """Signals from (time, signal) or (time, signal, id)."""
    return [dict(zip(("time", "signal", "id"), row, strict=False)) for row in rows]


LOG = log((0, "quiet"), (210, "vibration"), (214.5, "quiet"), (520, "vibration"))
