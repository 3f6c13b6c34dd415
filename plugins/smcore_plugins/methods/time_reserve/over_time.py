"""Availability over time: the structure function at the units' own.

The mean number of failures is Σ_k ∫ B_k dN_k, where N_k counts the times that unit k goes down and
B_k is its Birnbaum importance.
"""

import functools
import itertools
import math
from dataclasses import replace

import numpy as np

from smcore.models import Components
from smcore.questions import Transient, TransientAnswer
from smcore.toolkit import SAME_TIME, Floats, Stieltjes, floats, time_average
from smcore_plugins.kinds.components.structure_function import StructureFunction
from smcore_plugins.methods.time_reserve.begun import Begun
from smcore_plugins.methods.time_reserve.figures import credited
from smcore_plugins.methods.time_reserve.first_failure import NEGLIGIBLE
from smcore_plugins.methods.time_reserve.unit_curves import Curves, curves_of

_ROUGH = 5e-4
"""Unless a tolerance is given, a bound this small is enough for the count of failures, and for
the time down of many units or of units with corners."""
_EARLY = 0.02
"""The bound on the time down may be this large before the last time. Near 0 digits are dear."""
_FEW = 8
"""For so many distinct units, finding the time down to the tolerance costs little."""
_JUST_BEFORE = 10 * SAME_TIME
"""A panel this narrow holds a jump, so that those to either side are smooth."""
_MOST_PANELS, _MOST_ENTRIES = 500, 100_000
"""Panels, and panels × units. Past these, an integral keeps its error and takes no more time."""
_FIRST_GOAL, _CORNERED_GOAL = _ROUGH / 5, _ROUGH / 10
"""For the quadrature alone, which must leave room for the errors of the units' curves."""
_RARE = 1e-3
"""Below this unavailability an absolute tolerance leaves few digits, so a relative one is tried."""
_FEW_DIGITS = _ROUGH / 10
"""So it is where the unavailability at some time has a larger relative error than this."""
_SLIGHT = 1e-5
"""Units' errors that are together below this share of an importance need no closer bound."""
_MOST_WINDOWS = 8
"""Early counts are integrated again, to their own scale, up to so many times."""
_EARLIER_PANELS = 3
"""Before the first time asked for, so that the panel at 0, which is not smooth, holds little."""
_GROWTH, _FIRST_PANELS = 2.5, 8
"""Panels start near an eighth of the shortest life. Faster growth leaves more to be split."""
_MOST_DELAYS = 20
"""Each reserve with an edge costs a panel for all units. Splitting finds the others' kinks."""


def answer(model: Components, question: Transient) -> TransientAnswer:
    plain = model.without_shared_reserve()
    assert plain is not None
    units, (letters,) = list(plain.units.values()), question.start or model.start
    begun = [Begun(unit, x, question.age) for unit, x in zip(units, letters, strict=True)]
    for name, each in zip(plain.units, begun, strict=True):
        each.require_possible(name)
    times = question.times
    if times is None:
        laws = (law for unit in units for law in (unit.life, unit.repair) if law)
        times = Transient.grid(floats([law.mean for law in laws]), 0)
    function = StructureFunction(model.structure, len(units))
    rare = function(*floats([unit.long_run[:2] for unit in units]).T[..., None]).down[0] < _RARE
    ran: dict[str, tuple[str, ...]] = {}
    tolerance = question.tolerance / max(len(units) / 2, 1)
    for relatively in (True,) if rare else (False, True):
        curves = curves_of(begun, tolerance, ran, relatively=relatively)
        system = _System(function, curves, begun, times, relatively=relatively)
        up, at_times = system.at(times, refine=True)
        down, error = at_times[:2, 0]
        if (error <= _FEW_DIGITS * down)[times > 0].all():
            break
    found = TransientAnswer(
        error=float(error.max()) + function.rounding,
        times=times,
        availability=up,
        unavailability=down,
        unavailability_error=error,
    )
    used = [begun[k] for k in set(model.structure.units())]
    if not any(unit.repair for unit in plain.used):
        works = model.structure.works(np.array(list(letters)) != "D")
        found = replace(found, expected_failures=down * works, expected_failures_error=error)
    elif sum(map(_on_the_dot, used)) > 1:
        note = "Units may fail at the same moment, so failures are not counted."
        found = replace(found, notes=(note,))
    else:
        count, count_error = system.failures(at_times, question)
        found = replace(found, expected_failures=count, expected_failures_error=count_error)
    lost, lost_error = system.time_down(question)
    lost_error += function.rounding * lost
    if model.money(1, 0):
        profit, loss = model.profit or 0.0, model.loss or 0.0
        reward_error = abs(profit + loss) * lost_error + function.rounding * abs(profit) * times
        reward = profit * (times - lost) - loss * lost
        found = replace(found, reward=reward, reward_error=reward_error)
    mean = time_average(lost, times, down)
    found = replace(
        found,
        mean_availability=1 - mean,
        mean_unavailability=mean,
        mean_unavailability_error=time_average(lost_error, times, error),
        route=tuple(ran),
    )
    return credited(found, *itertools.chain(*ran.values()))


def _on_the_dot(begun: Begun) -> bool:
    """Whether some time has a chance of its own to be that of a change in the unit."""
    return any(len(law.atoms.times) for law in (begun.unit.life, begun.stay) if law)


