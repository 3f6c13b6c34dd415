"""The total time down within a period, over many simulated paths."""

import functools
import itertools
from typing import Any

import numpy as np

from smcore.models import UP, Model
from smcore.questions import Downtime, DowntimeAnswer
from smcore.toolkit import Bools, Floats
from smcore_plugins.methods.simulation import runs
from smcore_plugins.methods.simulation.batches import JUST_AFTER, RULE_OF_THREE, Batches
from smcore_plugins.methods.simulation.compiled_model import CompiledModel, compile_model
from smcore_plugins.methods.simulation.tally import Tally

_LATE = 0.995
"""The quantile up to which totals are shown."""
_UNSEEN = "No run was ever down: within this period a failure is too rare to simulate."


def answer(model: Model, question: Downtime, batches: Batches) -> DowntimeAnswer:
    return batches.affordably(functools.partial(_answer, compile_model(model, question), question))


def _job(up: Bools, over: float, arrays: Any, rng: Any, budget: int, count: int) -> tuple[int, Any]:
    totals = np.zeros(count)
    return runs.downtimes(arrays, rng, budget, up, over, totals), totals


def _answer(compiled: CompiledModel, question: Downtime, batches: Batches) -> DowntimeAnswer:
    """The mean's half-width allows for outages of the whole period that are too rare to be seen."""
    up, over = compiled.mask(UP), float(question.over)
    results = batches.run(functools.partial(_job, up, over), compiled)
    first = next(results)
    times = question.times
    if times is None:
        late = float(np.quantile(first[1], _LATE) or first[1].max())
        times = question.grid(late, whole=compiled.model.counts_steps)
    tally, events = Tally(_with_slack(times, over)), 0
    for taken, totals in itertools.chain([first], results):
        tally.add(totals)
        events += taken
    cdf, cdf_error = tally.cdf(correlated=False)
    mean, mean_error, _ = tally.moments()
    levels, can_fail = question.quantile_levels, bool((compiled.reached() & ~up).any())
    quantiles, quantile_errors = tally.quantiles(levels)
    quantiles = np.minimum(quantiles, over)
    return DowntimeAnswer(
        error=float(cdf_error.max(initial=RULE_OF_THREE / tally.count)),
        notes=(_UNSEEN,) if can_fail and not mean else (),
        working=batches.working(events),
        mean=mean,
        mean_error=mean_error + can_fail * RULE_OF_THREE * over / tally.count,
        quantile_levels=levels,
        quantiles=quantiles,
        quantile_errors=np.minimum(quantile_errors, np.maximum(quantiles, over - quantiles)),
        times=times,
        cdf=cdf,
        cdf_error=cdf_error,
    )


def _with_slack(totals: Floats, over: float) -> Floats:
    """A fixed repair is the difference of two moments, and has the rounding of the later one."""
    return np.where(totals > 0, totals + over * (JUST_AFTER - 1), totals)
