"""Learning from sensors, beside hmmlearn and gradient boosting.

SMCORE_TURBOFAN names a folder of NASA's C-MAPSS data: FD001-train.csv.gz, FD001-test.csv.gz and
FD001-truth.csv, and the same for FD002. Without it, EM is timed on a simulated fleet of that size.
"""

import logging
import os
import time
import tracemalloc
from pathlib import Path

import numpy as np

import smcore
from smcore_plugins.estimators.sensors.lives import Lives
from smcore_plugins.estimators.sensors.training import Trainer
from tests.benchmarks.measure import at_most, duration, faster, side_by_side, verdict
from tests.support import fleets

FOLDER = os.environ.get("SMCORE_TURBOFAN")
CAP, WINDOWS = 125, (10, 30, 60)
"""As is usual for this data, the RMSE caps both the truth and the forecast."""


def table(name, part):
    import pandas as pd

    return pd.read_csv(Path(FOLDER, f"{name}-{part}.csv{'' if part == 'truth' else '.gz'}"))


def whole_lives():
    """The lengths and the readings of a hundred lives, with the sensors that vary."""
    if FOLDER:
        rows = table("FD001", "train")
        readings = rows.filter(regex=r"^s\d")
        return rows.groupby("unit").size().to_numpy(), readings.loc[
            :, readings.nunique() > 2
        ].values
    rng = np.random.default_rng(0)
    counts = rng.lognormal(np.log(200), 0.22, 100).astype(int)
    wear = np.concatenate([np.linspace(0, 1, n) ** 4 for n in counts])
    return counts, np.outer(wear, rng.normal(0, 4, 14)) + rng.normal(size=(len(wear), 14))


def em_iteration():
    """One iteration with 20 states, beside hmmlearn's GaussianHMM (diagonal, scaling)."""
    from hmmlearn.hmm import GaussianHMM

    counts, readings = whole_lives()
    lives = Lives(
        sensors=tuple(map(str, range(readings.shape[1]))),
        conditions=(),
        raw=np.asarray(readings, float),
        ages=np.concatenate([np.arange(float(n)) for n in counts]),
        ends=np.cumsum(counts),
        lengths=counts - 1.0,
        failed=np.ones(len(counts), bool),
        units=np.arange(len(counts)),
    )
    Trainer(lives, 1.0).started(20).iterate()
    (setup,), (em,) = side_by_side(lambda: Trainer(lives, 1.0).started(20), rounds=2)
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    standard = (readings - readings.mean(axis=0)) / readings.std(axis=0)
    peer = GaussianHMM(20, "diag", n_iter=1, implementation="scaling", random_state=0)
    peer.fit(standard, counts).set_params(init_params="")
    seconds, _ = side_by_side(em.iterate, lambda: peer.fit(standard, counts))
    longest = np.diff(em.wear.lattice.offsets).max()
    yield f"{'FD001' if FOLDER else 'simulated'}: {len(readings):,} rows"
    yield f"stays of any length, with a hazard for each age up to {longest}"
    yield f"once, before the iterations, the sensors are made indices: {duration(setup)}"
    yield faster(*seconds, "hmmlearn", 1)


def ten_times_the_rows():
    """All of `learn`, with 12 states and 2 folds, on 30 and on 300 simulated units."""
    seconds, peaks = [], []
    for units in 8, 30, 300:  # The first loads the compiled loops.
        readings, failures, _ = fleets.fleet(0, units=units)
        began = time.process_time()
        smcore.learn(readings, failures=failures, states=12, folds=2)
        seconds.append(time.process_time() - began)
        tracemalloc.start()
        smcore.learn(readings, failures=failures, states=12, folds=2)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    yield f"{len(readings['time']):,} rows: {duration(seconds[2])} and {peaks[2]:.0f} MB"
    yield at_most("time", seconds[2] / seconds[1], 12)
    yield at_most("memory", peaks[2] / peaks[1], 12)


