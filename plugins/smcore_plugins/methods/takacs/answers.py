"""The answer: the cheaper way to the curve, its grid and its quantiles, and the mean."""

from functools import partial

import numpy as np

from smcore import LimitError
from smcore.models import UP, Markov, Model, StateModel
from smcore.questions import Downtime, DowntimeAnswer, Transient, TransientAnswer
from smcore.toolkit import EPS, SAME_TIME, Floats, floats, solve_exactly
from smcore_plugins.methods.takacs.inversion import Inversion, cell_work, crossings
from smcore_plugins.methods.takacs.quantiles import Curve, beyond, quantiles
from smcore_plugins.methods.takacs.scope import states_of
from smcore_plugins.methods.takacs.uniformisation import Uniformisation

_USUAL_CELLS = 2e6
"""Of all the tables of an inversion, roughly."""
_USUAL_REACH = 10
"""A search goes up to about so many typical totals."""
_TAIL = 1e-3
"""A grid leaves out this share of the cases with any time down."""


def answer(model: Model, question: Downtime) -> DowntimeAnswer:
    states, over, levels = states_of(model), question.over, question.quantile_levels
    average = solve_exactly(model, Transient(times=floats([over]), tolerance=question.tolerance))
    assert isinstance(average, TransientAnswer)
    mean = over * float(average.values_of("mean_unavailability")[0])
    stays = states.chain.stay_means[~states.mask(UP)]
    typical = min(max(mean, stays[stays > 0].min(initial=over)), over)
    curve = partial(_within, _curve(states, question, typical), over)
    times, (cdf, errors), notes = _on_points(curve, question, typical, whole=model.counts_steps)
    cdf, errors = _rising(times, cdf, errors)
    if errors.max() > question.tolerance and not question.strict:
        raise LimitError(
            f"its error is {errors.max():.2g} at a total of {times[errors.argmax()]:g}, where the "
            "law is too sharp to resolve. Allow that with --tolerance"
        )
    found = quantiles(curve, levels, typical, over) if len(levels) else (None, None)
    return DowntimeAnswer(
        error=float(errors.max()),
        mean=mean,
        mean_error=over * float(np.max(average.error_of("mean_unavailability") or 0.0)),
        times=times,
        cdf=cdf,
        cdf_error=errors,
        quantile_levels=levels if len(levels) else None,
        quantiles=found[0],
        quantile_errors=found[1],
        route=average.route,
        notes=(*states.start_note, *notes),
    ).credited(average.computations["mean_unavailability"], "mean")


def _within(curve: Curve, over: float, totals: Floats) -> Floats:
    """The curve at any totals: the time down never exceeds the period."""
    found = floats([np.ones(len(totals)), np.zeros(len(totals))])
    if (below := totals * (1 + SAME_TIME) < over).any():
        found[:, below] = curve(totals[below])
    return np.clip(found, 0, 1)


def _rising(totals: Floats, cdf: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """The curve without the dips of rounding. A raised point takes the errors of those before."""
    order = np.argsort(totals, kind="stable")
    highest, worst = np.maximum.accumulate([cdf[order], errors[order]], axis=1)[:, order.argsort()]
    return highest, np.where(highest > cdf, worst, errors)


def _on_points(
    curve: Curve, question: Downtime, typical: float, *, whole: bool
) -> tuple[Floats, Floats, tuple[str, ...]]:
    """The totals, the curve there, and notes. A grid does without lone totals on kinks."""
    if question.times is not None:
        return question.times, curve(question.times), ()
    level = 1 - _TAIL * (1 - curve(floats([0]))[0, 0])
    times = question.grid(beyond(curve, level, typical, question.over, surely=False), whole=whole)
    found = curve(times)
    good = found[1] <= question.tolerance
    if good.all() or not (good[1:] | good[:-1]).all():
        return times, found, ()
    note = f"The grid leaves out {(~good).sum()} of its totals, where the law is too sharp."
    return times[good], found[:, good], (note,)


def _curve(model: StateModel, question: Downtime, typical: float) -> Curve:
    start, over = model.vector(model.initial), question.over
    live = model.chain.reached(start > 0)
    chain, start, up = model.chain.restricted(live), start[live], model.mask(UP)[live]
    if up.all() or not up.any():
        return lambda totals: np.outer([up.all(), 0.0], np.ones(len(totals)))
    if model.counts_steps:
        return Uniformisation(chain, start, up, over, discrete=True)
    if _is_memoryless(model):
        counted = Uniformisation(chain, start, up, over, discrete=False)
        reach = _USUAL_REACH * typical if question.times is None else question.times.max()
        ways = (len(crossings(chain.source, chain.target, side)) for side in (up, ~up))
        if counted.work(min(reach, over)) < _USUAL_CELLS * (cell_work(*ways) + chain.size):
            return counted
    return Inversion(model.kernel.restricted(live), start, up, over, question.tolerance)


def _is_memoryless(model: StateModel) -> bool:
    """Whether each stay is exponential, with a rate that does not depend on where it leads."""
    if isinstance(model, Markov):
        return True
    chain = model.chain
    exponential = all(law.constant_rate for race in model.kernel.races for law in race.laws)
    rounding = np.abs(chain.mean / chain.stay_means[chain.source] - 1) if exponential else 1
    return bool(np.all(rounding < 8 * EPS))
