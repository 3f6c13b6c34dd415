"""Asymptotic consolidation: with rare exits, a stay is nearly exponential.

Source: Korolyuk and Turbin's phase merging, as applied by Zamorenov, Kopp et al. (2016), "Using the
method of trajectories for constructing a semi-Markov model of a 'technological cell – storage
device' structure", and to components by a thesis abstract on time reserve, both in Russian.

Let ρ be stationary for the jump chain with its exits removed, and m_i the mean stay in i. Then

    ε = Σ ρ_i P(exit from i),   mean = Σ ρ_i m_i / ε,   P(stay > t) = exp(−t / mean).

For components this is the fast-repair approximation: a unit's cycle Eα + Eβ is taken to be its life
Eα alone. So it is down for the share E(β − τ)⁺/Eα of the time, and fails at the rate P(β > τ)/Eα.
"""

from dataclasses import replace
from functools import singledispatch
from typing import Any

import numpy as np

from smcore import (
    Answer,
    Guarantee,
    Method,
    NotApplicableError,
    Offer,
    Options,
    Question,
    Refusal,
    hookimpl,
)
from smcore.laws import Exponential
from smcore.models import OUT, UP, Components, JumpChain, Model, StateModel
from smcore.questions import Sojourn, SojournAnswer, Steady, SteadyAnswer
from smcore.toolkit import (
    RELATIVE_FREQUENCIES,
    Bools,
    FirstPassage,
    Floats,
    SteadyState,
    floats,
    kernel_refusal,
    sum_by,
    with_law,
)

_SMALL = 0.05
"""The gap is of the order of the small parameter, so beyond this not even two digits are left."""
_COST = 1e-3
"""Rough seconds, for a few linear solves or one structure function."""
_RARE = "Exits are taken to be rare, so that the stay is exponential."
_FAST = "Repairs are taken to be short beside lives."
_AGED = (
    " Lives are also taken to be at their long-run ages from the start. If they are not"
    " exponential, new units may fail much sooner or later, however small the small parameter."
)


class AsymptoticConsolidation(Method):
    """An exponential stay, for rare exits or fast repair."""

    name = "asymptotic-consolidation"
    guarantee = Guarantee.APPROXIMATE
    questions = (Sojourn, Steady)

    def offer(self, model: Model, question: Question, options: Options) -> Offer | Refusal:
        found = _assumption(model, question)
        return (
            found if isinstance(found, Refusal) else Offer(self.guarantee, _COST, assumption=found)
        )

    def solve(self, model: Components | StateModel, question: Question, options: Options) -> Answer:
        if not isinstance(question, Sojourn):
            assert isinstance(model, Components)
            return _fast_repair(model)
        found = _mean_stay(model, question)
        return with_law(replace(found, std=found.mean), question, Exponential(1 / found.mean))


@singledispatch
def _assumption(model: Model, question: Question) -> str | Refusal:
    if isinstance(question, Steady):
        return Refusal("answers `steady` only for components")
    return kernel_refusal(model, question) or _RARE


@_assumption.register
def _(model: Components, question: Question) -> str | Refusal:
    if model.without_shared_reserve() is None or not all(unit.repair for unit in model.used):
        return Refusal("needs repaired units, and any shared reserve fixed and in parallel")
    if not isinstance(question, Sojourn):
        return _FAST
    if question.subset != UP or question.exit:
        return Refusal("finds only the time to failure of components")
    return _FAST + _AGED


@singledispatch
def _mean_stay(model: Any, question: Sojourn) -> SojournAnswer:
    """Σ ρ_i m_i / ε, for rare exits."""
    stay = FirstPassage.of(model, question)
    core = _recurrent(stay.chain)
    chain, wanted = stay.chain.restricted(core), stay.wanted[core[stay.chain.source]]
    if stay.trapped.any() or not (chain.target == OUT).any():
        raise NotApplicableError("needs a stay that surely ends")

    (rho, exits, error), m = _without_exits(chain), chain.stay_means
    epsilon = float(rho @ exits)
    mean = float(rho @ m) / epsilon

    ends_as_asked = wanted.any() or not stay.conditional
    if not (0 < mean < np.inf and ends_as_asked):
        raise NotApplicableError(
            "needs a cycle of finite time from which the stay can end as asked"
        )
    rows: list[dict[str, str | float]] = [
        {"state": chain.states[state], "stationary": share, "mean stay": time, "exit": chance}
        for state, share, time, chance in zip(chain.state, rho, m, exits, strict=True)
    ]
    notes, working = _small_parameter(epsilon, "the chance of an exit in one jump")
    exact, exact_error = stay.means().figures()[:2]
    assert exact is not None
    notes += (f"The mean differs from the exact one, {exact:.7g}, by {abs(mean / exact - 1):.2%}.",)
    return SojournAnswer(
        error=chain.rounding + 2 * error,
        mean=mean,
        assumption_errors={"mean": abs(mean - exact) + exact_error},
        notes=stay.notes + notes,
        working={**working, "chain without exits": rows},
    ).credited(("", RELATIVE_FREQUENCIES), "mean", "std", *SojournAnswer.CURVE)


