"""The consolidated hidden Markov model: the jump chain is hidden, and each jump shows a signal.

Source: the abstract of a thesis on time reserves and hidden Markov models, in Russian.

With P the matrix of jumps of the consolidated model, the hidden model has

    A_ij = P_ij,   B_i(x) = the chance that state i shows the signal x.

The first signal is that of the start state. An absorbing state has A_ii = 1, and goes on showing
its signal. For independent units, P is that of their `ProductSpace`: the long-run flows from a
state, over their sum.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import singledispatch
from typing import Any

from scipy import sparse

from smcore import Guarantee, Reduced, Reduction, Refusal, hookimpl
from smcore.models import Components, HiddenMarkov, JumpChain, Model, Symbols
from smcore.questions import Forecast, ForecastAnswer, Train
from smcore.toolkit import Bools, floats, kernel_refusal, listing
from smcore_plugins.kinds.components.product_space import ProductSpace

MOST_STATES = 3**9
"""Nine units of three letters. Each more triples the time and memory that listing them takes."""
_UNITS = "The hidden chain gives each unit, in every state, its long-run age in its letter."


class ConsolidatedHmm(Reduction):
    """A model's jump chain becomes a hidden chain, with one signal for each jump."""

    name = "consolidated-hmm"
    guarantee = Guarantee.EXACT
    questions = (Forecast, Train)

    def reduce(self, model: Model, question: Forecast | Train) -> Reduced | Refusal | None:
        timed = isinstance(question, Forecast) and question.timed
        if timed or isinstance(model, HiddenMarkov):
            return None
        return _reduced(model, question)


@singledispatch
def _reduced(model: Any, question: Forecast | Train) -> Reduced | Refusal:
    if refusal := kernel_refusal(model, question):
        return refusal
    if not model.signals:
        return Refusal("needs the model to have `signals`", "signals")
    if silent := [state for state in model.states if state not in model.signals]:
        return Refusal(f"needs a signal for {listing(map(repr, silent))}", "signals")
    hidden = _hidden(model, model.chain, model.signals, model.labels)
    return Reduced(hidden, question, Guarantee.EXACT)


@_reduced.register
def _(model: Components, question: Forecast | Train) -> Reduced:
    space = ProductSpace.of(model, MOST_STATES)
    hidden = _hidden(model, space.chain, space.signals, {"up": space.up})
    if model.aggregates_exactly:
        return Reduced(hidden, question, Guarantee.EXACT, lift=_ordered)
    return Reduced(hidden, question, Guarantee.APPROXIMATE, _UNITS, _ordered)


def _ordered(answer: Any) -> Any:
    """A state with more units down is worse, though it may have more jumps to go."""
    if not isinstance(answer, ForecastAnswer):
        return answer
    first = next(iter(answer.units.values())) if answer.units else answer
    order = tuple(sorted(first.order or first.states, key=lambda state: state.count("D")))
    units = answer.units and {k: replace(each, order=order) for k, each in answer.units.items()}
    return replace(answer, order=order, units=units)


def _hidden(
    model: Model,
    chain: JumpChain,
    signals: Mapping[str, Mapping[str, float]],
    labels: Mapping[str, Bools],
) -> HiddenMarkov:
    p = sparse.csr_array((chain.probability, (chain.source, chain.target)), (chain.size,) * 2)
    a = p + sparse.diags_array(floats(chain.absorbing))
    b = Symbols.of([signals[state] for state in chain.states])
    return HiddenMarkov.of(
        a,
        emission=b,
        states=chain.states,
        labels=labels,
        start=model.start,
        name=model.name,
        error=chain.error,
    )


@hookimpl
def smcore_reductions() -> list[Reduction]:
    return [ConsolidatedHmm()]
