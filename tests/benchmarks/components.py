"""Components without reserve, beside RePyability. Building the model is inside the timing."""

import itertools
import time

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


def parameters(count):
    """The shape and the scale of each unit's life and repair."""
    spread = np.arange(count) * 0.6180339887 % 1
    return {
        f"u{k}": ((1.5 + x, 100 + 200 * x), (1.5, 3 + 4 * x)) for k, x in enumerate(spread.tolist())
    }


def for_smcore(count, structure):
    def law(shape, scale):
        return {"law": "weibull", "shape": shape, "scale": scale}

    units = {k: {"life": law(*a), "repair": law(*b)} for k, (a, b) in parameters(count).items()}
    return {"kind": "components", "components": units, "structure": structure}


def for_peer(count, edges, **keys):
    from repyability import RepairableRBD
    from surpyval import Weibull

    units = {
        name: {
            "reliability": Weibull.from_params(a[::-1]),
            "repairability": Weibull.from_params(b[::-1]),
        }
        for name, (a, b) in parameters(count).items()
    }
    return RepairableRBD(edges, units, **keys)


def series():
    """Availability at 100 times for 20 distinct Weibull units in series."""
    times, names = np.linspace(10, 1000, 100), list(parameters(20))
    edges = list(itertools.pairwise(["s", *names, "t"]))
    seconds, results = side_by_side(
        lambda: smcore.transient(for_smcore(20, {"series": names}), at=times).availability,
        lambda: for_peer(20, edges).point_availability(times),
        rounds=10,
    )
    yield agreement(*results, within=1e-5)
    yield faster(*seconds, "RePyability", 3)


def nested(count):
    """Groups of ten in series. In each, two of three, then one unit, or else a line of five.

    The last unit of a group joins its two paths. Returns the structure, and the same as a graph.
    """
    groups, edges, needs, last = [], [], {}, "s"
    for first in range(0, count, 10):
        a, b, c, voter, *line, joint = (f"u{k}" for k in range(first, first + 10))
        voted = {"series": [{"at_least": 2, "of": [a, b, c]}, voter]}
        groups.append({"series": [{"parallel": [voted, {"series": line}]}, joint]})
        edges += [edge for unit in (a, b, c) for edge in ((last, unit), (unit, voter))]
        edges += [(voter, joint), *itertools.pairwise([last, *line, joint])]
        needs[voter], last = 2, joint
    return {"series": groups}, [*edges, (last, "t")], needs


def figures(count):
    answer = smcore.steady(for_smcore(count, nested(count)[0]))
    return answer.availability, answer.mean_up_time, answer.mean_down_time


def timed(count):
    figures(20)
    began = time.perf_counter()
    figures(count)
    return time.perf_counter() - began


def long_run():
    """Long-run figures for 1,000 distinct units in nested groups, and growth to 10,000."""

    def peer():
        _, edges, needs = nested(1000)
        system = for_peer(1000, edges, k=needs)
        return system.mean_availability(), system.mean_up_time(), system.mean_down_time()

    seconds, results = side_by_side(lambda: figures(1000), peer, rounds=4)
    yield agreement(np.divide(*results), 1, within=1e-9)
    yield faster(*seconds, "RePyability", 3)
    small, large = (in_new_process(__name__, f"timed({count})") for count in (1_000, 10_000))
    yield at_most("memory at 1,000 units", small[1], 500, " MB")
    yield f"10,000 units: {duration(large[0])}, {large[1]:.0f} MB"
    yield at_most("growth of time", large[0] / small[0], 15)


BENCHMARKS = series, long_run