@_mean_stay.register
def _(model: Components, question: Sojourn) -> SojournAnswer:
    """The MTTF is the mean up time, for fast repair."""
    found = _fast_repair(model)
    mean = found.mean_up_time or 0.0
    return SojournAnswer(error=found.error, mean=mean, notes=found.notes, working=found.working)


def _without_exits(chain: JumpChain) -> tuple[Floats, Floats, float]:
    """ρ for the chain with its exits removed, each node's chance of an exit, and ρ's error."""
    leaving = chain.target == OUT
    exits = sum_by(chain.source[leaving], chain.probability[leaving], chain.size)
    staying = sum_by(chain.source[~leaving], chain.probability[~leaving], chain.size)
    closed = replace(chain, probability=chain.probability * ~leaving / staying[chain.source])
    visits, error = SteadyState.visits_per_cycle(closed, np.zeros(chain.size, np.intp))
    return visits / visits.sum(), exits, error


def _recurrent(chain: JumpChain) -> Bools:
    """The one class in which the stay circles. A step to a node with no way back is an exit."""
    inner, component = chain.target != OUT, chain.graph.strong_components()
    source, target = chain.source[inner], chain.target[inner]
    cyclic = np.unique(component[source[component[source] == component[target]]])
    if len(cyclic) != 1:
        raise NotApplicableError(
            f"needs one class of states in which a stay circles, and there are {len(cyclic)}"
        )
    return component == cyclic[0]


def _fast_repair(model: Components) -> SteadyAnswer:
    from smcore_plugins.kinds.components.structure_function import StructureFunction

    plain = model.without_shared_reserve()
    assert plain is not None
    units = list(plain.units.values())
    small = max(unit.repair.mean / unit.life.mean for unit in plain.used if unit.repair)
    if small >= 1:
        raise NotApplicableError("needs repairs that are shorter than lives")
    function = StructureFunction(model.structure, len(units))

    def system(up: Floats, down: Floats, rates: Floats) -> dict[str, Any]:
        (works,), (out,), birnbaum = function(up[:, None], down[:, None])
        frequency = float(rates @ birnbaum[:, 0])
        return SteadyState.periods(works, out, frequency) | model.money(works, out)

    rates = floats([unit.overrun.chance / unit.life.mean for unit in units])
    down = np.minimum([unit.overrun.time / unit.life.mean for unit in units], 1)
    figures = system(1 - down, down, rates)
    if not figures["failure_frequency"]:
        raise NotApplicableError("needs a system that can fail")
    notes, working = _small_parameter(small, "the largest ratio of a mean repair to a mean life")
    error = function.rounding + sum(unit.overrun.error for unit in units)
    # Units in step are not independent, and then the exact long run is not known either.
    exact = {} if model.in_step else system(*floats([unit.long_run for unit in units]).T)
    gaps = {
        key: abs(figures[key] - x) + 2 * error * abs(x) for key, x in exact.items() if x < np.inf
    }
    return SteadyAnswer(
        error=error, assumption_errors=gaps, notes=notes, working=working, **figures
    )


def _small_parameter(value: float, meaning: str) -> tuple[tuple[str, ...], dict[str, Any]]:
    verdict = "" if value < _SMALL else " That is not small."
    note = f"The small parameter, {meaning}, is {value:.3g}.{verdict}"
    return (note,), {"small parameter": [{"meaning": meaning, "value": value}]}


@hookimpl
def smcore_methods() -> list[Method]:
    return [AsymptoticConsolidation()]
