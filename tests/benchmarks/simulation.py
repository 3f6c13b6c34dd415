"""The simulation, beside the same model in SimPy."""

import math
import operator
import random
import time

import smcore
from tests.benchmarks.measure import (
    agreement,
    at_most,
    fresh,
    in_new_process,
    side_by_side,
    verdict,
)
from tests.support.models import unit, weibull


def in_simpy(runs):
    """The time to failure of `degrading`. Each race is one timeout, which is SimPy at its best."""
    import simpy

    r, environment, found = random.Random(1), simpy.Environment(), {"events": 0}

    def race(state):
        if state == "good":
            return min(
                (r.weibullvariate(120, 2.2), "worn"), (r.weibullvariate(5000, 0.6), None), key=first
            )
        if state == "worn":
            return min(
                (r.lognormvariate(2, 1.1), "overhaul"), (r.gammavariate(2.5, 18), None), key=first
            )
        if r.random() < 0.9:
            return r.uniform(2, 6), "good"
        return r.gammavariate(0.7, 1 / 0.7), "worn"

    def system():
        for _ in range(runs):
            state = "good"
            while state:
                hold, state = race(state)
                yield environment.timeout(hold)
                found["events"] += 1

    first = operator.itemgetter(0)
    environment.run(environment.process(system()))
    return environment.now / runs, found["events"]


def in_smcore(runs):
    answer = smcore.sojourn("example:degrading", at=[100], method="simulation", runs=runs)
    return answer.mean, answer.working["simulation"][0]["events"]


def timed(runs):
    began = time.perf_counter()
    in_smcore(runs)
    return time.perf_counter() - began


def simpy():
    """Events per second on `degrading`, which has five families of law."""
    seconds, results = side_by_side(
        lambda: in_smcore(4_000_000), lambda: in_simpy(40_000), rounds=4
    )
    yield agreement(results[0][0] / results[1][0], 1, within=0.025)
    ours, theirs = (events / each for (_, events), each in zip(results, seconds, strict=True))
    rates = f"smcore {ours:.3g}, SimPy {theirs:.3g} events/s"
    yield f"{rates}: {ours / theirs:.3g}x; target 50x: {verdict(ours >= 50 * theirs)}"


def memory():
    """Peak memory for 1.4e7 events, and for 1.4e9."""
    (_, few), (_, many) = (in_new_process(__name__, f"timed({runs})") for runs in (10**6, 10**8))
    yield at_most(f"{few:.0f} MB and {many:.0f} MB", many / few, 1.1)


def coverage():
    """How often the 95% interval of a long run holds the unavailability of one Weibull unit."""
    model, truth = smcore.load(unit(weibull(2, 9), 1)), 1 / (math.gamma(1.5) * 9 + 1)
    answers = [smcore.steady(model, method="simulation", runs=2000, seed=k) for k in fresh(200)]
    hits = sum(abs(a.unavailability - truth) <= a.errors["unavailability"] for a in answers)
    yield f"{hits} of 200; target 180 to 199: {verdict(180 <= hits <= 199)}"


BENCHMARKS = simpy, memory, coverage
