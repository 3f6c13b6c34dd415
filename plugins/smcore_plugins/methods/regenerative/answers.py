"""How a model is prepared for a question: every refusal comes before any arithmetic."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, singledispatch
from typing import Any

from smcore import Answer, Model, NotApplicableError, Question, Refusal
from smcore.models import SemiMarkov, StateModel
from smcore.questions import Sojourn, Transient
from smcore.toolkit import PhaseExpansion
from smcore_plugins.kinds.clocked import Process, process_of
from smcore_plugins.methods.regenerative import entries, kernel, over_time, stays
from smcore_plugins.methods.regenerative.long_run import LongRun
from smcore_plugins.methods.regenerative.periods import Periods
from smcore_plugins.methods.regenerative.search import regenerating

_COST_OF_MEANS, _COST_OF_CURVES, _COST_OF_A_STATE = 0.1, 0.5, 1e-3
"""In seconds, roughly."""
_COST_OF_A_PHASE = 1e-3
"""The most that `ode` asks for one. Where it applies as well, it is to come first."""


@dataclass(frozen=True)
class Plan:
    """What is left to do to `solve` a question, and its `cost` in seconds."""

    solve: Callable[[], Answer]
    cost: float


def prepared(process: Process[Any], question: Question) -> Periods:
    """The periods that bear on a question, or `NotApplicableError` or `LimitError` with why not."""
    if getattr(question, "age", 0):
        raise NotApplicableError("needs every clock to be fresh at the start, so it takes no --age")
    if isinstance(question, Sojourn):
        periods = Periods(entries.searched(process, question))
    else:
        periods = Periods(regenerating(process, getattr(question, "start", None)))
    kernel.require_finite_means(periods)
    if name := periods.changing_pace(periods.with_rivals()):
        raise NotApplicableError(f"needs {name} to keep its pace while another general clock runs")
    if isinstance(question, Sojourn | Transient) and (name := periods.changing_pace(periods.parts)):
        raise NotApplicableError(
            f"gives only the long run, since {name} pauses or changes its pace"
        )
    return periods


def answered(periods: Periods, question: Question) -> Answer:
    """The answer to `sojourn`, `transient` or `steady`, from the periods `prepared` for it."""
    if isinstance(question, Sojourn):
        return stays.sojourn(periods, question)
    if isinstance(question, Transient):
        return over_time.transient(periods, question)
    return LongRun.of(periods).answer()


@singledispatch
def plan(model: Model, question: Question) -> Plan | Refusal:
    """How to answer. Unless its class registers another way, a model is solved as one process."""
    return as_one_process(model, question)


def as_one_process(model: Model, question: Question) -> Plan | Refusal:
    if isinstance(process := process_of(model), Refusal):
        return process
    periods = prepared(process, question)
    cost = _COST_OF_CURVES if isinstance(question, Sojourn | Transient) else _COST_OF_MEANS
    return Plan(partial(answered, periods, question), cost + _COST_OF_A_STATE * periods.space.size)


@plan.register
def _(model: SemiMarkov, question: Question) -> Plan | Refusal:
    if isinstance(found := as_one_process(model, question), Refusal):
        return found
    expansion, cost = PhaseExpansion.of(model, question), found.cost
    if expansion.without_phases() is None:
        cost += 1 + _COST_OF_A_PHASE * expansion.size()
    return Plan(lambda: _with_start_note(found.solve(), model, question), cost)


def _with_start_note(answer: Answer, model: StateModel, question: Question) -> Answer:
    if not isinstance(question, Transient) or question.start:
        return answer
    return replace(answer, notes=model.start_note + answer.notes)
