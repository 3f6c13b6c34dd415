"""A real server process on loopback."""

import contextlib
import os
import re
import subprocess
import sys

import httpx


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
