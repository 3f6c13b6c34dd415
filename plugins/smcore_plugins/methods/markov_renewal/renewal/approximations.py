"""The successive approximations Φ⁽ⁿ⁺¹⁾ = Q + q ∗ Φ⁽ⁿ⁾, from Φ⁽⁰⁾ = 0.

They are the renewal equations of n copies of the states, each of which leads into the next.
"""

from dataclasses import replace

import numpy as np

from smcore import NotApplicableError
from smcore.models import OUT, Kernel, StateModel
from smcore.questions import Sojourn, SojournAnswer
from smcore.toolkit import FirstPassage, FundamentalMatrix, Trace, floats, with_curve
from smcore_plugins.methods.markov_renewal.answers import no_exit, stay_answer
from smcore_plugins.methods.markov_renewal.observables import COUNT, Observables, Process
from smcore_plugins.methods.markov_renewal.renewal.halving import follow

MOST_COPIES = 2000
"""Of states × steps. Each is solved for on the whole grid, so more would take too long."""
_SHOWN = 1, 3, 15, 60, 250
"""The papers plot the first three, and the rest go on in steps of about four."""
_OF_A_STEP = "lands", "probability", "mean", "variance", "enters"


def approximate(model: StateModel, question: Sojourn, steps: int) -> SojournAnswer:
    """The curve is the approximation's. The means, which it does not have, are the exact ones."""
    stay = FirstPassage.of(model, question)
    if (process := Process.of_stay(stay)) is None:
        return stay_answer(stay, question, no_exit)
    if (copies := steps * process.kernel.chain.size) > MOST_COPIES:
        raise NotApplicableError(
            f"would need {copies:,} copies of states; its limit is {MOST_COPIES:,}"
        )
    limit = stay_answer(stay, question, follow(process, question.tolerance))
    assert limit.times is not None
    assert limit.cdf is not None
    curves = {}
    for count in sorted({min(n, steps) for n in (*_SHOWN, steps)}):
        trace, mass = _within(process, count, question.tolerance)
        curves[f"n = {count}"] = np.clip(trace(limit.times)[0][:, COUNT], 0, mass)
    asked = replace(question, times=limit.times)
    answer = with_curve(stay.means(), asked, trace, limit=mass, scale=float(limit.times.max()))
    gap = float(np.abs(limit.cdf - curves[f"n = {steps}"]).max())
    note = f"It tends to {mass:.6g}, and lies up to {gap:.3g} below the limit. The mean is exact."
    gaps = dict.fromkeys(stay.means().given(), 0.0) | {"cdf": gap, "survival": gap}
    curves["limit"] = limit.cdf
    return replace(
        answer, notes=(note, *answer.notes), approximations=curves, assumption_errors=gaps
    )


def _within(process: Process, steps: int, tolerance: float) -> tuple[Trace, float]:
    """The trace of the stays that end within so many steps, and their probability."""
    kernel, observed, size = process.kernel, process.observed, process.kernel.chain.size
    chain, each = kernel.chain, np.tile(np.arange(len(observed.marked)), steps)
    offset = size * np.repeat(np.arange(steps), len(observed.marked))
    onward = (chain.target[each] != OUT) & (offset + size < size * steps)
    copies = replace(
        chain,
        state=np.tile(chain.state, steps),
        source=chain.source[each] + offset,
        target=np.where(onward, chain.target[each] + offset + size, OUT),
        **{key: getattr(chain, key)[each] for key in _OF_A_STEP},
    )
    start, marked = np.append(observed.start, np.zeros(size * (steps - 1))), observed.marked[each]
    flows = FundamentalMatrix(copies).visits(start)[copies.source] * copies.probability
    if not (mass := float(flows @ marked)):
        return no_exit, 0.0
    laws = kernel.race[each], kernel.outcome[each], kernel.weight[each]
    unrolled = Kernel(copies, kernel.races, *laws)
    observed = Observables(copies, start, floats(np.empty((0, copies.size))), marked, passage=True)
    return follow(Process(unrolled, observed), tolerance), min(mass, 1.0)
