"""The exact methods. Loading the model is always inside the timing."""

import inspect
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import smcore
from tests.benchmarks.measure import (
    agreement,
    at_most,
    duration,
    faster,
    in_new_process,
    side_by_side,
)

EARLIER = "b8a13d2"
"""The last commit at which every race was integrated and transformed alone."""


def talbot():
    """A 200-point CDF of `loop`, beside mpmath's Talbot inversion of the closed form."""
    import mpmath

    times = np.linspace(0.75, 150, 200)

    def transform(s):
        return 0.1 / ((s + 1) ** 2 - 0.9) / s

    seconds, results = side_by_side(
        lambda: smcore.sojourn(smcore.load("example:loop"), at=times, method="laplace").cdf,
        lambda: [float(mpmath.invertlaplace(transform, t, method="talbot")) for t in times],
        rounds=8,
    )
    yield agreement(*results, within=1e-9)
    yield faster(*seconds, "mpmath", 100)


def availability():
    """Availability of one Weibull unit at 100 times, beside RePyability."""
    from repyability import RepairableRBD
    from surpyval import Weibull

    times = np.linspace(10, 1000, 100)
    unit = {
        "kind": "semi-markov",
        "transitions": [
            {"from": "up", "to": "down", "after": {"law": "weibull", "shape": 2, "scale": 100}},
            {"from": "down", "to": "up", "after": {"law": "weibull", "shape": 1.5, "scale": 5}},
        ],
        "up": ["up"],
        "start": "up",
    }

    def peer():
        laws = {
            "reliability": Weibull.from_params([100, 2]),
            "repairability": Weibull.from_params([5, 1.5]),
        }
        return RepairableRBD([("s", "a"), ("a", "t")], {"a": laws}).point_availability(times)

    seconds, results = side_by_side(
        lambda: smcore.transient(smcore.load(unit), at=times).availability, peer, rounds=16
    )
    yield agreement(*results, within=1e-5)
    yield faster(*seconds, "RePyability", 3)


def banded(size):
    """Wear levels in a band. Each has its own race of three laws, and may end in a shock."""
    transitions = []
    for k in range(size):
        own = 1 + 0.3 * (k * 0.6180339887 % 1)
        steps = [
            (k + 1, {"law": "weibull", "shape": 1.8, "scale": 10 * own}),
            (max(k - 2, 0), {"law": "lognormal", "mu": 3 * own, "sigma": 0.7}),
            (size if k % 10 == 9 else k + 2, {"law": "gamma", "shape": 2.5, "mean": 40 * own}),
        ]
        transitions += [{"from": k, "to": min(to, size), "after": law} for to, law in steps]
    start = dict.fromkeys(range(size), 1 / size)
    return {"kind": "semi-markov", "transitions": transitions, "up": list(start), "start": start}


def timed_banded(size):
    spelt = banded(size)
    began = time.perf_counter()
    answer = smcore.sojourn(smcore.load(spelt), at=np.linspace(50, 5000, 100))
    assert answer.error <= 1e-7
    return time.perf_counter() - began, answer.error, answer.cdf.tolist()


def solve_banded(size):
    return timed_banded(size)[0]


def growth():
    """A 100-point CDF on a banded graph in which every state has its own general laws."""
    _, floor = in_new_process(__name__, "solve_banded(10)")
    sizes = 1_000, 10_000
    small, large = runs = [in_new_process(__name__, f"solve_banded({size})") for size in sizes]
    for size, (seconds, memory) in zip(sizes, runs, strict=True):
        yield f"{size:,} states: {duration(seconds)}, {memory:.0f} MB"
    yield at_most("growth of time", large[0] / small[0], 15)
    yield at_most("growth of memory", (large[1] - floor) / (small[1] - floor), 15)


def installed(commit, folder):
    """Install a commit of this repository in a folder, and return the place to import it from."""
    archive, site = Path(folder, "source.tar.gz"), Path(folder, "site")
    export = ["git", "archive", "--prefix=source/", "--output", archive, commit]
    subprocess.run(export, check=True, cwd=Path(__file__).parents[2])
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, archive]
    subprocess.run(install, check=True, capture_output=True)
    return site


def banded_in(folder, site=None):
    """`timed_banded` in a new process, with the smcore of a `site` or else with this one."""
    code = "import json, time, numpy as np, smcore\n"
    code += "".join(map(inspect.getsource, (banded, timed_banded)))
    code += "print(json.dumps([smcore.__file__, *timed_banded(1000)]))"
    environment = {**os.environ, "PYTHONPATH": str(site or Path(smcore.__file__).parents[1])}
    command = [sys.executable, "-c", code]
    output = subprocess.check_output(command, cwd=folder, env=environment)
    origin, *found = json.loads(output)
    assert Path(origin).is_relative_to(environment["PYTHONPATH"])
    return found


def many_laws():
    """That CDF on 1,000 states, beside an earlier commit. The first use's imports are timed too."""
    with tempfile.TemporaryDirectory() as folder:
        site = installed(EARLIER, folder)
        runs = [(banded_in(folder), banded_in(folder, site)) for _ in range(3)]
    seconds, errors, curves = zip(*map(min, zip(*runs, strict=True)), strict=True)
    yield agreement(*curves, within=1e-12)
    yield at_most("stated error, beside the earlier one", errors[0] / errors[1], 1.01)
    yield faster(*seconds, EARLIER, 5)


def start_up():
    """The whole process of `smcore sojourn example:cell-storage`, beside four imports."""
    ours = [Path(sys.executable).with_name("smcore"), "sojourn", "example:cell-storage"]
    imports = [sys.executable, "-c", "import numpy, scipy.linalg, pydantic, typer"]
    seconds, (done, _) = side_by_side(
        lambda: subprocess.run(ours, check=True, capture_output=True, text=True),
        lambda: subprocess.run(imports, check=True),
        rounds=10,
    )
    assert "6.454711 h" in done.stdout
    yield at_most(" and ".join(map(duration, seconds)), seconds[0] / seconds[1], 2)


BENCHMARKS = talbot, availability, growth, many_laws, start_up
