"""Compiled loops run whatever state numba's cache is in."""

import os
import subprocess
import sys

import numba
import pytest
from numba.extending import register_jitable

from smcore.numerics import linking
from smcore.numerics.compiled import jit
from tests.support.installed import install, smcore_with

pytest.importorskip("resource")

SCRIPT = """
import importlib, os, pathlib, resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
source, cache = pathlib.Path("loop.py"), pathlib.Path(os.environ["NUMBA_CACHE_DIR"])
text = "from smcore.numerics.compiled import jit\\n@jit('inner')\\ndef f(x): return x + {}\\n"
source.write_text(text.format(1))
import loop

def run():
    f = importlib.reload(loop).f
    print(f(1), len(f.stats.cache_hits))

run(), run()
for suffix in "nbi", "nbc":
    for damage in (
        lambda data: data[: len(data) // 2],
        lambda data: b"garbage",
        lambda data: data[:-900] + bytes(200) + data[-700:] if suffix == "nbc" else b"",
    ):
        (file,) = cache.rglob("*." + suffix)
        file.write_bytes(damage(file.read_bytes()))
        run(), run()
source.write_text(text.format(10))
for room in 0, 3000:  # For nothing, and then for the index but not for the code.
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
    run(), run()
"""


def test_a_damaged_cache_is_mended_and_a_full_one_is_done_without(tmp_path):
    paths = os.pathsep.join(map(os.path.abspath, sys.path))
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": paths}
    command = [sys.executable, "-B", "-c", SCRIPT]
    done = subprocess.run(
        command, cwd=tmp_path, env=env, capture_output=True, text=True, check=False
    )
    assert done.stdout.splitlines() == ["2 0", "2 1"] * 7 + ["11 0"] * 4, done.stderr


PLUGIN = """
from concurrent.futures import ThreadPoolExecutor
import smcore
from smcore.toolkit import jit, task

@jit("inner")
def double(x): return 2 * x

def doubles() -> None:
    "Two signatures, compiled on worker threads within a task."
    with task("Doubling", 2), ThreadPoolExecutor(2) as pool:
        print(list(pool.map(double, [1, 1.5])))

@smcore.hookimpl
def smcore_commands(): return [doubles]
"""


def test_a_command_says_once_that_it_compiles_and_not_when_it_loads(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    install(tmp_path, "doubling", PLUGIN)
    cold, warm = smcore_with(tmp_path, "doubles"), smcore_with(tmp_path, "doubles")
    assert cold.stdout == warm.stdout == "[2, 3.0]\n", cold.stderr
    assert cold.stderr == "wait: Compiling for first use, which takes some seconds.\n"
    assert warm.stderr == ""


def test_the_library_compiles_in_silence_and_not_for_a_few_signals(tmp_path):
    code = f"""if True:
        import os, smcore
        smcore.forecast("example:reserve-pair", [2, 2, 1, 1, 0], history=True)
        print(sum(len(files) for *_, files in os.walk({str(tmp_path)!r})))
        print(smcore.toolkit.jit("inner")(lambda x: x + 1)(1))
    """
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("0\n2\n", "")


@pytest.mark.skipif(not linking.CHECKED, reason="this version of numba compiles in its usual way")
def test_what_a_loop_calls_is_compiled_only_with_it(monkeypatch):
    linked, finalize = [], linking._LinkedOnly.finalize
    monkeypatch.setattr(
        linking._LinkedOnly, "finalize", lambda self: (linked.append(self.name), finalize(self))
    )

    def halving():
        @register_jitable(_nrt=False)
        def half(x):
            if x % 2:
                raise ValueError("odd")
            return x // 2

        return lambda x: half(half(x))

    assert numba.njit(halving())(12) == 3
    assert not linked
    quarter = jit("inner")(halving())
    quarter._cache.disable()
    assert quarter(12) == 3
    assert [name.rpartition(".")[2] for name in linked] == ["half"]
    with pytest.raises(ValueError, match="odd"):
        quarter(6)
