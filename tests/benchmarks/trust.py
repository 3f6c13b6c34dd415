"""The audit of the guarantees. `python -m tests.benchmarks.trust FIRST LAST` runs other seeds."""

import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from smcore import workers
from tests.benchmarks.measure import verdict
from tests.support.audit import audit


def guarded(seed):
    try:
        return audit(seed)
    except Exception as error:
        return Counter(), [f"raised {type(error).__name__}: {error}"]


def guarantees(seeds=range(2100)):
    """Every method that applies, on random models of every kind."""
    totals, broken, count = Counter(), Counter(), workers.cores()
    os.environ["SMCORE_THREADS"] = "1"
    with ProcessPoolExecutor(count) as pool:
        for seed, (counts, faults) in zip(seeds, pool.map(guarded, seeds), strict=True):
            totals += counts
            broken.update(
                "against simulation" if "(statistical)" in x else "otherwise" for x in faults
            )
            yield from (f"seed {seed}: {fault}" for fault in faults)
            if seed % 250 == 249:
                print(f"{seed + 1} models", file=sys.stderr)
    yield ", ".join(f"{key}: {count:,}" for key, count in sorted(totals.items()))
    for key in "against simulation", "otherwise":
        yield f"promises broken {key}: {broken[key]}; target none: {verdict(not broken[key])}"


BENCHMARKS = (guarantees,)

if __name__ == "__main__":
    for line in guarantees(range(*map(int, sys.argv[1:]))):
        print(line, flush=True)
