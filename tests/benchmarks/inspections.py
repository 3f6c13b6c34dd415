"""Fits to inspections: beside R's msm, and against the truth of simulated data."""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import smcore
from tests.benchmarks.measure import agreement, at_most, faster, fresh, side_by_side, verdict
from tests.plugins.estimators.test_inspections_progressive import TRUTH, WEAR, inspected

_CHAIN = {"kind": "markov", "time": "continuous", "states": [1, 2, 3, 4], "up": [1, 2, 3]}
_RATES = {1: {2: 0.25, 4: 0.25}, 2: {1: 0.166, 3: 0.166, 4: 0.166}, 3: {2: 0.25, 4: 0.25}}
_ONWARD = {1: {2: 0.148, 4: 0.0171}, 2: {3: 0.202, 4: 0.081}, 3: {4: 0.126}}
_SIGNALS = {1: {1: 0.9, 2: 0.1}, 2: {1: 0.1, 2: 0.8, 3: 0.1}, 3: {2: 0.1, 3: 0.9}, 4: 4}
_FITS = {
    "plain": {"model": _CHAIN | {"matrix": _RATES}},
    "by sex": {"model": _CHAIN | {"matrix": _RATES}, "covariates": "sex"},
    "misread": {"model": _CHAIN | {"matrix": _ONWARD, "signals": _SIGNALS}},
}
_IN_R = """
library(msm)
write.csv(cav, commandArgs(TRUE)[1], row.names = FALSE)
q <- rbind(c(0, .25, 0, .25), c(.166, 0, .166, .166), c(0, .25, 0, .25), 0)
onward <- rbind(c(0, .148, 0, .0171), c(0, 0, .202, .081), c(0, 0, 0, .126), 0)
e <- rbind(c(0, .1, 0, 0), c(.1, 0, .1, 0), c(0, .1, 0, 0), 0)
fits <- expression(
  msm(state ~ years, PTNUM, cav, qmatrix = q, deathexact = 4),
  msm(state ~ years, PTNUM, cav, qmatrix = q, deathexact = 4, covariates = ~sex),
  msm(state ~ years, PTNUM, cav, qmatrix = onward, deathexact = 4, ematrix = e, obstrue = firstobs))
for (each in fits) {
  seconds <- min(replicate(3, system.time(found <<- eval(each))[["elapsed"]]))
  cat(sprintf("[%.4f, %.8f]\\n", seconds, -found$minus2loglik / 2))
}
"""
_REPLICATIONS, _UNITS = 60, 300


def msm():
    """The fits to `cav` in msm's manual, each at its best of 3. smcore also reads the file."""
    with tempfile.TemporaryDirectory() as folder:
        path, script = Path(folder, "cav.csv"), Path(folder, "cav.R")
        script.write_text(_IN_R)
        done = subprocess.run(["Rscript", script, path], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        common = {"layout": "inspections", "columns": "unit=PTNUM,time=years", "exact": "4"}
        for (name, own), line in zip(_FITS.items(), done.stdout.splitlines(), strict=True):
            seconds, theirs = json.loads(line)
            (ours,), (found,) = side_by_side(
                lambda own=own: smcore.fit(path, **common, **own), rounds=3
            )
            within = 0.01 if "covariates" in own else 0.002  # One coefficient has no maximum.
            yield f"{name}: {agreement(found.log_likelihood, theirs, within)}"
            yield faster(ours, seconds, "msm", 5)


def recovery():
    """Wear with a competing shock, 300 units, irregular looks, exact failures; 60 fits a law."""
    for law in "weibull", "gamma":
        names = [(key, name) for key in TRUTH for name in ("shape", "scale")]
        truth, fits = np.ravel(list(TRUTH.values())), []
        for seed in fresh(_REPLICATIONS):
            table = inspected(seed, _UNITS, law)
            fits.append(
                smcore.fit(table, layout="inspections", model=WEAR, exact="failed", law=law)
            )
        own = [[(each.transitions[key], name) for key, name in names] for each in fits]
        errors = np.log([[step[name] for step, name in row] for row in own] / truth)
        ends = np.array([[s["intervals"].get(name, (0, np.inf)) for s, name in row] for row in own])
        held = (ends[..., 0] <= truth) & (truth <= ends[..., 1])
        spreads = errors.std(axis=0, ddof=1)
        for (key, name), bias, spread, share in zip(
            names, errors.mean(axis=0), spreads, held.mean(axis=0), strict=True
        ):
            yield f"{law} {key} {name}: bias {bias:+.1%}, spread {spread:.1%}, held {share:.0%}"
        yield at_most(
            f"{law}: largest bias", max(abs(errors.mean(axis=0)) / spreads), 0.5, " spreads"
        )
        met = verdict(0.92 <= held.mean() <= 0.98)
        yield f"{law}: intervals hold the truth {held.mean():.1%}; target 92% to 98%: {met}"
        yield f"{law}: fits with a warning: {sum(bool(each.warnings) for each in fits)}"


BENCHMARKS = [msm, recovery]
