"""Hostile input ends in a message, quickly and in little memory. Ctrl-C ends work cleanly."""

import os
import random
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import smcore
from smcore.core import progress
from smcore.files.load import example_names, example_text

SMCORE = sys.executable, "-m", "smcore"
ONE_THREAD = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
UNIT = (
    "kind: semi-markov\nup: [a]\nparameters: {h: 1}\ntransitions: [{from: a, to: b, after: %s}]\n"
)
BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(60))
SUMS = {"law": "sum", "parts": [{"law": "empirical", "values": [0, k**0.5]} for k in range(2, 60)]}


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (1_500_000_000,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))


@pytest.mark.parametrize(
    ("text", "command", "cause"),
    [
        (None, "check m.yaml", "limit of 30 MB"),
        (BOMB, "check m.yaml", "aliases"),
        ("[" * 100_000, "check m.yaml", "nested"),
        ("[" * 100_000, "check m.json", "nested"),
        (UNIT % ("1+" * 600 + "1"), "check m.yaml", "1,000 characters"),
        (UNIT % "9^9^9^9", "check m.yaml", "finite"),
        (UNIT % str(SUMS), "check m.yaml", "1,000,000 possible times"),
        (UNIT % 1, "sojourn m.yaml --at 0:1e9:1", "100,000 values"),
        (UNIT % 1, "sweep m.yaml --vary h=1:1e9:1", "100,000 values"),
        ("", "sweep example:pipeline --vary h1=1:999:1 --vary h2=1:999:1", "100,000"),
        ("999999999999 1\n0 1 1\n", "steady m.tra", "5,000,000"),
        ("99999 1\n0 1 2\n", "transient m.tra --at 1:9999:1", "50,000,000"),
        ("", "forecast example:pump --signals quiet --steps 1e9", "10,000"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_past_a_limit(tmp_path, text, command, cause):
    file = tmp_path / command.split()[1]
    file.write_text(text or "")
    if text is None:
        os.truncate(file, 10**10)
    keys = {"cwd": tmp_path, "capture_output": True, "text": True, "preexec_fn": capped}
    done = subprocess.run([*SMCORE, *command.split()], env=ONE_THREAD, **keys)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False), done.stderr
    assert cause in done.stderr


PIECES = [
    *(x.encode() for x in "{}[],:;-#&*!\"'\n\t 0"),
    b"\xff",
    b"\0",
    b"1e999",
    b"nan",
    b"-1",
    b"1e-320",
    b"9" * 30,
    b"null",
]
SAMPLES = [
    *(("m.yaml", example_text(name), smcore.check) for name in example_names()),
    ("m.tra", "# Transitions (CTMC)\n3 3\n0 1 1/2 a\n1 2 0.5\n2 0 3\n", smcore.check),
    (
        "s.csv",
        "unit,time,signal\na,2024-01-13 08:00,quiet\na,20/01/2024,vibration\n",
        lambda file: smcore.forecast("example:pump", file),
    ),
    ("s.csv", "signal\n13\n2.0\n\n41\n", lambda file: smcore.forecast("example:earthquakes", file)),
    ("l.csv", "from;to;duration;status\na;b;1,5;1\na;c;1,5;0\nb;a;2;1\n", smcore.fit),
    ("l.csv", "unit,time,state\n1,0,up\n1,5,down\n1,5,up\n2,3,down\n2,9,up\n", smcore.fit),
]


@pytest.mark.parametrize(("name", "text", "read"), SAMPLES, ids=range(len(SAMPLES)))
def test_a_damaged_file_is_read_or_refused(tmp_path, name, text, read):
    rng, file, refused = random.Random(text), tmp_path / name, 0
    for _ in range(int(os.environ.get("SMCORE_DAMAGES", 60))):
        data = bytearray(text.encode())
        for _ in range(rng.choice([1, 1, 2, 4])):
            at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 3, 12])] = rng.choice([*PIECES, b"", data[other:][:9]])
        file.write_bytes(data)
        try:
            with progress.limited(20):
                read(file)
        except smcore.InputError as fault:
            assert name in str(fault) or "example" in str(fault)  # noqa: PT017
            refused += 1
    assert refused


def ticks_of_other_threads(pid):
    whole, main = Path(f"/proc/{pid}/stat"), Path(f"/proc/{pid}/task/{pid}/stat")
    return int(whole.read_text().split()[13]) - int(main.read_text().split()[13])


def test_ctrl_c_stops_a_simulation_and_leaves_the_old_file(tmp_path):
    smcore.sojourn("example:loop", method="simulation", runs=100)  # So that the loops are cached.
    (tmp_path / "out.csv").write_text("old")
    line = "sojourn example:rare-failure --method simulation --events 1e14 --csv out.csv"
    restore = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)  # noqa: E731
    keys = {"cwd": tmp_path, "preexec_fn": restore, "env": ONE_THREAD}
    with subprocess.Popen([*SMCORE, *line.split()], **keys) as process:
        try:
            while ticks_of_other_threads(process.pid) < 100:  # A second within the compiled loops.
                assert process.poll() is None
                time.sleep(0.1)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
        finally:
            process.kill()
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.csv", "old")]


def test_loops_compile_where_no_cache_can_be_written(tmp_path):
    """A file where each folder should be blocks even the superuser."""
    for blocked in "__pycache__", "home":
        (tmp_path / blocked).touch()
    (tmp_path / "loop.py").write_text(
        "from smcore.numerics.compiled import jit\n@jit()\ndef twice(x): return 2 * x\n"
    )
    own = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    own |= dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "home"))
    code = "from loop import twice; print(twice(4), twice.stats.cache_path)"
    assert (
        subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=own) == b"8 None\n"
    )
