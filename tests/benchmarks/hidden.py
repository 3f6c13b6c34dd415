"""Hidden chains beside hmmlearn's faster setting, and the calibration of timed forecasts."""

import logging

import numpy as np

import smcore
from tests.benchmarks.measure import SEED, agreement, faster, side_by_side, verdict
from tests.support import histories
from tests.support.models import exponential, pump

SYMBOLS = 4


def chain(size, successors, count):
    """A random model, the same for hmmlearn, and signals."""
    rng = np.random.default_rng(size)
    matrix = np.zeros((size, size))
    for state, row in enumerate(matrix):
        others = rng.choice(size - 1, successors - 1, replace=False) + 2
        row[(state + np.append(1, others)) % size] = rng.dirichlet(np.full(successors, 4.0))
    shown = {k: dict(enumerate(rng.dirichlet(np.full(SYMBOLS, 2.0)))) for k in range(size)}
    start = dict.fromkeys(range(size), 1 / size)
    spelt = {"kind": "hmm", "states": list(range(size)), "matrix": matrix, "signals": shown}
    return smcore.load(spelt | {"start": start}), rng.integers(0, SYMBOLS, count)


def peer_of(model):
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    return smcore.to_hmmlearn(model).set_params(implementation="scaling", n_iter=10, tol=-np.inf)


def both(size, successors, count, target):
    model, signals = chain(size, successors, count)
    peer, column = peer_of(model), signals[:, None]
    seconds, (ours, ((_, smoothed), (_, path))) = side_by_side(
        lambda: smcore.forecast(model, signals, history=True),
        lambda: (peer.score_samples(column), peer.decode(column)),
        rounds=4,
    )
    assert np.mean(ours.path == path.astype(str)) > 0.98  # Equally likely paths may differ.
    yield f"forecast: {agreement(ours.smoothed, smoothed, within=1e-9)}"
    yield faster(*seconds, "hmmlearn", target)
    seconds, (ours, theirs) = side_by_side(
        lambda: smcore.train(model, signals, iterations=10),
        lambda: peer_of(model).fit(column),
        rounds=2,
    )
    assert ours.iterations == theirs.monitor_.iter == 10
    yield f"training: {agreement(ours.trained.matrix.toarray(), theirs.transmat_, within=1e-8)}"
    yield faster(*seconds, "hmmlearn", target)


def small():
    """9 states with 3 successors each, 1,000,000 signals."""
    yield from both(9, 3, 1_000_000, 2.5)


def large():
    """243 states with 7 successors each, 20,000 signals."""
    yield from both(243, 7, 20_000, 25)


def dense():
    """Full matrices of 3, 12 and 100 states."""
    for size, count in (3, 1_000_000), (12, 300_000), (100, 20_000):
        yield from (f"{size} states: {line}" for line in both(size, size, count, 1))


def calibration():
    """The chance of a failure in 48 h, for 6,000 simulated Weibull pumps at the age of 900 h."""
    true, now, within = smcore.load(pump()), 900, 48
    memoryless = pump()
    for spelt, each in zip(memoryless["transitions"], true.transitions, strict=True):
        spelt["after"] = exponential(1 / each.law.mean)
    table, failed = {"unit": [], "time": [], "signal": []}, []
    for unit, log in enumerate(
        histories.logs(true, np.random.default_rng(SEED), 6000, now + within)
    ):
        past = [(time, next(iter(true.signals[state]))) for time, state in log if time <= now]
        if past[-1][1] != "off":
            failed.append(any(time > now and state == "failed" for time, state in log))
            shown = [row for k, row in enumerate(past) if not k or row[1] != past[k - 1][1]]
            table["unit"] += [unit] * len(shown)
            table["time"] += [time for time, _ in shown]
            table["signal"] += [signal for _, signal in shown]
    scores = []
    for model in true, memoryless:
        units = smcore.forecast(model, table, now=now, within=[within], steps=0).units.values()
        chances = np.array([each.failure_probability[0] for each in units])
        scores.append(np.mean((chances - failed) ** 2))
        bins = np.digitize(chances, [0.01, 0.05, 0.2, 0.5, 0.9])
        for k in np.unique(bins) if model is true else ():
            own, seen = chances[bins == k], np.array(failed)[bins == k].sum()
            close = abs(seen - own.sum()) <= 3 * np.sqrt((own * (1 - own)).sum())
            shares = f"forecast {own.mean():.4f}, failed {seen / len(own):.4f}"
            yield f"{len(own):>5} pumps: {shares}; within 3 standard deviations: {verdict(close)}"
    better = verdict(scores[0] < scores[1])
    yield f"Brier score {scores[0]:.4f}; with exponential times {scores[1]:.4f}: {better}"


BENCHMARKS = small, large, dense, calibration
