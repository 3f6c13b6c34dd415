import gc
import json
import os
import shlex
from dataclasses import dataclass

import pytest
from hypothesis import settings

from smcore.app.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# The workers, and the programs that they start, inherit this environment.
os.environ.setdefault("OMP_NUM_THREADS", "1")  # Idle BLAS threads spin on the other workers' cores.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Or each program would compile its imports anew.
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**25))  # glibc then reuses arrays' pages.
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(2**28))


COMPILING = "/test_simulat", "/test_rare_event", "/test_downtime", "/test_guarantees"
"""These compile the loops of the simulation, which takes most of their time."""
MEANWHILE = (
    "/estimators/",
    "/formats/",
    "/laws/",
    "/files/",
    "/numerics/",
    "/test_large_chains",
    "/test_hidden_chains",
    "/test_timed_filter",
    "/test_wear_filter",
    "/test_optimum",
    "/test_packaging",
    "/test_site",
    "/service/",
)
"""These need few of those loops, or none."""


def pytest_collection_modifyitems(items):
    """Two workers each start on a half. One compiles, and the other later finds the loops cached.

    Otherwise both would compile the steps that the loops share, which have no cache of their own.
    """
    first, meanwhile, rest = [], [], []
    for item in items:
        path = item.nodeid.partition("::")[0]
        if any(part in path for part in COMPILING):
            first.append(item)
        else:
            (meanwhile if any(part in path for part in MEANWHILE) else rest).append(item)
    room = max(len(items) // 2 - len(first), 0)
    items[:] = first + rest[:room] + meanwhile + rest[room:]


def pytest_collection_finish():
    """Numba makes millions of objects, and the collector would search all imports for each lot."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)


@dataclass
class Done:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run a command line in this process, in an empty folder, on a terminal of 80 columns."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("SMCORE_DEBUG", raising=False)

    def run(line):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main(shlex.split(line))
        return Done(ended.value.code or 0, *capsys.readouterr())

    return run
