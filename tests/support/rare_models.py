"""Rare events with known values: from closed forms, or from a method that does not simulate."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, stats

import smcore


def exponential(rate):
    return {"law": "exponential", "rate": rate}


def lognormal(mu, sigma):
    return {"law": "lognormal", "mu": mu, "sigma": sigma}


def weibull(shape, scale, **more):
    return {"law": "weibull", "shape": shape, "scale": scale, **more}


def like_units(count, need, life, repair, unit=(), **more):
    own = {"count": count, "life": life, "repair": repair, **dict(unit)}
    structure = {"at_least": need, "of": ["unit"]}
    return {"kind": "components", "components": {"unit": own}, "structure": structure, **more}


def with_crew(count, need, life, repair, **more):
    return like_units(count, need, life, repair, {"crew": "crew"}, crews={"crew": 1}, **more)


def disks(count=12, need=10, scale=461386):
    return like_units(count, need, weibull(1.12, scale), weibull(2, 12, shift=6))


def line(count, window):
    """It stops when so many neighbours are down, and one crew repairs them all."""
    runs = [[f"unit{k + j + 1}" for j in range(window)] for k in range(count - window + 1)]
    model = with_crew(count, 1, exponential(0.001), lognormal(1.21, 0.8))
    return model | {"structure": {"series": [{"parallel": run} for run in runs]}}


def unavailability_of_line(count, window):
    """Every set of so many failed units is as likely as another, so only their number matters."""
    laws, total = (exponential(0.001), lognormal(1.21, 0.8)), 0.0
    at_least = [
        smcore.steady(with_crew(count, count - k, *laws)).unavailability for k in range(count)
    ]
    for failed, share in enumerate(-np.diff([1, *at_least, 0])):
        gaps = count - failed + 1
        terms = range(1, min(gaps, failed // window) + 1)
        stopped = sum(
            (-1) ** (j + 1) * math.comb(gaps, j) * math.comb(count - j * window, gaps - 1)
            for j in terms
        )
        total += share * stopped / math.comb(count, failed)
    return total


def queue(room, load, service):
    arrive = {"to": "queue", "rate": load, "when": f"queue < {room}"}
    transitions = {"arrive": arrive, "serve": {"from": "queue", "after": service}}
    places = {"queue": 0}
    return {
        "kind": "petri-net",
        "places": places,
        "transitions": transitions,
        "up": f"queue < {room}",
    }


def states(up, *transitions):
    keys = "from", "to", "after"
    listed = [dict(zip(keys, each, strict=True)) for each in transitions]
    return {"kind": "semi-markov", "transitions": listed, "up": up, "start": up[0]}


def parallel_down(count, life, repair):
    return (repair / (life + repair)) ** count


def all_failed_by(time, count, shape, scale, age=0):
    return (-math.expm1((age / scale) ** shape - ((age + time) / scale) ** shape)) ** count


def outlasting(law, reserve):
    return integrate.quad(law.sf, reserve, np.inf, epsabs=0)[0]


class Case(NamedTuple):
    ask: Any
    model: Any
    key: str
    options: dict = {}
    known: Any = None
    """The value, or a function that gives it. By default an exact method finds it."""

    def estimate(self, **more):
        answer = self.ask(self.model, method="rare-event", **self.options, **more)
        return self.of(answer), float(np.ravel(answer.error_of(self.key))[0]), answer

    def of(self, answer):
        return float(np.ravel(getattr(answer, self.key))[0])


@functools.cache
def truth(name):
    case = CASES[name]
    if case.known is not None:
        return case.known() if callable(case.known) else case.known
    answer = case.ask(case.model, **case.options)
    assert answer.guarantee in {"exact", "exact-mean"}, answer.method
    return case.of(answer)


HEAVY = lognormal(0, 1.5)
NEVER_MENDED = {
    "kind": "components",
    "components": {"unit": {"count": 3, "life": weibull(3, 1000)}},
    "structure": {"parallel": ["unit"]},
}
DEADLINE = states(
    ["sound", "mending"],
    ("sound", "mending", weibull(2, 100)),
    ("mending", "sound", exponential(1)),
    ("mending", "lost", 25),
    ("lost", "sound", 10),
)
UNCOVERED = states(
    ["sound", "mending"],
    ("sound", {"mending": 1 - 1e-9, "lost": 1e-9}, weibull(2, 100)),
    ("mending", "sound", lognormal(0, 0.5)),
    ("lost", "sound", 10),
)
TWO_WAYS_OUT = states(
    ["a", "b"],
    ("a", "done", exponential(1)),
    ("a", "b", weibull(2, 1000)),
    ("b", "a", lognormal(0, 0.5)),
    ("b", "lost", exponential(1e-4)),
)
SLOW_DRIFT = {
    "kind": "markov",
    "time": "continuous",
    "states": ["a", "b", "c", "d", "lost"],
    "matrix": [
        [-1 - 1.001e-9, 1, 1e-9, 0, 1e-12],
        [1, -1, 0, 0, 0],
        [0, 0, -1 - 1e-9, 1, 1e-9],
        [0, 0, 1, -1, 0],
        [0, 0, 0, 0, 0],
    ],
    "up": ["a", "b", "c", "d"],
    "start": "a",
}
"""Its hazard rate looks settled at once, and is a thousand times as great much later."""
BALKING_SPARE = {"standby": [{"units": ["unit"], "running": 1, "start_failure": 1e-6}]}
SWITCHED = {
    "kind": "petri-net",
    "places": {"sound": 2, "switching": 0, "mending": 0, "lost": 0},
    "transitions": {
        "fail": {"from": "sound", "to": "switching", "rate": "1e-7 * sound"},
        "cover": {"from": "switching", "to": "mending", "after": 0, "weight": 1},
        "miss": {"from": "switching", "to": "lost", "after": 0, "weight": 1e-7},
        "mend": {"from": "mending", "to": "sound", "after": lognormal(0, 0.5)},
        "restore": {"from": "lost", "to": "sound", "rate": 0.5},
    },
    "up": "sound > 0 and lost == 0",
}
DEAD_ON_ARRIVAL = {
    "law": "mixture",
    "parts": [5, weibull(2, 1e4)],
    "weights": [0.1, 0.9],
}

steady, sojourn, transient = smcore.steady, smcore.sojourn, smcore.transient
CASES = {
    "disks": Case(transient, disks(), "expected_failures", {"at": 87600}),
    "heavy crew": Case(steady, with_crew(4, 1, exponential(1e-4), HEAVY), "unavailability"),
    "heavy crew, mean": Case(sojourn, with_crew(3, 1, exponential(1e-5), HEAVY), "mean", {"at": 0}),
    "heavy pair": Case(
        steady,
        like_units(3, 1, exponential(1e-4), HEAVY),
        "unavailability",
        known=parallel_down(3, 1e4, math.exp(1.125)),
    ),
    "line": Case(steady, line(8, 3), "unavailability", known=lambda: unavailability_of_line(8, 3)),
    "queue": Case(
        steady, queue(15, 0.3, {"law": "uniform", "low": 0.5, "high": 1.5}), "unavailability"
    ),
    "heavy queue": Case(steady, queue(12, 0.05, lognormal(0, 1)), "failure_frequency"),
    "chain": Case(sojourn, "example:rare-failure", "cdf", {"at": 1}),
    "chain, mean": Case(sojourn, "example:rare-failure", "mean", {"at": 0}),
    "chain, quantile": Case(sojourn, "example:rare-failure", "quantiles", {"quantiles": 0.1}),
    "chain, down": Case(transient, "example:rare-failure", "unavailability", {"at": 50}),
    "early wear": Case(sojourn, NEVER_MENDED, "cdf", {"at": 20}, all_failed_by(20, 3, 3, 1000)),
    "aged": Case(
        sojourn, NEVER_MENDED, "cdf", {"at": 2, "age": 500}, all_failed_by(2, 3, 3, 1000, 500)
    ),
    "deadline": Case(steady, DEADLINE, "unavailability"),
    "uncovered": Case(sojourn, UNCOVERED, "mean", {"at": 0}),
    "rare exit": Case(sojourn, TWO_WAYS_OUT, "exit_probability", {"exit": "lost", "at": 0}),
    "reserve": Case(
        steady,
        like_units(1, 1, exponential(0.01), lognormal(0, 0.5), {"reserve": 15}),
        "unavailability",
        known=lambda: outlasting(stats.lognorm(0.5), 15) / (100 + math.exp(0.125)),
    ),
    "shared reserve": Case(
        steady, like_units(2, 1, weibull(2, 1e4), lognormal(0, 0.5), reserve=4), "unavailability"
    ),
    "balking spare": Case(
        steady,
        with_crew(2, 1, exponential(1e-6), lognormal(0, 0.5), **BALKING_SPARE),
        "unavailability",
    ),
    "cold pair": Case(
        sojourn,
        with_crew(
            2, 1, weibull(2, 1e4), lognormal(0, 0.5), standby=[{"units": ["unit"], "running": 1}]
        ),
        "mean",
        {"at": 0},
    ),
    "proof tests": Case(
        steady,
        like_units(3, 1, exponential(1e-7), exponential(0.1), {"test": {"every": 1000}}),
        "unavailability",
    ),
    "shock": Case(
        steady,
        with_crew(
            3,
            1,
            exponential(1e-4),
            lognormal(0, 0.5),
            common_causes=[{"units": ["unit"], "rate": 1e-11}],
        ),
        "unavailability",
    ),
    "bridge": Case(steady, "example:bridge", "unavailability"),
    "switch": Case(steady, SWITCHED, "unavailability"),
    "infancy": Case(
        steady,
        like_units(3, 1, weibull(0.6, 1e4), 3),
        "unavailability",
        known=parallel_down(3, 1e4 * math.gamma(1 + 1 / 0.6), 3),
    ),
    "atom": Case(
        steady,
        like_units(3, 1, DEAD_ON_ARRIVAL, 3),
        "unavailability",
        known=parallel_down(3, 0.5 + 9e3 * math.gamma(1.5), 3),
    ),
}
