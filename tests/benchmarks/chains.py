"""Five groups of nine repairable units, lost at 35 failures: 100,000 states, beside Storm.

Also the first run after installing.
"""

import functools
import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import smcore
from tests.benchmarks.measure import (
    agreement,
    at_most,
    duration,
    faster,
    in_new_process,
    side_by_side,
    verdict,
)
from tests.support.chains import write_groups

FIRST_COMMANDS = {
    "sojourn example:cell-storage": False,
    "steady example:pipeline": False,
    "transient example:pipeline --set h=8.6 --at 12,48": False,
    "forecast example:reserve-pair --signals 2,2,1,1,0,1,1 --history": False,
    "train example:printed-hmm --signals 2,1,0,1,2,1,0 --iterations 1": False,
    "sojourn groups.tra --up !lost --at 100": True,
    "compare example:cell-storage": True,
    "sojourn example:pipeline --set h=8.6 --at 24": True,
    "steady example:queue --method simulation": True,
}
"""Each with whether it needs compiled loops."""


def checking(path):
    """Storm's model checking of a formula. The files are read now, so that is not timed."""
    import stormpy
    from stormpy.environments import EquationSolverType

    model = stormpy.build_model_from_explicit(str(path), str(path.with_suffix(".lab")))
    settings = stormpy.Environment()
    settings.solver().set_linear_equation_solver_type(EquationSolverType.GMMXX)

    def check(formula):
        asked = stormpy.parse_properties(formula)[0]
        return float(stormpy.model_checking(model, asked, environment=settings)[0])

    return check


def solving(path, rounds):
    """The same for smcore. Each round gets a model of its own, on which nothing is cached yet."""
    models = [smcore.load(path) for _ in range(rounds)]
    return lambda **asked: smcore.sojourn(models.pop(), up="!lost", **asked)


def storm():
    """From a model in memory to the answer. smcore's curves come with the mean and its spread."""
    with tempfile.TemporaryDirectory() as folder:
        write_groups(path := Path(folder, "groups.tra"), 5, 9, 35)
        check = checking(path)
        smcore.sojourn(path, up="!lost", at=[1000])  # This loads the compiled loops.
        for at, rounds, target, truth in (100, 3, 2, 0.04632615864), (2000, 2, 40, 0.662002909):
            solve = solving(path, rounds)
            seconds, results = side_by_side(
                lambda at=at, solve=solve: solve(at=[at]).cdf[0],
                lambda at=at: check(f'P=? [F<={at} "lost"]'),
                rounds=rounds,
            )
            agreement(results[0], truth, within=1e-9)
            yield f"lost by {at}: {agreement(*results, within=1e-6)}"
            yield faster(*seconds, "Storm", target)
        solve = solving(path, rounds := 9)
        seconds, results = side_by_side(
            lambda: solve(method="relative-frequencies").mean,
            lambda: check('T=? [F "lost"]'),
            rounds=rounds,
        )
        agreement(results[0], 1844.814, within=1e-3)
        yield f"the mean: {agreement(*results, within=0.01)}"
        yield faster(*seconds, "Storm with GMMXX", 1)


def seconds_for(path):
    smcore.sojourn(Path(path).with_name("small.tra"), up="!lost", at=[100])
    began = time.perf_counter()
    smcore.sojourn(path, up="!lost", at=[100])
    return time.perf_counter() - began


def growth():
    """The chance by 100 and the mean. A sixth group, lost at 42, makes 1,000,000 states."""
    with tempfile.TemporaryDirectory() as folder:
        write_groups(Path(folder, "small.tra"), 5, 6, 25)
        found = []
        for groups in 5, 6:
            size = write_groups(path := Path(folder, f"{groups}.tra"), groups, 9, 7 * groups)
            found.append(in_new_process(__name__, f"seconds_for({str(path)!r})"))
            yield f"{size:,} states: {duration(found[-1][0])}, {found[-1][1]:.0f} MB"
    yield at_most("memory at 100,000 states", found[0][1], 500, " MB")
    yield at_most("time, for 12 times the transitions", found[1][0] / found[0][0], 20)
    yield at_most("memory", found[1][1] / found[0][1], 12)


def first_run():
    """Whole commands: with nothing compiled yet, and then again."""
    with tempfile.TemporaryDirectory() as folder:
        write_groups(Path(folder, "groups.tra"), 5, 9, 35)
        for line, compiles in FIRST_COMMANDS.items():
            command = [sys.executable, "-m", "smcore", *shlex.split(line), "--json"]
            env = os.environ | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
            run = functools.partial(
                subprocess.run, command, cwd=folder, env=env, capture_output=True, check=True
            )
            (cold, warm), done = side_by_side(run, run, rounds=1)
            said = [each.stderr.count(b"Compiling") for each in done]
            promise = "says once that it compiles" if compiles else "compiles nothing"
            times = f"first {duration(cold)}, then {duration(warm)}"
            yield f"{line}: {times}; {promise}: {verdict(said == [compiles, 0])}"


BENCHMARKS = storm, growth, first_run
