"""Forecast from a simulated log of one random model, and list the promises that are broken."""

import contextlib
from collections import Counter
from unittest import mock

import numpy as np

import smcore
from smcore.core import progress
from smcore_plugins.methods.timed_filter import nodes
from tests.support import histories
from tests.support.disguise import disguised
from tests.support.figures import disagreements
from tests.support.random_models import EVERY_LAW, PHASE_TYPE, random_semi_markov, rounded

UNITS = 20_000
FACTOR = 7.3e-3


def _forecast(model, times, signals, **asked):
    try:
        return smcore.forecast(model, signals=signals, times=times, **asked)
    except smcore.AccuracyError as missed:  # An error that is too large must still be true.
        return missed.answer


def _against_simulation(model, rng, now, within):
    """Of the units whose first signal has lasted: their states, and the share that fail."""
    states, failed = histories.first_spell(model, rng, UNITS, now, within)
    if len(states) < UNITS / 20:
        return None
    found = _forecast(model, [0], histories.symbols_of(model)[:1], now=now, within=[within])
    seen = [*np.bincount(states, minlength=len(model.states)) / len(states), failed.mean()]
    stated = np.array([*found.current.values(), *found.failure_probability])
    noise = 5 * np.sqrt(stated * (1 - stated) / len(states)) + 10 / len(states)
    return ["shares"] if (abs(seen - stated) > noise + found.error).any() else []


def audit(seed, seconds=10):
    rng, counts, faults = np.random.default_rng(seed), Counter(), []
    families = PHASE_TYPE if seed % 2 else EVERY_LAW
    spelt = random_semi_markov(rng, families, decades=1, instants=False)
    states = dict.fromkeys(each[end] for each in spelt["transitions"] for end in ("from", "to"))
    spelt["signals"] = {state: str(rng.choice(["x", "y", "z"])) for state in states}
    try:
        model = smcore.load(spelt)
    except smcore.InputError:  # Fixed times that tie.
        return Counter(refused=1), []
    scale = float(np.median(model.chain.mean))
    now, within = (rounded(scale * x) * 1.0137 for x in rng.uniform([1, 0.1], [5, 2]))
    times, entered = zip(*histories.logs(model, rng, 1, now)[0][:12], strict=True)
    now = now if len(times) < 12 else times[-1]
    log = np.array(times), [next(iter(model.signals[state])) for state in entered]
    timing = {"now": now, "within": np.array([within]), "resolution": 1e-7 * scale}

    def in_disguise():
        scaled = {key: value * FACTOR for key, value in timing.items()}
        other = disguised(spelt, FACTOR)[0]
        found = _forecast(other, log[0] * FACTOR, log[1], history=True, **scaled)
        return [key for key in disagreements(own, found, FACTOR)[0] if key != "log_likelihood"]

    def without_phases():
        if not nodes.has_phases(model):
            return None
        with mock.patch.object(nodes, "MOST_PHASES", 0):
            return disagreements(own, _forecast(model, *log, history=True, **timing))[0]

    checks = {
        "with simulation": lambda: _against_simulation(model, rng, now / 4, within),
        "in disguise": in_disguise,
        "without phases": without_phases,
    }
    with _limited(seconds, counts):
        own = _forecast(model, *log, history=True, **timing)
        counts.update(logs=1, **{"missed the tolerance": own.error > 1e-7})
        for name, check in checks.items():
            with _limited(seconds, counts):
                if (keys := check()) is not None:
                    counts[name] += 1
                    faults += [f"{name}, the forecast differs in its {key}" for key in keys]
    return counts, faults


@contextlib.contextmanager
def _limited(seconds, counts):
    try:
        with progress.limited(seconds):
            yield
    except smcore.LimitError as error:
        if "passed its limit" not in str(error):
            raise
        counts["out of time"] += 1
