"""Lumping: merge classes of states, averaging their jumps and stays by the flow through them.

The flow is the long-run one. In a class that is only passed through, it is the mean number of
visits from the start. A jump within a class becomes a jump from the merged state to itself.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import singledispatch
from typing import Any

import numpy as np

from smcore import InputError
from smcore.laws import Law, blend
from smcore.models import Components, JumpChain, Model, SemiMarkov, StateModel, Transition
from smcore.questions import Consolidate, ConsolidateAnswer
from smcore.toolkit import Floats, Ints, SteadyState, floats, ints, running_clocks, sum_by, unknown
from smcore_plugins.kinds.components.product_space import ProductSpace
from smcore_plugins.methods.consolidation import units
from smcore_plugins.methods.consolidation.clocks import separate

_WHOLE = 1 - 1e-9
"""A class keeps its signals only if their chances sum to 1 but for rounding: none is silent."""


@singledispatch
def _finite(model: Any, question: Consolidate) -> tuple[StateModel, JumpChain, Mapping[str, str]]:
    """A model without running clocks, its chain, and the user's name for each of its states."""
    if not running_clocks(model, question):
        return model, model.chain, {state: state for state in model.states}
    routes = separate(model, model.initial, None)
    return routes.model, routes.model.chain, routes.names


@_finite.register
def _(model: Components, question: Consolidate) -> tuple[StateModel, JumpChain, Mapping[str, str]]:
    space = ProductSpace.of(model, units.MOST_STATES)
    return units.consolidated(model, space), space.chain, {state: state for state in space.states}


def answer(model: Model, question: Consolidate) -> ConsolidateAnswer:
    finite, chain, own = _finite(model, question)
    merged = _classes(question.merge, own)
    shown = _Classes(finite, chain, [merged.get(state, own[state]) for state in finite.states])
    if merged or not isinstance(finite, SemiMarkov):
        finite = _Classes(finite, chain, [merged.get(s, s) for s in finite.states]).model()
    notes: tuple[str, ...] = ()
    if any(route != state and route not in merged for route, state in own.items()):
        notes = ("In the consolidated model, each route of entry with a running clock is a state.",)
    return ConsolidateAnswer(
        error=chain.rounding,
        notes=notes,
        matrix=shown.matrix(),
        mean_times=dict(zip(shown.names, shown.average(chain.stay_means).tolist(), strict=True)),
        consolidated=replace(finite, origin=None),
    )


def _classes(merge: Mapping[str, tuple[str, ...]], own: Mapping[str, str]) -> dict[str, str]:
    """The class of each state that is in one."""
    class_of: dict[str, str] = {}
    for name, members in merge.items():
        for state in members:
            if state not in own.values():
                raise InputError(f"--merge {name}: {unknown('state', state, own.values())}")
            if class_of.setdefault(state, name) != name:
                raise InputError(f"--merge: {state!r} is in both {class_of[state]!r} and {name!r}")
    for name in merge.keys() & own.keys():
        if own[name] not in class_of:
            raise InputError(f"--merge: {name!r} is the name of a state that is not merged")
    return {route: class_of[state] for route, state in own.items() if state in class_of}


class _Classes:
    def __init__(self, model: StateModel, chain: JumpChain, class_names: list[str]) -> None:
        self._model, self._chain = model, chain
        self.names = tuple(dict.fromkeys(class_names))
        number = {name: k for k, name in enumerate(self.names)}
        self._of: Ints = ints([number[name] for name in class_names])
        self._require_alike(chain.absorbing, "absorbing states and others")
        if "up" in model.labels:
            self._require_alike(model.labels["up"], "up and down states")
        rho = self._visits()
        self._w = rho / self._total(rho)[self._of]

    def _visits(self) -> Floats:
        """ρ: in the long run, or else on the way there. In a class never reached, all are equal."""
        chain, rho = self._chain, np.ones(self._chain.size)
        if len(self.names) < chain.size:
            run = SteadyState.of(chain, self._model.vector(self._model.initial))
            for flows in run.passing, run.rates:
                visits = sum_by(chain.source, flows, chain.size)
                rho = np.where(self._total(visits)[self._of] > 0, visits, rho)
        return rho

    def _total(self, values: Floats) -> Floats:
        return sum_by(self._of, values, len(self.names))

    def _require_alike(self, which: np.ndarray, what: str) -> None:
        for k in np.flatnonzero(self._total(floats(which)) * self._total(floats(~which))):
            raise InputError(f"--merge: the class {self.names[k]!r} holds both {what}")

    def average(self, values: Floats) -> Floats:
        """Σ_{i∈I} w_i · value_i, for each class I."""
        return self._total(self._w * np.where(self._w > 0, values, 0))

    def matrix(self) -> dict[str, dict[str, float]]:
        """P_IJ = Σ w_i P_ij."""
        chain, names = self._chain, self.names
        rows: dict[str, dict[str, float]] = {name: {} for name in names}
        flows = (self._w[chain.source] * chain.probability).tolist()
        for i, j, flow in zip(self._of[chain.source], self._of[chain.target], flows, strict=True):
            if flow:
                rows[names[i]][names[j]] = rows[names[i]].get(names[j], 0.0) + flow
        return rows

    def model(self) -> SemiMarkov:
        """The law of the step from I to J mixes those from i to j, in the shares w_i P_ij."""
        model, names = self._model, self.names
        parts: dict[tuple[str, str], list[tuple[float, Law]]] = defaultdict(list)
        for step, chance in zip(model.kernel.steps(), model.chain.probability, strict=True):
            if flow := float(self._w[step.source] * chance):
                ends = names[self._of[step.source]], names[self._of[step.target]]
                parts[ends].append((flow, step.law))
        transitions = (
            Transition(*ends, blend(laws), sum(flow for flow, _ in laws))
            for ends, laws in parts.items()
        )
        start, up = self._total(model.vector(model.initial)).tolist(), model.labels.get("up")
        return SemiMarkov(
            name=model.name,
            time_unit=model.times_in,
            states=names,
            transitions=tuple(transitions),
            labels={} if up is None else {"up": self._total(floats(up)) > 0},
            start={name: share for name, share in zip(names, start, strict=True) if share},
            rewards=self._rewards(),
            signals=self._signals(),
        )

    def _rewards(self) -> dict[str, float]:
        if not self._model.rewards:
            return {}
        time = np.where(self._chain.absorbing, 1, self._chain.stay_means)
        earned = self.average(time * self._model.vector(self._model.rewards))
        whole = self.average(time)
        return dict(zip(self.names, (earned / np.where(whole > 0, whole, 1)).tolist(), strict=True))

    def _signals(self) -> dict[str, dict[str, float]]:
        signals: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for state, symbols in self._model.signals.items():
            k = self._model.position(state)
            for symbol, chance in symbols.items() if self._w[k] else ():
                signals[self.names[self._of[k]]][symbol] += float(self._w[k] * chance)
        return {name: dict(own) for name, own in signals.items() if sum(own.values()) > _WHOLE}
