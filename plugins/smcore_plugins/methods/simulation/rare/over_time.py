"""The curves of a system that is rarely down. Plain runs give the figures that are not rare."""

from dataclasses import replace

import numpy as np

from smcore import LimitError
from smcore.questions import Transient, TransientAnswer
from smcore.toolkit import Floats
from smcore_plugins.methods.simulation import over_time
from smcore_plugins.methods.simulation.batches import JUST_AFTER, RULE_OF_THREE
from smcore_plugins.methods.simulation.rare import probe
from smcore_plugins.methods.simulation.rare.curves import bounded, curve
from smcore_plugins.methods.simulation.rare.records import HITS, IS_OUT, TIME_OUT
from smcore_plugins.methods.simulation.rare.study import Study


def answer(study: Study, question: Transient) -> TransientAnswer:
    compiled = study.subject.compiled
    times = over_time.times_of(compiled, question)
    found = _plain(study, replace(question, times=times))
    sums, widths = curve(study, times, [HITS, TIME_OUT], "failures and the time down")
    (down,), (down_error,) = curve(study, times, [IS_OUT], "unavailability")
    unseen = RULE_OF_THREE / probe.FEWEST_TRIALS
    failures, failures_error = bounded(times, sums[0], widths[0], unseen)
    time_down, time_error = bounded(times, sums[1], widths[1], np.inf)
    starts_up = bool(compiled.up[compiled.start].all())
    most = np.minimum(failures + failures_error if starts_up else 1.0, 1)
    down, down_error = _share(down), np.where(np.isnan(down), most, down_error)
    spans = np.where(times > 0, times, 1)
    stretch = 2 * (JUST_AFTER - 1) * (down + down_error)
    mean = np.where(times > 0, _share(time_down / spans), down)
    mean_error = np.where(times > 0, np.minimum(time_error / spans + stretch, 1), down_error)
    return replace(
        found,
        error=max(found.error, float(down_error.max())),
        availability=1 - down,
        unavailability=down,
        unavailability_error=down_error,
        expected_failures=failures,
        expected_failures_error=failures_error,
        mean_availability=1 - mean,
        mean_unavailability=mean,
        mean_unavailability_error=mean_error,
    )


def _plain(study: Study, question: Transient) -> TransientAnswer:
    compiled, times = study.scout.compiled, question.times
    assert times is not None
    if compiled.lists_states or compiled.has_rewards:
        runs = study.scout.paths(question).affordable(study.tolerance, study.budget)
        try:
            found = over_time.of_compiled(compiled, question, study.plainly(runs))
            return replace(found, notes=tuple(n for n in found.notes if n != over_time.UNSEEN))
        except LimitError:
            study.notes.append("Only the figures of up and down are estimated.")
    return TransientAnswer(error=0.0, times=times)


def _share(values: Floats) -> Floats:
    return np.minimum(np.nan_to_num(values), 1)
