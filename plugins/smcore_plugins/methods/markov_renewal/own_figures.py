"""Put a method's own mean of a stay, or its own long run, in place of the shared one.

Only then does its agreement with another method prove anything. Which is kept depends on the size
of the chain and on the own figure's error, and never on whether the two agree.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from smcore.models import UP, JumpChain, StateModel
from smcore.questions import Sojourn, SojournAnswer, SteadyAnswer
from smcore.toolkit import (
    RELATIVE_FREQUENCIES,
    Bools,
    FirstPassage,
    Floats,
    SteadyState,
    Trace,
    sum_by,
)
from smcore_plugins.methods.markov_renewal.answers import stay_answer

_WORST = 1e-10
"""A relative error beyond this would cost the answer digits that the shared figure has."""
_MARGIN = 10
"""The error must be this many times within the tolerance, so that it never causes a miss."""
LEAST = 1e-250
"""A smaller chance may have lost terms to underflow."""


class Mean(NamedTuple):
    value: float
    error: float
    """Relative."""
    credit: tuple[str, ...] = ("",)


class Settled(NamedTuple):
    shares: Floats
    """Of time, in each node."""
    rates: Floats
    """Of each step."""
    error: float
    """Relative to each entry."""
    credit: tuple[str, ...] = ("",)


def _accurate(error: float, tolerance: float) -> bool:
    return error <= min(_WORST, tolerance / _MARGIN)  # NaN is not.


def sojourn_answer(
    stay: FirstPassage, question: Sojourn, trace: Trace, find: Callable[[Bools], Mean | None]
) -> SojournAnswer:
    """The mean is by `find`, which takes the nodes from which the stay can end as wanted."""
    answer = stay_answer(stay, question, trace)
    surely_ends = stay.conditional or stay.certain
    if np.isinf(stay.chain.mean).any() or not surely_ends:
        return answer  # No limit shows infinity.
    with np.errstate(all="ignore"):
        found = find(stay.chain.leading_to(stay.wanted))
    if found is None or not _accurate(found.error, question.tolerance):
        return answer
    mean, error, credit = found
    if stay.weighed:
        error += stay.start_error + stay.chain.rounding
        credit = tuple(dict.fromkeys([*credit, RELATIVE_FREQUENCIES]))
    return replace(answer, mean=mean, mean_error=mean * error).credited(credit, "mean")


@np.errstate(all="ignore")
def steady_answer(
    model: StateModel,
    chain: JumpChain,
    start: Floats,
    tolerance: float,
    find: Callable[[Bools], Settled | None],
) -> SteadyAnswer:
    """The steady state, by `find` if it is accurate. That takes the nodes that can be reached."""
    answer = SteadyState.of(chain, start).answer(model)
    found = find(nodes := chain.reached(start > 0))
    if found is None or not _accurate(error := 2 * found.error, tolerance):  # Twice, for ratios.
        return answer
    chain = chain.restricted(nodes)
    shares = chain.by_state(found.shares)
    entries = sum_by(chain.lands, found.rates * chain.enters, len(shares))
    figures: dict[str, Any] = {}
    if "up" in model.labels:
        up = model.mask(UP)
        failures = found.rates @ (up[chain.state[chain.source]] & ~up[chain.lands])
        works, out = float(shares @ up), float(shares @ ~up)
        # Not `SteadyState.periods`: a fault there must show as a disagreement.
        figures = {"availability": min(works, 1.0), "unavailability": min(out, 1.0)}
        with np.errstate(divide="ignore", invalid="ignore"):
            periods = np.divide([works, out], failures).tolist()
        figures |= dict(zip(("mean_up_time", "mean_down_time"), periods, strict=True))
        figures["failure_frequency"] = float(failures)
    errors = {key: error * value for key, value in figures.items() if value < math.inf}
    if model.rewards:
        earned = shares * model.vector(model.rewards)
        figures["reward_rate"] = float(earned.sum())
        errors["reward_rate"] = error * float(sum(abs(earned)))
    figures |= {"probabilities": chain.named(shares), "entry_rates": chain.named(entries)}
    return replace(answer, error=error, errors=errors, **figures).credited(found.credit, *figures)
