"""Run the benchmarks. The exit status is 1 if a target is missed."""

import importlib
import os
import platform
import sys
import time

MODULES = (
    "exact",
    "simulation",
    "rare",
    "components",
    "dependent",
    "hidden",
    "particles",
    "service",
    "chains",
    "fitting",
    "inspections",
    "learning",
    "waits",
    "trust",
)


def main(names):
    benchmarks = {}
    for module in MODULES:
        found = importlib.import_module(f"tests.benchmarks.{module}").BENCHMARKS
        benchmarks |= {f"{module}.{each.__name__}": each for each in found}
    chosen = [key for key in benchmarks if not names or set(names) & {key, *key.split(".")}]
    if not chosen:
        sys.exit(f"choose from {', '.join(benchmarks)}")
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    missed = 0
    for key in chosen:
        print(f"\n{key}: {benchmarks[key].__doc__}")
        began = time.perf_counter()
        for line in benchmarks[key]():
            print(f"  {line}", flush=True)
            missed += line.endswith("MISSED")
        print(f"  ({time.perf_counter() - began:.0f} s in all)")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
