"""Dependent components and nets, solved exactly. Building the model is inside the timing."""

import time

import smcore
from tests.benchmarks.measure import agreement, duration, faster, in_new_process, side_by_side

MEAN_LIFE, MU, SIGMA = 2000, 4, 0.8
WINDOW, BATCH = 1e6, 50
"""The peer's runs are so long that starting new biases them by 0.01%, and it stops within 50."""


def one_crew(count, need, mean_life):
    unit = {
        "count": count,
        "life": {"law": "exponential", "mean": mean_life},
        "repair": {"law": "lognormal", "mu": MU, "sigma": SIGMA},
        "crew": "fitters",
    }
    return {
        "kind": "components",
        "components": {"unit": unit},
        "crews": {"fitters": 1},
        "structure": {"at_least": need, "of": ["unit"]},
    }


def simulated(half_width):
    from repyability import RepairableRBD
    from surpyval import Exponential, LogNormal

    unit = {
        "reliability": Exponential.from_params([1 / MEAN_LIFE]),
        "repairability": LogNormal.from_params([MU, SIGMA]),
    }
    edges = [edge for name in "abc" for edge in (("s", name), (name, "t"))]
    system = RepairableRBD(edges, dict.fromkeys("abc", unit), k={"t": 2}, repair_crews=1)
    found = system.availability(
        WINDOW, mc_samples=BATCH, tolerance=half_width, max_samples=10**5, seed=1, curve_points=2
    )
    return 1 - found.mean_availability_interval().estimate


def two_out_of_three():
    """Unavailability with one crew and lognormal repairs: exact, and simulated to ±1%."""

    def exact():
        return smcore.steady(one_crew(3, 2, MEAN_LIFE), method="regenerative").unavailability

    goal = 0.01 * exact()
    seconds, results = side_by_side(exact, lambda: simulated(goal), rounds=4)
    yield agreement(*results, within=2 * goal)
    yield faster(*seconds, "RePyability", 100)


def like_units(count):
    """The crew is busy for three quarters of the time, and the system bears ten failures."""
    return one_crew(count, count - 10, 100 * count)


def queue(room):
    transitions = {
        "arrive": {"to": "queue", "rate": 0.99, "when": f"queue < {room}"},
        "serve": {"from": "queue", "after": 1},
    }
    net = {"kind": "petri-net", "places": {"queue": 0}, "transitions": transitions}
    return net | {"up": f"queue < {room}"}


def timed(model, size):
    smcore.steady(model(20), method="regenerative")
    began = time.perf_counter()
    smcore.steady(model(size), method="regenerative")
    return time.perf_counter() - began


def growth(model, size):
    sizes = size, 10 * size
    small, large = (in_new_process(__name__, f"timed({model.__name__}, {each})") for each in sizes)
    for each, (seconds, memory) in zip(sizes, (small, large), strict=True):
        yield f"{each:,}: {duration(seconds)}, {memory:.0f} MB"
    yield f"growth: time {large[0] / small[0]:.3g}x, memory {large[1] / small[1]:.3g}x"


def many_units():
    """The long run of 100 like units with one crew and lognormal repairs, and of 1,000."""
    yield from growth(like_units, 100)


def long_queue():
    """The long run of the queue M/D/1/K as a net, with room for 1,000 and for 10,000."""
    yield from growth(queue, 1_000)


BENCHMARKS = two_out_of_three, many_units, long_queue
