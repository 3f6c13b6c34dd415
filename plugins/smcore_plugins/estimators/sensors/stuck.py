"""Sensors that have died, and repeat one value. How long a live one may do so is learnt."""

from dataclasses import replace

import numpy as np

from smcore.toolkit import Floats, Ints, ints
from smcore_plugins.estimators.sensors.lives import Lives

_BY_CHANCE = 1e-6
"""How often a reading of a live sensor ends a run that counts as stuck."""
_LEAST_REPEATS = 0.03
"""No sensor is taken to repeat itself less often than this, so a run needs five readings."""
_USUAL, _MARGIN = 0.75, 3
"""A run is stuck only at so many times the longest that this share of lives show."""


def without_stuck(lives: Lives) -> tuple[Lives, dict[str, int], dict[str, int]]:
    """With stuck runs as missing; by sensor, the least such run, and the readings in them."""
    raw, least, lost = lives.raw.copy(), {}, {}
    for j, name in enumerate(lives.sensors):
        rows = np.flatnonzero(~np.isnan(raw[:, j]))
        lengths, owner = _runs(raw[rows, j], lives.owner[rows])
        least[name] = _least_stuck(lengths, owner)
        if least[name] and len(stuck := rows[np.repeat(lengths >= least[name], lengths)]):
            raw[stuck, j], lost[name] = np.nan, len(stuck)
    return replace(lives, raw=raw), least, lost


def _runs(values: Floats, owner: Ints) -> tuple[Ints, Ints]:
    """The length and the life of each run of equal values."""
    firsts = np.flatnonzero(
        (np.diff(values, prepend=np.nan) != 0) | (np.diff(owner, prepend=-1) != 0)
    )
    return np.diff(firsts, append=len(values)), owner[firsts]


def _least_stuck(lengths: Ints, owner: Ints) -> int:
    """Or 0 for a sensor that mostly repeats itself, as a switch or a count of alarms does."""
    readings, runs = np.bincount(owner, lengths), np.bincount(owner)
    if not (told := readings > 1).any():
        return 0
    repeats = np.quantile((readings - runs)[told] / (readings[told] - 1), _USUAL)
    if repeats > 1 / 2:
        return 0
    longest = ints(np.zeros(len(runs)))
    np.maximum.at(longest, owner, lengths)
    by_chance = 1 + np.log(_BY_CHANCE) / np.log(max(repeats, _LEAST_REPEATS))
    return int(np.ceil(max(by_chance, _MARGIN * np.quantile(longest[told], _USUAL))))
