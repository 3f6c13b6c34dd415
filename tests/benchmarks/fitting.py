"""Fitting one law: how often its intervals and its check are right, and its speed."""

import math
import time
import zlib
from collections import Counter

import numpy as np
from scipy import stats

import smcore
from smcore_plugins.estimators.likelihood import Lives, fit_law
from smcore_plugins.estimators.likelihood.band import log_quantile_interval
from tests.benchmarks.measure import (
    SEED,
    agreement,
    at_most,
    faster,
    in_new_process,
    side_by_side,
    verdict,
)

TRUTHS = {
    "exponential": (stats.expon(scale=80), {"rate": 1 / 80}),
    "weibull": (stats.weibull_min(2, scale=100), {"shape": 2, "scale": 100}),
    "lognormal": (stats.lognorm(0.6, scale=math.exp(4.5)), {"mu": 4.5, "sigma": 0.6}),
    "gamma": (stats.gamma(3, scale=30), {"shape": 3, "rate": 1 / 30}),
}
"""A gamma law's scale is the inverse of its rate, and so is its interval."""
SLOPE = 0.5
"""The true coefficient of each covariate."""


def watched(ages, ends=np.inf, **more):
    upper = np.where(ages <= ends, ages, np.inf)
    return Lives(np.minimum(ages, ends), upper, np.ones(len(ages)), **more)


def complete(law, n, rng):
    return watched(law.ppf(rng.random(n)))


def stopped(law, n, rng):
    """The test ends at the true median."""
    return watched(law.ppf(rng.random(n)), law.median())


def withdrawn(law, n, rng):
    """Each item leaves at a time of its own, which has the same law as its life."""
    return watched(*law.ppf(rng.random((2, n))))


def inspected(law, n, rng):
    """Each item is looked at every half median, from a random moment on."""
    step, shift = law.median() / 2, rng.random(n)
    upper = (np.ceil(law.ppf(rng.random(n)) / step - shift) + shift) * step
    return Lives(np.maximum(upper - step, 0), upper, np.ones(n))


def late(law, n, rng):
    """Each item enters at an age up to the median."""
    gone = rng.random(n) / 2
    return watched(law.ppf(gone + (1 - gone) * rng.random(n)), entry=law.ppf(gone))


def regressed(law, n, rng):
    """Two covariates, and half withdrawn."""
    x = rng.normal(size=(n, 2))
    return watched(*law.ppf(rng.random((2, n))) * np.exp(SLOPE * x.sum(axis=1)), covariates=x)


def fits(name, law, scheme, n, samples):
    """Those in which the family was fitted. Each cell of a table has a seed of its own."""
    rng = np.random.default_rng(SEED + zlib.crc32(f"{name} {scheme.__name__} {n}".encode()))
    for _ in range(samples):
        try:
            found = fit_law(scheme(law, n, rng), name)
        except smcore.InputError:
            continue
        if found.name == name:
            yield found


def held(name, scheme, n, samples, *, more=False):
    """How many samples were fitted, and the percentage of them whose interval held each truth."""
    (law, truths), count, hits = TRUTHS[name], 0, Counter()
    for found in fits(name, law, scheme, n, samples):
        pairs = {key: (truth, found.intervals[key]) for key, truth in truths.items()}
        if found.coefficients:
            pairs["coefficient"] = SLOPE, found.coefficient_intervals[0]
        elif more:
            pairs["B10"] = math.log(law.ppf(0.1)), log_quantile_interval(found.maximum, 0.1)
        count += 1
        for key, (truth, (low, high)) in pairs.items():
            hits[key] += low <= truth <= high
    return count, {key: 100 * own / count for key, own in hits.items()}


def coverage_lines(schemes, sizes, samples, **options):
    for scheme in schemes:
        for name in TRUTHS:
            for n in sizes:
                count, shares = held(name, scheme, n, samples, **options)
                text = ", ".join(f"{key} {share:.1f}%" for key, share in shares.items())
                met = verdict(all(93 <= share <= 97 for share in shares.values()))
                yield f"{scheme.__name__}, {name}, n = {n}: {text} of {count:,} fits: {met}"


def coverage(samples=4000):
    """How often 95% intervals hold the truth; target 93% to 97%. Too few events give no fit."""
    return coverage_lines((complete, stopped, withdrawn), (5, 10, 30, 100), samples)


def wider_coverage(samples=2000):
    """The same with intervals, late entry and covariates, and for the band of the paper at 10%."""
    yield from coverage_lines((withdrawn, inspected), (10,), samples, more=True)
    # Ten late entries often leave an end open, which takes long to establish.
    yield from coverage_lines((late,), (10, 30), samples // 4, more=True)
    yield from coverage_lines((regressed,), (20,), samples)


class TwoModes:
    """An even mixture of Weibull laws of shape 4, with the scales 30 and 150."""

    def __init__(self):
        self.times = np.linspace(0, 400, 4001)
        self.shares = sum(stats.weibull_min(4, scale=s).cdf(self.times) for s in (30, 150)) / 2

    def ppf(self, shares):
        return np.interp(shares, self.shares, self.times)

    def median(self):
        return self.ppf(0.5)


def alarm_rate(name, law, scheme, n, samples):
    found = [each.doubts for each in fits(name, law, scheme, n, samples)]
    return 100 * np.mean([any("does not follow" in text for text in own) for own in found])


def alarms(samples=500):
    """How often the check of fit warns, for exponential, Weibull, lognormal and gamma laws."""
    for scheme in complete, withdrawn, inspected, late, regressed:
        for n in 30, 100:
            false = [alarm_rate(k, law, scheme, n, samples) for k, (law, _) in TRUTHS.items()]
            true = [alarm_rate(k, TwoModes(), scheme, n, samples // 5) for k in TRUTHS]
            yield (
                f"{scheme.__name__}, n = {n}: two modes {' '.join(f'{x:.0f}%' for x in true)}; "
                f"the right law {' '.join(f'{x:.1f}%' for x in false)}; "
                f"target at most 5%: {verdict(max(false) <= 5)}"
            )


def life_table(rows):
    ages, ends = 1000 * np.random.default_rng(0).weibull(1.7, (2, rows))
    return {"time": np.minimum(ages, ends), "status": (ages <= ends).astype(int)}


def fitted(table):
    found = smcore.fit(table, layout="lives", law="weibull").transitions["up->failed"]
    return found["shape"], found["scale"]


def timed_fit(rows):
    table, began = life_table(rows), time.perf_counter()
    fitted(table)
    return time.perf_counter() - began


def weibull():
    """A million distinct lives, half of them censored, with intervals and the check of fit."""
    import surpyval

    table = life_table(1_000_000)

    def peer():
        found = surpyval.Weibull.fit(x=table["time"], c=1 - table["status"])
        return found.beta, found.alpha

    (ours, theirs), results = side_by_side(lambda: fitted(table), peer, rounds=3)
    yield agreement(*np.log(results), within=1e-4)
    yield faster(ours, theirs, "SurPyval", 3)
    base, one, four = (
        in_new_process(__name__, f"timed_fit({rows})")[1] for rows in (1000, 10**6, 4 * 10**6)
    )
    yield f"memory beyond a small fit's: {one - base:.0f} MB, with the table"
    yield at_most("for four times the rows", (four - base) / (one - base), 4.4)


BENCHMARKS = weibull, coverage, wider_coverage, alarms
