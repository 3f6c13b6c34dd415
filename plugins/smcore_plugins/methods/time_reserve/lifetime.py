"""The time to failure where nothing is repaired: R(t) is the structure function at each sf(t)."""

import math
from collections.abc import Callable

import numpy as np

from smcore import LimitError
from smcore.laws import Law, aged, total
from smcore.models import Components
from smcore.questions import Sojourn, SojournAnswer
from smcore.toolkit import (
    SAME_TIME,
    TAIL_ERROR,
    Bools,
    Floats,
    Panels,
    distinct_times,
    floats,
    with_curve,
)
from smcore_plugins.kinds.components.structure_function import Chances, StructureFunction
from smcore_plugins.methods.time_reserve.begun import require_age
from smcore_plugins.methods.time_reserve.first_failure import LAW_ROUNDING

_DENSITY_LOSS = 100
"""An allowance for a table's density, which as a derivative has about two digits fewer."""
_EARLY_PANELS = 36.0
"""Graded below the shortest life, for a law such as a Weibull's that is not smooth at 0."""
_NEGLIGIBLE_TAIL = 1e-20
"""The mesh ends where t²R(t), which gauges what the second moment lacks, is far below rounding."""
_MISFIT, _OWN_NOISE = 1e-11, 1e-10
"""A panel is split if it misses by the first share of a moment, and the second of its own area."""
_AT_THE_ENDS = Panels.TO_LEGENDRE @ floats([(-1) ** np.arange(Panels.ORDER), [1] * Panels.ORDER]).T


def answer(model: Components, question: Sojourn) -> SojournAnswer:
    lives = []
    for name, unit in model.units.items():
        require_age(name, unit.life, question.age)
        life = aged(unit.life, question.age)
        lives.append(total([life, unit.reserve, model.reserve]))
    function = StructureFunction(model.structure, len(lives))

    tabulated = [law for law in lives if law.error]
    floor = TAIL_ERROR * len(tabulated)
    pdf_error = sum(_DENSITY_LOSS * law.error / law.time_scale for law in tabulated)

    def chances(times: Floats) -> Chances:
        up = floats([law.sf(times) for law in lives])
        return function(up, floats([law.cdf(times) for law in lives]))

    def trace(times: Floats) -> tuple[Floats, Floats]:
        jumps = any(len(law.atoms.times) for law in lives)
        up, down, birnbaum = chances(times * (1 + SAME_TIME * jumps))
        densities = floats([law.pdf(times) for law in lives])
        with np.errstate(invalid="ignore"):
            values = np.column_stack([up, down, (birnbaum * densities).sum(axis=0)])
        return values, np.broadcast_to([floor, floor, pdf_error], values.shape)

    mean, std, misfit = _moments(lives, chances)
    error = function.rounding + sum(law.error for law in lives) + LAW_ROUNDING
    means = SojournAnswer(
        error=error, mean=mean, mean_error=mean * error + misfit, std=std, exit_probability=1.0
    )
    return with_curve(means, question, trace, limit=1.0, scale=mean)


def _moments(lives: list[Law], chances: Callable[[Floats], Chances]) -> tuple[float, float, float]:
    """The mean, the standard deviation, and the error of the mean's quadrature."""
    corners = distinct_times(np.concatenate([law.corners for law in lives]))
    scales = [law.time_scale for law in lives]
    powers = np.arange(-_EARLY_PANELS, math.log(max(scales) / min(scales)))
    edges = min(scales) * Panels.GRADING**powers
    while chances(edges[-1:]).up[0] * (edges[-1] / min(scales)) ** 2 > _NEGLIGIBLE_TAIL:
        if edges[-1] > Panels.FARTHEST * max(scales):
            raise LimitError("a life has so heavy a tail that its moments cannot be integrated")
        edges = np.append(edges, edges[-1] * Panels.GRADING)

    def evaluate(low: Floats, high: Floats) -> Floats:
        """The chances up and down, and how far the first's series misses at the panel's ends."""
        ends = np.column_stack([low * (1 + SAME_TIME), high * (1 - SAME_TIME)])
        found = chances(np.hstack([Panels.nodes_between(low, high), ends]).ravel())
        up, down = (each.reshape(len(low), -1) for each in found[:2])
        misfit = np.abs(up[:, :-2] @ _AT_THE_ENDS - up[:, -2:]).sum(axis=1)
        misfit += Panels.roughness(up[:, :-2])
        return floats(np.broadcast_arrays(up[:, :-2], down[:, :-2], misfit[:, None]))

    def unresolved(mesh: Panels) -> Bools:
        area, _, misfit = mesh.weights.sum(axis=2)
        spoils_mean = misfit > _MISFIT * area.sum()
        spoils_variance = misfit * mesh.high > _MISFIT * (area @ mesh.high)
        return (spoils_mean | spoils_variance) & (misfit > _OWN_NOISE * area)

    def integrate(edges: Floats) -> Panels:
        return Panels.refined(np.unique(edges), evaluate, unresolved, corners)

    mesh = integrate(np.concatenate([[0], edges, corners]))
    mean = float(mesh.weights[0].sum())
    mesh = integrate(np.append(mesh.edges, mean))
    (up, down, misfit), offset = mesh.weights, mesh.nodes - mean
    variance = 2 * np.where(offset > 0, offset * up, -offset * down).sum()
    return mean, math.sqrt(variance), float(misfit.sum())
