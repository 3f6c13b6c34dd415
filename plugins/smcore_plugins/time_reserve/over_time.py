"""Availability over time: the structure function at the units' own.

The mean number of failures is Σ_k ∫ B_k dN_k, where N_k counts the times that unit k goes down and
B_k is its Birnbaum importance.
"""

from __future__ import annotations

import functools
import math
from dataclasses import replace

import numpy as np

from smcore.models import Components
from smcore.models.unit import Unit
from smcore.numerics import stieltjes
from smcore.numerics.arrays import Floats, floats
from smcore.questions import Transient, TransientAnswer
from smcore.toolkit.grids import transient_grid
from smcore.toolkit.structure_function import StructureFunction
from smcore_plugins.time_reserve.unit_curves import Curves, curves_of

_ROUGH = 5e-4
"""Unless a tolerance is given, a bound this small is enough for the count of failures."""
_MOST_PANELS = 500
_MOST_ENTRIES = 100_000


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
    at_times = curves(times, True)
    own, errors = np.minimum(at_times[0], 1), at_times[1]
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
    at_times = _stacked(birnbaum, at_times)
    edges, most = _edges(units, times), min(_MOST_PANELS, _MOST_ENTRIES // len(units))
    cornered = any(law.corners.any() for u in units for law in (u.life, u.repair) if law)
    fine = _ROUGH / 10 if cornered and not question.strict else question.tolerance
    for refine, goal in [(False, _ROUGH / 5), (True, fine)][question.strict :]:
        sample = functools.partial(_sample, function, curves, refine)
        count, error = stieltjes.integral(sample, at_times, times, edges, goal, most)
        if (error <= _ROUGH * count).all():
            break
    return replace(found, expected_failures=count, expected_failures_error=error)


def _edges(units: list[Unit], times: Floats) -> Floats:
    """Panels that grow from the start, with an edge where each of a few reserves runs out."""
    fastest = min(unit.life.time_scale for unit in units)
    last = times.max() or fastest
    growing = last / 2.5 ** np.arange(math.ceil(math.log(max(8 * last / fastest, 2), 2.5)))
    delays = {unit.fixed_reserve or 0.0 for unit in units}
    edges = np.concatenate([[0], growing, list(delays)[:20]])
    return np.unique(edges[edges <= last])


def _sample(function: StructureFunction, curves: Curves, refine: bool, times: Floats) -> Floats:
    own = curves(times, refine)
    down = np.minimum(own[0], 1)
    return _stacked(function(1 - down, down).birnbaum, own)


def _stacked(birnbaum: Floats, own: Floats) -> Floats:
    """An importance is off by no more than the errors of the other units together."""
    return floats([birnbaum, own[1].sum(axis=0) - own[1], own[2], own[3]])
