"""How often the particle filter's 95% intervals hold the exact answer, for every kind of model."""

import math
import time

import numpy as np

from tests.benchmarks.measure import duration, fresh, verdict
from tests.support.timed_logs import CASES, gaps

SEEDS = 30
PARTICLES = 2000
"""A fifth of the default. It is the harder test, as the bias of a small island is larger."""


def coverage(seeds=SEEDS, particles=PARTICLES, names=CASES):
    """The share of seeds whose intervals hold; for states, that of all an answer's at once."""
    pooled = {}
    for name in names:
        case, began = CASES[name](), time.process_time()
        exact = case.exact()
        answers = [case.filtered(seed=seed, particles=particles) for seed in fresh(seeds)]
        found = [gaps(answer, exact) for answer in answers]
        own = {key: np.concatenate([each[key] for each in found]) for key in found[0]}
        pooled = {key: [*pooled.get(key, ()), *values] for key, values in own.items()}
        held = ", ".join(f"{key} {np.mean(values <= 1):.0%}" for key, values in own.items())
        worst, width = max(map(max, own.values())), np.median([each.error for each in answers])
        each = duration((time.process_time() - began) / seeds)
        yield f"{name}: {held}; worst gap {worst:.2f} half-widths; error {width:.1g}; {each} each"
    for key, values in pooled.items():
        share, least = (
            np.mean(np.array(values) <= 1),
            0.95 - 2 * math.sqrt(0.05 * 0.95 / len(values)),
        )
        held = f"{share:.1%} of {len(values)}; target {least:.1%}"
        yield f"all {key}: {held}: {verdict(share >= least)}"


BENCHMARKS = [coverage]