def merging():
    """What merging histories costs `wear-filter`, by the particle filter, on 75 simulated units."""
    rows = []
    for wear in fleets.smooth, fleets.gamma_process, fleets.delay_time:
        readings, failures, _ = fleets.fleet(1, wear, every=12, until=1500)
        model = smcore.learn(readings, failures=failures, states=12, folds=2).fitted
        readings, failures, truth = fleets.fleet(2, wear, every=12, until=1500, units=25)
        both = [
            smcore.forecast(model, readings, failures=failures, within=48, method=method).units
            for method in ("wear-filter", "particle-filter")
        ]
        rows += [
            [(f[unit].remaining_life.mean, f[unit].failure_probability[0], left) for f in both]
            for unit, left in truth.items()
        ]
    means, risks, left = np.transpose(rows)
    gaps, rmse = abs(means[0] / means[1] - 1), np.sqrt(np.mean((means - left) ** 2, axis=1))
    yield f"mean life: {np.median(gaps):.0%} apart in the median, {gaps.max():.0%} at most"
    yield f"risk in a tenth of a life: {abs(risks[0] - risks[1]).max():.2f} apart at most"
    yield f"RMSE {rmse[0]:.0f}, and {rmse[1]:.0f} by particles"


def boosted(train, test, conditions):
    """Gradient boosting on age, and on each sensor's baseline, window means and slopes."""
    import pandas as pd
    from sklearn.ensemble import HistGradientBoostingRegressor

    def regime(rows):
        return rows["setting1"].round().abs() * bool(conditions)

    sensors = train.filter(regex=r"^s\d").groupby(regime(train))
    centre, spread = sensors.mean(), sensors.std().clip(lower=1e-6)

    def features(rows):
        own = (rows[centre.columns] - centre.loc[regime(rows)].values) / spread.loc[
            regime(rows)
        ].values

        def mean(values, window):
            return values.groupby(rows["unit"]).rolling(window, 1).mean().droplevel(0)

        early = own.where(rows["cycle"] <= WINDOWS[1]).pipe(mean, len(rows))
        parts, age = [rows["cycle"], early], rows["cycle"].astype(float)
        for n in WINDOWS:
            moment = mean(own.mul(age, axis=0), n) - mean(own, n).mul(mean(age, n), axis=0)
            slope = moment.div((mean(age**2, n) - mean(age, n) ** 2).clip(lower=0.25), axis=0)
            parts += [mean(own, n), mean(own, n) - early, slope]
        return pd.concat(parts, axis=1).to_numpy()

    left = (train.groupby("unit")["cycle"].transform("max") - train["cycle"]).clip(upper=CAP)
    trees = HistGradientBoostingRegressor(max_iter=200, learning_rate=0.05, random_state=0)
    last = ~test["unit"].duplicated(keep="last").to_numpy()
    return trees.fit(features(train), left).predict(features(test)[last]).clip(0, CAP)


def turbofan():
    """The remaining life of NASA's test engines, with default settings."""
    if not FOLDER:
        yield "not run: SMCORE_TURBOFAN names no folder"
        return
    for name, conditions in ("FD001", None), ("FD002", "setting1,setting2,setting3"):
        train, test, truth = (table(name, part) for part in ("train", "test", "truth"))
        began = time.process_time()
        found = smcore.learn(train, run_to_failure=True, conditions=conditions)
        seconds = time.process_time() - began
        units = smcore.forecast(found.fitted, test, within=np.arange(CAP) + 0.5).units
        own, left = [units[str(unit)] for unit in truth["unit"]], truth["remaining"].to_numpy()
        ours = [CAP - each.failure_probability.sum() for each in own]
        rmse, theirs = (
            np.sqrt(np.mean((each - left.clip(max=CAP)) ** 2))
            for each in (ours, boosted(train, test, conditions))
        )
        low, _, high = np.array([each.remaining_life.quantiles for each in own]).T
        held = np.mean((low <= left) & (left <= high))
        yield f"{name}: {found.states} stages, learnt in {duration(seconds)}"
        yield f"{name}: gradient boosting's RMSE {theirs:.2f}"
        yield f"{name}: RMSE {rmse:.2f}; target at most 13: {verdict(rmse <= 13)}"
        yield f"{name}: intervals hold {held:.0%}; target 84–97%: {verdict(0.84 <= held <= 0.97)}"


BENCHMARKS = [em_iteration, ten_times_the_rows, merging, turbofan]
