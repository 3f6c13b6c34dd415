"""`rare-event` beside plain simulation, and the coverage of its intervals."""

import functools
import os
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import smcore
from smcore import workers
from tests.benchmarks.measure import at_most, faster, fresh, verdict
from tests.support.rare_models import CASES, disks, line, truth, unavailability_of_line

TEN_YEARS = 87_600
HITS_NEEDED = (1.96 / 0.02) ** 2
"""Independent failures, for ±2%. Those that come in clusters, or differ in length, need more."""
COVERED = {
    "chain": 0.02,
    "early wear": 0.02,
    "switch": 0.02,
    "proof tests": 0.02,
    "cold pair": 0.02,
    "line": 0.05,
    "heavy pair": 0.05,
    "heavy crew, mean": 0.05,
    "heavy crew": 0.05,
}
"""The cases, each with its tolerance."""


def timed(ask, model, **options):
    began = time.perf_counter()
    answer = ask(model, **options)
    return time.perf_counter() - began, answer


@functools.cache
def warm_up():
    for method in "rare-event", "simulation":
        smcore.transient(disks(scale=100), at=100, method=method)
        smcore.steady(line(3, 1), method=method)
    smcore.sojourn(disks(), at=TEN_YEARS, method="rare-event")


def of_disks(model):
    """The whole answer is timed, the mean too. Plain runs are timed up to ten years only."""
    warm_up()
    ours, answer = timed(smcore.sojourn, model, at=TEN_YEARS, method="rare-event")
    exact = smcore.transient(model, at=TEN_YEARS).expected_failures[0]
    assert abs(answer.cdf[0] - exact) < 2 * answer.cdf_error[0] <= 0.04 * answer.cdf[0]
    plain, _ = timed(smcore.transient, model, at=TEN_YEARS, method="simulation", runs=10**7)
    return ours, plain / 1e7 * HITS_NEEDED / exact, answer


def arrays():
    """The chance of losing data within ten years, to ±2%. Plain simulation is extrapolated."""
    for name, model in ("10 of 12", disks()), ("17 of 20", disks(20, 17)):
        ours, plain, _ = of_disks(model)
        yield f"{name}: {faster(ours, plain, 'simulation', 1000)}"


def rarer():
    """The same for 10 of 12 disks that last so long that a loss is a million times rarer."""
    (near, _, one), (far, _, other) = map(of_disks, (disks(), disks(scale=61.1 * 461_386)))
    events = [sum(row["events"] for row in each.working["rare-event"]) for each in (one, other)]
    yield f"chances {one.cdf[0]:.3g} and {other.cdf[0]:.3g}; events {events[0]:,} and {events[1]:,}"
    yield at_most("time", far / near, 10)


def long_line():
    """The unavailability of 60 units with one crew, which five neighbours stop, to ±2%."""
    warm_up()
    ours, answer = timed(smcore.steady, line(60, 5), method="rare-event")
    gap = abs(answer.unavailability - unavailability_of_line(60, 5))
    assert gap < 2 * answer.error <= 0.04 * answer.unavailability
    span, runs = 1e6, 1000
    plain, _ = timed(smcore.transient, line(60, 5), at=span, method="simulation", runs=runs)
    needed = HITS_NEEDED / answer.failure_frequency / (span * runs)
    yield faster(ours, plain * needed, "simulation at the least", 10)


def estimate(name, seed):
    try:
        return CASES[name].estimate(seed=seed, tolerance=COVERED[name])[:2]
    except smcore.LimitError:
        return np.nan, np.nan


def intervals(runs=200):
    """How often the 95% interval holds the truth, over 200 seeds."""
    count, seeds, os.environ["SMCORE_THREADS"] = workers.cores(), fresh(runs), "1"
    with ProcessPoolExecutor(count) as pool:
        for name, tolerance in COVERED.items():
            values, errors = np.array(list(pool.map(functools.partial(estimate, name), seeds))).T
            told, known = ~np.isnan(values), truth(name)
            share = np.mean(np.abs(values - known)[told] <= errors[told])
            bias = values[told].mean() / known - 1
            yield (
                f"{name}, {known:.3g} to ±{tolerance:.0%}: bias {bias:+.2%}, {(~told).sum()} could "
                f"not tell, {share:.1%} hold; target 92% to 98%: {verdict(0.92 <= share <= 0.98)}"
            )
    del os.environ["SMCORE_THREADS"]


BENCHMARKS = arrays, rarer, long_line, intervals
