"""No long waits: whole processes on awkward models, in multiples of one on a small example."""

import functools
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.measure import at_most, duration, side_by_side
from tests.support.models import exponential, law, semi_markov, unit, weibull


def run(*arguments):
    command = [Path(sys.executable).with_name("smcore"), *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def waited(question, model, *options, target):
    """The best of a few runs counts, so compiling in the first does not."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.json")
        path.write_text(json.dumps(model))
        (ours, small), (output, _) = side_by_side(
            functools.partial(run, question, path, *options),
            functools.partial(run, "sojourn", "example:cell-storage"),
            rounds=4,
        )
    yield next(line for line in output.splitlines() if line.startswith("Method:"))
    yield at_most(f"{duration(ours)} and {duration(small)}", ours / small, target)


def serviced(service):
    return semi_markov(
        ("running", "failed", weibull(2.5, 10_000)),
        ("running", "service", 720),
        ("service", "running", service),
        ("failed", "running", 24),
        up=["running", "service"],
    )


def fixed_service():
    """`sojourn` of a Weibull life that a fixed service renews, about 700 times before it fails."""
    return waited("sojourn", serviced(4), target=4)


def random_service():
    """The same with a lognormal time for the service."""
    return waited("sojourn", serviced(law("lognormal", mean=4, std=1)), target=4)


def queue():
    """`steady` of an M/D/1 queue with 12 places, written as states with a running clock."""
    arrivals = [(str(k), str(k + 1), exponential(0.8)) for k in range(12)]
    services = [(str(k + 1), str(k), "service") for k in range(12)]
    model = semi_markov(*arrivals, *services, up=map(str, range(12)), clocks={"service": 1})
    return waited("steady", model, target=4)


def pumps():
    """`sojourn` of two running pumps, a cold spare that may not start, and one crew."""
    pump = {"life": exponential(5e-4), "repair": law("lognormal", mu=4, sigma=0.8)}
    model = {
        "kind": "components",
        "components": {"pump": {**pump, "count": 3, "crew": "fitters"}},
        "crews": {"fitters": 1},
        "standby": [{"units": ["pump"], "running": 2, "dormancy": 0, "start_failure": 0.02}],
        "structure": {"at_least": 2, "of": ["pump"]},
    }
    return waited("sojourn", model, target=4)


def observed_times():
    """`transient` at three times, with 400 observed lives and 300 repairs, each to a tenth."""
    random = np.random.default_rng(0)
    samples = 1000 * random.weibull(2, 400), random.lognormal(1.3, 0.6, 300)
    model = unit(*(law("empirical", values=each.round(1).tolist()) for each in samples))
    return waited("transient", model, "--at", "500,2000,8760", target=6)


def disks():
    """`sojourn` at ten years of 12 Weibull disks, of which 10 must work."""
    disk = {"life": weibull(1.12, 461_386), "repair": {**weibull(2, 12), "shift": 6}}
    model = {
        "kind": "components",
        "components": {"disk": {**disk, "count": 12}},
        "structure": {"at_least": 10, "of": ["disk"]},
    }
    return waited("sojourn", model, "--at", "87600", target=10)


BENCHMARKS = fixed_service, random_service, queue, pumps, observed_times, disks
