"""Timing and memory, and the lines that report them."""

import math
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

SEED = int(os.environ.get("SMCORE_SEED", "0"))
"""The first seed of each study. A published run takes one that no fault was mended against."""


def fresh(count):
    return range(SEED, SEED + count)


def side_by_side(*jobs, rounds=6):
    """The best time of each job and its result. They take turns."""
    results, best = [None] * len(jobs), [math.inf] * len(jobs)
    for _ in range(rounds):
        for k, job in enumerate(jobs):
            began = time.perf_counter()
            results[k] = job()
            best[k] = min(best[k], time.perf_counter() - began)
    return best, results


def peak_memory(process="self"):
    """In MB, on Linux. `getrusage` would also count the process that started this one."""
    return int(Path(f"/proc/{process}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def in_new_process(module, call):
    """The seconds that a call reports, and its process's peak memory in MB."""
    code = f"from {module} import *; from {__name__} import peak_memory; "
    code += f"print({call}, peak_memory())"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return tuple(map(float, done.stdout.split()))


def agreement(ours, theirs, within):
    gap = float(np.max(np.abs(np.asarray(ours) - np.asarray(theirs))))
    assert gap <= within, f"the results differ by {gap:.2g}, more than {within:g}"
    return f"results agree to {gap:.1e}"


def duration(seconds):
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def verdict(met):
    return "met" if met else "MISSED"


def faster(ours, theirs, peer, target):
    times = f"smcore {duration(ours)}, {peer} {duration(theirs)}"
    ratio = theirs / ours
    return f"{times}: {ratio:.3g}x as fast; target {target}x: {verdict(ratio >= target)}"


def at_most(what, value, target, unit="x"):
    return f"{what}: {value:.3g}{unit}; target at most {target}{unit}: {verdict(value <= target)}"
