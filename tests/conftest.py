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
