"""The model as an observer meets it: nodes that each show one symbol.

A node is a state, or a phase of one, with the symbol that it drew. Instant states are never seen,
so they are passed through, unless one has a symbol that no lasting state has.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, singledispatch
from typing import Self

import numpy as np

from smcore import Refusal
from smcore.laws import Race, fixed, parts_of
from smcore.models import JumpChain, Kernel, Markov, Model, SemiMarkov, StateModel, Step, Symbols
from smcore.questions import Steady
from smcore.toolkit import (
    GTH,
    Bools,
    Floats,
    Ints,
    PhaseExpansion,
    SteadyState,
    floats,
    ints,
    kernel_refusal,
    listing,
    sum_by,
)

MOST_PHASES = 700
"""Their matrices are dense, and an exponential takes time that grows with the cube of this."""
MOST_STATES = 250
"""With general laws. It is lower, as each entry to a segment has its own curves to find."""

_Phases = Callable[[], tuple[JumpChain, Floats]]
"""Builds a chain of phases, with its start."""


@singledispatch
def _instant(model: StateModel) -> list[str]:
    return []


@_instant.register
def _(model: SemiMarkov) -> list[str]:
    return [state for state, own in model.draws.items() if own and not any(d.race.end for d in own)]


def _markers(model: StateModel) -> list[str]:
    """The instant states that show a symbol of their own."""
    instant = _instant(model)
    lasting = {x for state, own in model.signals.items() if state not in instant for x in own}
    return [state for state in instant if model.signals.get(state, {}).keys() - lasting]


@singledispatch
def _phases(model: StateModel) -> _Phases | None:
    """None unless every stay is made of exponential phases, and there is room for them."""
    return None


@_phases.register
def _(model: Markov) -> _Phases | None:
    if model.discrete or len(model.states) > MOST_PHASES:
        return None
    return lambda: (model.chain, model.vector(model.initial))


@_phases.register
def _(model: SemiMarkov) -> _Phases | None:
    expansion = PhaseExpansion.of(model, Steady())
    possible = not _markers(model) and not expansion.without_phases()
    return expansion.chain if possible and expansion.size() <= MOST_PHASES else None


def has_phases(model: StateModel) -> bool:
    return _phases(model) is not None


def refusal(model: Model) -> Refusal | None:
    if not isinstance(model, StateModel):
        return kernel_refusal(model, Steady())
    if not model.signals:
        return Refusal("needs the model to have `signals`", "signals")
    if silent := [s for s in model.states if s not in model.signals and s not in _instant(model)]:
        return Refusal(f"needs a signal for {listing(map(repr, silent))}", "signals")
    if has_phases(model):
        return None
    if len(model.states) > MOST_STATES:
        return Refusal(f"has a limit of {MOST_STATES} states, or {MOST_PHASES} phases")
    return kernel_refusal(model, Steady())


def _with_instants_apart(kernel: Kernel) -> Kernel:
    """A state that is only sometimes left at once becomes instant, and leads on to a timed twin."""
    chain, steps = kernel.chain, []
    at_once = Race((fixed(0),))
    for step, chance in zip(kernel.steps(), chain.probability.tolist(), strict=True):
        if not (step.race.atoms.times == 0).any():
            steps.append((step, chance))
            continue
        for weight, part in parts_of(step.law):
            times, masses = part.atoms
            laws = zip(masses, map(fixed, times), strict=True) if len(times) else [(1, part)]
            for mass, law in laws:
                share = chance * weight * mass
                steps.append((Step(step.source, step.target, share, Race((law,)), 0), share))
    timed, instant = np.zeros((2, chain.size))
    for step, chance in steps:
        (timed if step.race.end else instant)[step.source] += chance
    mixed = np.flatnonzero(timed * instant).tolist()
    twins = {node: twin for twin, node in enumerate(mixed, start=chain.size)}
    parts = [Step(node, twin, timed[node], at_once, 0) for node, twin in twins.items()]
    for step, _ in steps:
        if step.source in twins and step.race.end:
            step = step._replace(source=twins[step.source], weight=step.weight / timed[step.source])
        parts.append(step)
    return Kernel.of(chain.states, np.append(chain.state, chain.state[list(twins)]), parts)


def absorption(chain: JumpChain, inside: Bools) -> Floats:
    """Nodes × nodes: where a walk from each of these nodes first leaves them."""
    found = np.zeros((chain.size, chain.size))
    leaving = inside[chain.source] & ~inside[chain.target]
    if (free := inside & chain.cut(leaving).leading_to(leaving)).any():
        np.add.at(found, (chain.source, chain.target), chain.probability * free[chain.source])
        leak = found[free][:, ~free].sum(axis=1)
        visits = GTH.inverse(found[np.ix_(free, free)], leak)
        found[free] = visits @ (found[free] * ~inside)
    return found


@dataclass(frozen=True, eq=False)
class Nodes:
    model: StateModel
    emission: Symbols
    chain: JumpChain
    symbol: Ints
    start: Floats
    step: Ints
    """For each step, the one in the model's own chain that it is a part of."""
    share: Floats
    kernel: Kernel | None
    """The laws of those steps, unless the nodes are phases."""
    hides_failures: bool
    """Whether the system can go down and come up again in no time."""

    @classmethod
    def of(cls, model: StateModel) -> Self:
        kernel = None
        if phases := _phases(model):
            base, start = phases()
        else:
            kernel = _with_instants_apart(model.kernel)
            base = kernel.chain
            start = np.pad(model.vector(model.initial), (0, base.size - len(model.states)))
        markers = np.isin(model.states, _markers(model))[base.state]
        unseen = (base.stay_means == 0) & ~markers
        shown = [model.signals[model.states[k]] for k in base.state[~unseen]]
        emission = Symbols.of([*shown, *model.signals.values()])
        row, symbol = np.nonzero(emission.table[: len(shown)])
        node = np.flatnonzero(~unseen)[row]
        first_seen = absorption(base, unseen) + np.diag(~unseen)
        entering = first_seen[:, node] * emission.table[row, symbol]
        parts = []
        for source in range(len(node)):
            for step in np.flatnonzero(base.source == node[source]).tolist():
                onward = entering[base.target[step]]
                if not base.enters[step] and not unseen[base.target[step]]:
                    onward = floats((node == base.target[step]) & (symbol == symbol[source]))
                parts += [(source, k, step, onward[k]) for k in np.flatnonzero(onward)]
        table = floats(parts).reshape(-1, 4).T
        (sources, target, steps), state = ints(table[:3]), base.state[node]
        chain = replace(
            base,
            state=state,
            source=sources,
            target=target,
            lands=state[target],
            probability=base.probability[steps] * table[3],
            mean=base.mean[steps],
            variance=base.variance[steps],
            enters=base.enters[steps],
        )
        up = model.labels.get("up", np.ones(len(model.states), bool))[base.state]
        hides = bool(((unseen & ~up)[base.source] & up[base.target]).any())
        return cls(model, emission, chain, symbol, start @ entering, steps, table[3], kernel, hides)

    @cached_property
    def up(self) -> Bools:
        return self.model.labels["up"][self.chain.state]

    @cached_property
    def entries(self) -> list[Ints]:
        """For each symbol, the nodes in which a segment can begin."""
        chain, entered = self.chain, self.start > 0
        entered[chain.target[self.symbol[chain.source] != self.symbol[chain.target]]] = True
        count = len(self.emission.symbols)
        return [np.flatnonzero(entered & (self.symbol == k)) for k in range(count)]

    @cached_property
    def onward(self) -> Floats:
        """Nodes × nodes: where the next segment begins."""
        return floats(sum(absorption(self.chain, self.symbol == k) for k in np.unique(self.symbol)))

    @cached_property
    def _long_run(self) -> SteadyState:
        return SteadyState.of(self.chain, self.start)

    def first_entries(self, symbol: int) -> Floats:
        """How a log begins: in the start, or if that shows another symbol, by a long-run entry."""
        inside, own = self.symbol == symbol, self.entries[symbol]
        if self.start[own].any():
            return self.start[own]
        found = self._long_run.entries(inside)[own]
        found = found if found.any() else self._long_run.entries(inside, early=True)[own]
        return found / (found.sum() or 1)

    def by_state(self, shares: Floats) -> Mapping[str, float]:
        return self.chain.named(np.minimum(self.chain.by_state(shares), 1))

    def by_symbol(self, shares: Floats) -> dict[str, float]:
        totals = np.minimum(sum_by(self.symbol, shares, len(self.entries)), 1)
        return dict(zip(self.emission.symbols, totals.tolist(), strict=True))
