"""The audits. `python -m tests.benchmarks.trust NAME COUNT` runs one on so many models."""

import functools
import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from smcore import workers
from tests.benchmarks.measure import fresh, verdict
from tests.support import audit, timed_audit


def guarded(check, seed):
    try:
        return check(seed)
    except Exception as error:
        return Counter(), [f"raised {type(error).__name__}: {error}"]


def one_thread():
    os.environ["SMCORE_THREADS"] = "1"


def report(check, count):
    totals, broken, seeds = Counter(), 0, fresh(count)
    with ProcessPoolExecutor(workers.cores(), initializer=one_thread) as pool:
        found = pool.map(functools.partial(guarded, check), seeds)
        for seed, (counts, faults) in zip(seeds, found, strict=True):
            totals, broken = totals + counts, broken + len(faults)
            yield from (f"seed {seed}: {fault}" for fault in faults)
            if seed % 250 == 249:
                print(f"at seed {seed}", file=sys.stderr)
    yield from (f"{key}: {count:,}" for key, count in sorted(totals.items()))
    yield f"promises broken: {broken}; target none: {verdict(not broken)}"


def guarantees(count=2200):
    """Every method that applies, on random models of every kind."""
    return report(audit.audit, count)


def systems(count=600):
    """The same on random dependent components and Petri nets."""
    return report(functools.partial(audit.audit, family="systems"), count)


def downtimes(count=300):
    """The total time down, on random models of every kind."""
    return report(functools.partial(audit.audit, family="downtimes"), count)


def rarities(count=300):
    """`rare-event` beside the other methods, on random models at early times."""
    return report(functools.partial(audit.audit, family="rarities"), count)


def forecasts(count=150):
    """Forecasts from simulated logs with times, on random models with any laws."""
    return report(timed_audit.audit, count)


BENCHMARKS = guarantees, systems, downtimes, rarities, forecasts

if __name__ == "__main__":
    for line in globals()[sys.argv[1]](int(sys.argv[2])):
        print(line, flush=True)
