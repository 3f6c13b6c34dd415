"""Asymptotic consolidation (Korolyuk and Turbin): with rare exits, a stay is nearly exponential.

Let ρ be stationary for the jump chain with its exits removed. The small parameter is the chance of
an exit in one jump, ε = Σ ρ_i P(exit from i), and the mean is Σ ρ_i m_i / ε.

For components this is the fast-repair approximation: a unit's cycle is taken to be its life alone.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from smcore import Answer, Guarantee, Method, Offer, Options, Question, Refusal, hookimpl
from smcore.errors import NotApplicableError
from smcore.laws import Exponential
from smcore.models import UP, Components, Model, StateModel
from smcore.models.chain import OUT, JumpChain
from smcore.numerics.arrays import Bools, floats, sum_by
from smcore.numerics.graphs import strong_components
from smcore.questions import Sojourn, SojournAnswer, Steady, SteadyAnswer
from smcore.toolkit import with_law
from smcore.toolkit.kernel_method import KernelStay, kernel_refusal
from smcore.toolkit.long_run import RELATIVE_FREQUENCIES, period_figures, visits_per_cycle
from smcore.toolkit.stay import CURVE

_SMALL = 0.05


class AsymptoticConsolidation(Method):
    """An exponential stay, for rare exits or fast repair."""

    name = "asymptotic-consolidation"
    guarantee = Guarantee.APPROXIMATE
    questions = (Sojourn, Steady)

    def offer(self, model: Model, question: Question, options: Options) -> Offer | Refusal:
        if not isinstance(model, Components):
            if isinstance(question, Steady):
                return Refusal("answers `steady` only for components")
            rare = "Exits are taken to be rare, so that the stay is exponential."
            return kernel_refusal(model, question) or Offer(self.guarantee, 1e-3, assumption=rare)
        if model.without_shared_reserve() is None or not all(unit.repair for unit in model.used):
            return Refusal("needs repaired units, and any shared reserve fixed and in parallel")
        if isinstance(question, Sojourn) and (question.subset != UP or question.exit):
            return Refusal("finds only the time to failure of components")
        return Offer(self.guarantee, 1e-3, assumption="Repairs are taken to be short beside lives.")

    def solve(self, model: Components | StateModel, question: Question, options: Options) -> Answer:
        if isinstance(model, Components):
            long_run = _fast_repair(model)
            if not isinstance(question, Sojourn):
                return long_run
            found = SojournAnswer(
                error=long_run.error,
                mean=long_run.mean_up_time or 0.0,
                notes=long_run.notes,
                working=long_run.working,
            )
        else:
            assert isinstance(question, Sojourn)
            found = _rare_exits(KernelStay.of(model, question))
        return with_law(replace(found, std=found.mean), question, Exponential(1 / found.mean))


def _rare_exits(found: KernelStay) -> SojournAnswer:
    stay, chain = found.stay, found.stay.chain
    core = _recurrent(chain)
    chain, wanted = chain.restricted(core), stay.wanted[core[chain.source]]
    leaving = chain.target == OUT
    if stay.trapped.any() or not leaving.any():
        raise NotApplicableError("needs a stay that surely ends")
    exits = sum_by(chain.source[leaving], chain.probability[leaving], chain.size)
    staying = sum_by(chain.source[~leaving], chain.probability[~leaving], chain.size)
    closed = replace(chain, probability=chain.probability * ~leaving / staying[chain.source])
    rho, error = visits_per_cycle(closed, np.zeros(chain.size, np.intp))
    rho /= rho.sum()
    small = float(rho @ exits)
    mean, exact = float(rho @ chain.stay_means) / small, stay.means().mean
    if not 0 < mean < np.inf or (stay.conditional and not wanted.any()):
        raise NotApplicableError(
            "needs a cycle of finite time from which the stay can end as asked"
        )
    rows: list[dict[str, str | float]] = [
        {"state": chain.states[state], "stationary": share, "mean stay": time, "exit": chance}
        for state, share, time, chance in zip(
            chain.state, rho, chain.stay_means, exits, strict=True
        )
    ]
    notes, working = _small_parameter(small, "the chance of an exit in one jump")
    notes += (f"The mean differs from the exact one, {exact:.7g}, by {abs(mean / exact - 1):.2%}.",)
    return SojournAnswer(
        error=chain.rounding + 2 * error,
        mean=mean,
        notes=stay.notes + notes,
        working={**working, "chain without exits": rows},
    ).credited(("", RELATIVE_FREQUENCIES), "mean", "std", *CURVE)


def _recurrent(chain: JumpChain) -> Bools:
    """The one class in which the stay circles. A step to a node with no way back is an exit."""
    inner = chain.target != OUT
    source, target = chain.source[inner], chain.target[inner]
    component = strong_components(chain.size, source, target)
    cyclic = np.unique(component[source[component[source] == component[target]]])
    if len(cyclic) != 1:
        raise NotApplicableError(
            f"needs one class of states in which a stay circles, and there are {len(cyclic)}"
        )
    return component == cyclic[0]


def _fast_repair(model: Components) -> SteadyAnswer:
    from smcore.toolkit.structure_function import StructureFunction

    plain = model.without_shared_reserve()
    assert plain is not None
    units = list(plain.units.values())
    small = max(unit.repair.mean / unit.life.mean for unit in plain.used if unit.repair)
    if small >= 1:
        raise NotApplicableError("needs repairs that are shorter than lives")
    rates, down = floats([floats(unit.overrun[:2]) / unit.life.mean for unit in units]).T
    function, down = StructureFunction(model.structure, len(units)), np.minimum(down, 1)[:, None]
    (up,), (out,), birnbaum = function(1 - down, down)
    if not (frequency := float(rates @ birnbaum[:, 0])):
        raise NotApplicableError("needs a system that can fail")
    figures: dict[str, Any] = period_figures(up, out, frequency) | model.money(up, out)
    notes, working = _small_parameter(small, "the largest ratio of a mean repair to a mean life")
    error = function.rounding + sum(unit.overrun.error for unit in units)
    return SteadyAnswer(error=error, notes=notes, working=working, **figures)


def _small_parameter(value: float, meaning: str) -> tuple[tuple[str, ...], dict[str, Any]]:
    verdict = "" if value < _SMALL else " That is not small."
    note = f"The small parameter, {meaning}, is {value:.3g}.{verdict}"
    return (note,), {"small parameter": [{"meaning": meaning, "value": value}]}


@hookimpl
def smcore_methods() -> list[Method]:
    return [AsymptoticConsolidation()]