class _System:
    """The system at any times, and its integrals up to the times asked for."""

    def __init__(
        self,
        function: StructureFunction,
        curves: Curves,
        begun: list[Begun],
        times: Floats,
        *,
        relatively: bool,
    ) -> None:
        self._function, self._curves, self._times = function, curves, times
        self._known: dict[tuple[bytes, bool], Floats] = {}
        self._edges = _edges(begun, times, early=relatively)
        self._most = min(_MOST_PANELS, _MOST_ENTRIES // len(begun))
        self._cornered = any(each.cornered for each in begun)
        self._begun = set(begun)

    def at(self, times: Floats, *, refine: bool) -> tuple[Floats, Floats]:
        """The chance of being up, and a sample for `Stieltjes.area`.

        An importance is off by no more than the errors of the other units together. In a
        redundant system that is far more than the importance itself, so a closer bound is found.
        """
        own, errors, *counts = self._curves(times, refine)
        own, together = np.minimum(own, 1), errors.sum(axis=0)
        up, down, birnbaum = self._function(1 - own, own)
        error = (birnbaum * errors).sum(axis=0) + together**2 + self._function.rounding * down
        doubts = together - errors
        if (loose := together > _SLIGHT * birnbaum.max(axis=0)).any():
            spread, each = self._spread(own[:, loose], errors[:, loose])
            error[loose] = np.minimum(error[loose], spread)
            doubts[:, loose] = np.minimum(doubts[:, loose], each)
        system = floats([down, error, 0 * down, 0 * down])[:, None]
        return up, np.concatenate([system, [birnbaum, doubts, *counts]], axis=1)

    def _spread(self, own: Floats, errors: Floats) -> tuple[Floats, Floats]:
        """How far the chance of being down, and each importance, can move within the errors.

        An importance is that chance with its unit down, less that with it up. Each rises with
        every unit's own, so it lies between its values at the two ends of the errors.
        """
        ends = np.clip(np.hstack([own - errors, own + errors]), 0, 1)
        _, down, birnbaum = self._function(1 - ends, ends)
        low, high = np.hsplit(np.vstack([down, 2 * down + (1 - 2 * ends) * birnbaum]), 2)
        spread = np.abs(high - low) + 4 * self._function.rounding * (high + high[0])
        return spread[0], spread[1:]

    def _sample(self, refine: bool, first: int, times: Floats) -> Floats:
        if (key := (times.tobytes(), refine)) not in self._known:
            self._known[key] = self.at(times, refine=refine)[1]
        return self._known[key][:, first:]

    def _passes(self, question: Transient) -> list[tuple[bool, float]]:
        """Whether to refine the units' curves, and the goal: until one pass is good enough."""
        fine = _CORNERED_GOAL if self._cornered and not question.strict else question.tolerance
        return [(False, _FIRST_GOAL), (True, fine)][question.strict :]

    def failures(self, at_times: Floats, question: Transient) -> tuple[Floats, Floats]:
        for refine, goal in self._passes(question):
            sample = functools.partial(self._sample, refine, 1)
            count, error = Stieltjes(sample, self._edges, goal, self._most).integral(
                self._times, at_times[:, 1:]
            )
            if (error <= _ROUGH * count).all() and not question.strict:
                return count, error
        share = min(goal, _FIRST_GOAL)
        enough = min(question.tolerance, _ROUGH) if question.strict else _ROUGH
        untried = (count > NEGLIGIBLE) & (self._times > 0)  # At 0 there is no window.
        for _ in range(_MOST_WINDOWS):
            if not (rough := untried & (error > enough * count) & (share * count < goal / 2)).any():
                break
            last = np.flatnonzero(rough)[self._times[rough].argmax()]
            within = self._times <= self._times[last]
            untried &= self._times < self._times[last]
            edges = np.append(self._edges[self._edges < self._times[last]], self._times[last])
            again = Stieltjes(sample, edges, share * count[last], self._most).integral(
                self._times[within], at_times[:, 1:, within]
            )
            known = count[within], error[within]
            count[within], error[within] = np.where(again[1] < known[1], again, known)
        return count, error

    def time_down(self, question: Transient) -> tuple[Floats, Floats]:
        edges = self._edges
        if self._cornered:
            share = self._most // (3 * len(self._begun))  # Two edges each, and room to split.
            corners = np.concatenate([each.corners(edges[-1], share) for each in self._begun])
            edges = np.unique(np.append(edges, np.outer(corners, [1 - _JUST_BEFORE, 1])))
            edges = edges[edges <= self._edges[-1]]
        cheap = len(self._begun) <= _FEW and not self._cornered
        for refine, goal in self._passes(question)[-cheap:]:
            sample = functools.partial(self._sample, refine, 0)
            lost, error = Stieltjes(sample, edges, goal, self._most).area(self._times)
            if error.max() <= _ROUGH * lost.max() and (error <= _EARLY * lost).all():
                break
        return lost, error


def _edges(begun: list[Begun], times: Floats, *, early: bool) -> Floats:
    """Panels that grow from the start, with an edge where each of a few reserves runs out."""
    fastest = min(each.unit.life.time_scale for each in begun)
    last = times.max() or fastest
    count = math.ceil(math.log(max(_FIRST_PANELS * last / fastest, 2), _GROWTH))
    if early and times.any():
        first = times[times > 0].min()
        count = max(count, math.ceil(math.log(last / first, _GROWTH)) + _EARLIER_PANELS)
    growing = last / _GROWTH ** np.arange(count)
    delays = {each.unit.fixed_reserve or 0.0 for each in begun}
    edges = np.concatenate([[0], growing, list(delays)[:_MOST_DELAYS]])
    return np.unique(edges[edges <= last])
