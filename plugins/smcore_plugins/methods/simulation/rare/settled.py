"""Roots that run until the system has forgotten its start, for rates that no longer change.

How long that takes is judged from the laws, and from the pilot's times to come back home. The
first quarter of a root is dropped, and the two halves of the rest must agree. A heavy-tailed
repair makes the way to failure long, so hardly any may have taken longer than that quarter.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from smcore import LimitError
from smcore.toolkit import Floats, Ints, floats
from smcore_plugins.methods.simulation.rare.estimates import USUAL_TOLERANCE, Sample, sampled
from smcore_plugins.methods.simulation.rare.pilot import NotReachedError, Pilot, piloted
from smcore_plugins.methods.simulation.rare.records import BAND, LATE, LEVEL
from smcore_plugins.methods.simulation.rare.study import Study

OPENS, HALFWAY = 0.25, 0.625
"""Of the horizon."""
_SETTLINGS = 40
"""In the horizon. The window opens after ten, when the start has faded by e⁻¹⁰."""
_TRIES, _GROWTH = 10, 4.0
_LATE_SHARE = 0.125
"""Of the tolerance. With a heavy tail, about as much as came late has not come at all."""
_FARTHEST = 20
"""In first horizons. The search for a goal that no trial has come to ends past this."""
_SLACK = 2.0
"""The pilot's times are rough, so one that is this much longer is not worth another pilot."""
_DRIFT = 2.0
"""Half-widths between the halves. Chance reaches that for one figure in 10,000."""
_LONGEST_ROOT = 6e4
"""In visits, so that a pilot's log holds a whole root."""

Rates: TypeAlias = Callable[[Floats, Floats], Floats]
"""Figures of a window, from the sums within it and its length."""


def settled(
    study: Study, columns: list[int], rates: Rates, title: str, early: Floats
) -> tuple[Sample, Floats]:
    """A sample, and its times: the `early` shares of the horizon, and the ends of the halves."""
    subject, shares = study.subject, np.unique(np.append(early, [OPENS, HALFWAY, 1]))
    ends = np.searchsorted(shares, [OPENS, HALFWAY, 1])
    settling = first = max(subject.settling, subject.shortest)
    pace = 0.0
    for _ in range(_TRIES):
        if not settling * _SETTLINGS * pace < _LONGEST_ROOT:
            break
        if subject.period:
            settling = math.ceil(settling / subject.period) * subject.period
        times = _SETTLINGS * settling * shares
        try:
            pilot = piloted(study, study.plan(times, opens=OPENS * times[-1]), columns)
        except NotReachedError:  # The way may take longer than the roots ran.
            if settling > _FARTHEST * first:
                raise
            settling *= _GROWTH**2
            continue
        pace = pilot.outlook.root_work / times[-1]
        if (slowest := _slowest(pilot)) > _SLACK * settling:
            settling = slowest
            continue
        within = partial(_within, rates, times, ends)
        if _is_prompt(study, pilot.sums[ends[0] + 1 :].sum(axis=0), columns):
            sample = sampled(study, pilot, partial(within, 0, 2), title)
            change, error = sample.of(partial(_change, within))
            total = (sample.bundles[:, -1] - sample.bundles[:, ends[0]]).sum(axis=0)
            if (np.abs(change - 1) <= _DRIFT * error).all() and _is_prompt(study, total, columns):
                return sample, floats(times)
            study.working.pop()
        settling *= _GROWTH
    raise LimitError(
        f"it cannot tell the {title}, since the system takes too long to forget its start"
    )


def _slowest(pilot: Pilot) -> float:
    """The longest time to come home with no clock overdue, or the mean one from where it scores."""
    flows = pilot.outlook.flows
    matters = (flows.classes % BAND < LEVEL) & flows.known
    scoring = flows.flux * pilot.outlook.shares
    return max(
        float(flows.return_times[matters].max(initial=0)), float(scoring @ flows.return_times)
    )


def _within(rates: Rates, times: Floats, ends: Ints, first: int, last: int, sums: Floats) -> Floats:
    a, b = ends[first], ends[last]
    return rates(sums[..., b, :] - sums[..., a, :], times[b] - times[a])


def _change(within: Callable[[int, int, Floats], Floats], sums: Floats) -> Floats:
    return within(1, 2, sums) / within(0, 1, sums)


def _is_prompt(study: Study, sums: Floats, columns: list[int]) -> bool:
    """Whether next to no score in the window took longer to come than the window took to open."""
    allowed = _LATE_SHARE * min(study.tolerance, USUAL_TOLERANCE)
    return all(sums[LATE + column] <= allowed * sums[column] for column in columns)
