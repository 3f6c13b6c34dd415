"""The consolidated hidden Markov model: the jump chain is hidden, and each jump shows a signal.

The first signal is that of the start state. An absorbing state goes on showing its signal. For
independent units, the jumps are the long-run ones of `smcore.toolkit.space`.
"""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from smcore import Guarantee, Reduced, Reduction, Refusal, hookimpl
from smcore.models import Components, HiddenMarkov, JumpChain, Model, StateModel, Symbols
from smcore.questions import Forecast, Train
from smcore.toolkit import Bools, kernel_refusal, listing
from smcore_plugins.kinds.components.product_space import ProductSpace

MOST_STATES = 3**9
_UNITS = "The hidden chain gives each unit, in every state, its long-run age in its letter."


class ConsolidatedHmm(Reduction):
    """A model's jump chain becomes a hidden chain, with one signal for each jump."""

    name = "consolidated-hmm"
    guarantee = Guarantee.EXACT
    questions = (Forecast, Train)

    def reduce(self, model: Model, question: Forecast | Train) -> Reduced | Refusal | None:
        if isinstance(model, HiddenMarkov) or (isinstance(question, Forecast) and question.timed):
            return None
        if isinstance(model, Components):
            space = ProductSpace.of(model, MOST_STATES)
            chain = _hidden(model, space.chain, space.signals, {"up": space.up})
            if model.aggregates_exactly:
                return Reduced(chain, question, Guarantee.EXACT)
            return Reduced(chain, question, Guarantee.APPROXIMATE, _UNITS)
        if refusal := kernel_refusal(model, question):
            return refusal
        assert isinstance(model, StateModel)
        silent = [state for state in model.states if state not in model.signals]
        if silent and not model.signals:
            return Refusal("needs the model to have `signals`", "signals")
        if silent:
            return Refusal(f"needs a signal for {listing(map(repr, silent))}", "signals")
        chain = _hidden(model, model.chain, model.signals, model.labels)
        return Reduced(chain, question, Guarantee.EXACT)


def _hidden(
    model: Model,
    chain: JumpChain,
    signals: Mapping[str, Mapping[str, float]],
    labels: Mapping[str, Bools],
) -> HiddenMarkov:
    jumps = sparse.csr_array((chain.probability, (chain.source, chain.target)), (chain.size,) * 2)
    return HiddenMarkov.of(
        jumps + sparse.diags_array(chain.absorbing.astype(np.float64)),
        emission=Symbols.of([signals[state] for state in chain.states]),
        states=chain.states,
        labels=labels,
        start=model.start,
        name=model.name,
        error=chain.error,
    )


@hookimpl
def smcore_reductions() -> list[Reduction]:
    return [ConsolidatedHmm()]
