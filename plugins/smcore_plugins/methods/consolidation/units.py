"""Independent units as a semi-Markov model whose states have a letter for each."""

from smcore.models import Components, SemiMarkov, Transition
from smcore_plugins.kinds.components.product_space import ProductSpace

MOST_STATES = 3**6
"""Six units of three letters. Each jump has a law of its own to integrate, so more are slow."""


def consolidated(model: Components, space: ProductSpace) -> SemiMarkov:
    states = space.states
    jumps = zip(space.source, space.target, space.probability.tolist(), strict=True)
    rewards = {}
    if model.money(1, 0):
        earned = {True: model.profit or 0.0, False: -(model.loss or 0.0)}
        rewards = {state: earned[up] for state, up in zip(states, space.up.tolist(), strict=True)}
    return SemiMarkov(
        name=model.name,
        time_unit=model.time_unit,
        states=states,
        transitions=tuple(
            Transition(states[i], states[j], space.law(k), p) for k, (i, j, p) in enumerate(jumps)
        ),
        labels={"up": space.up},
        start=model.start,
        rewards=rewards,
        signals=space.signals,
    )
