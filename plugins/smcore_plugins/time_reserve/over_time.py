"""Availability over time: the structure function at the units' own.

The mean number of failures is Σ_k ∫ B_k dN_k, where N_k counts the times that unit k goes down.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from smcore.models import Components
from smcore.numerics.arrays import Floats, floats
from smcore.questions import Transient, TransientAnswer
from smcore.toolkit.grids import transient_grid
from smcore.toolkit.structure_function import StructureFunction
from smcore_plugins.time_reserve.unit_curves import Curves, curves_of

_COUNT_TOLERANCE = 1e-4
_MOST_ENTRIES = 2_000_000
_MOST_POINTS = 8192


def answer(model: Components, question: Transient) -> TransientAnswer:
    plain = model.without_shared_reserve()
    assert plain is not None
    units = list(plain.units.values())
    times = question.times
    if times is None:
        laws = (law for unit in units for law in (unit.life, unit.repair) if law)
        times = transient_grid(floats([law.mean for law in laws]), 0)
    function = StructureFunction(model.structure, len(units))
    rare = function(*floats([unit.long_run[:2] for unit in units]).T[..., None]).down[0] < 1e-3
    curves = curves_of(units, question.tolerance / max(len(units) / 2, 1), relatively=rare)
    own, errors, _, _ = curves(times, True)
    own = np.minimum(own, 1)
    up, down, birnbaum = function(1 - own, own)
    error = (birnbaum * errors).sum(axis=0) + errors.sum(axis=0) ** 2 + function.rounding * down
    found = TransientAnswer(
        error=float(error.max()) + function.rounding,
        times=times,
        availability=up,
        unavailability=down,
        unavailability_error=error,
    )
    if not any(unit.repair for unit in plain.used):
        return replace(found, expected_failures=down, expected_failures_error=error)
    if sum(len(unit.life.atoms.times) > 0 for unit in plain.used) > 1:
        return replace(
            found, notes=("Units may fail at the same moment, so failures are not counted.",)
        )
    fastest = min(unit.life.time_scale for unit in units)
    count, count_error = _failures(function, curves, times, fastest, len(units))
    return replace(found, expected_failures=count, expected_failures_error=count_error)


def _failures(
    function: StructureFunction, curves: Curves, times: Floats, fastest: float, units: int
) -> tuple[Floats, Floats]:
    """The trapezoid rule for a Stieltjes integral, extrapolated, on ever finer parts."""
    last = times.max() or fastest
    doublings = np.arange(np.ceil(np.log2(max(last / fastest, 1) * 16)) + 1)
    ends = np.unique(np.concatenate([[0], times, last / 2**doublings]))
    parts, asked = 4, np.searchsorted(ends, times)
    while True:
        points = np.interp(np.arange(parts * (len(ends) - 1) + 1) / parts, range(len(ends)), ends)
        down, down_error, count, count_error = curves(points, False)
        birnbaum = function(1 - np.minimum(down, 1), np.minimum(down, 1)).birnbaum
        fine, middle, coarse = (_trapezoids(birnbaum, count, step, parts) for step in (1, 2, 4))
        found = birnbaum[:, 0] @ count[:, 0] + np.append(0, np.cumsum(fine + (fine - middle) / 3))
        error = np.append(0, np.cumsum(np.abs(4 * fine - 5 * middle + coarse))) / 2
        affordable = 2 * len(points) <= min(_MOST_POINTS, _MOST_ENTRIES / units)
        if (error <= _COUNT_TOLERANCE * np.maximum(found, 0.01)).all() or not affordable:
            break
        parts *= 2
    # By parts, an error in N counts with the size of B and with its variation.
    inherited = birnbaum * count_error
    inherited[:, 1:] += np.cumsum(np.abs(np.diff(birnbaum)) * count_error[:, 1:], axis=1)
    inherited = inherited.sum(axis=0)
    inherited[1:] += np.cumsum(np.abs(np.diff(count)).sum(axis=0) * down_error.sum(axis=0)[1:])
    return np.maximum(found[asked], 0), (error + inherited[::parts])[asked]


def _trapezoids(birnbaum: Floats, count: Floats, step: int, parts: int) -> Floats:
    heights = birnbaum[:, ::step]
    areas = ((heights[:, 1:] + heights[:, :-1]) / 2 * np.diff(count[:, ::step])).sum(axis=0)
    return areas.reshape(-1, parts // step).sum(axis=1)
