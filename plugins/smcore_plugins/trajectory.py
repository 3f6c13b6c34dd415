"""The method of trajectories (Zamorenov, Kopp et al.): mix over the sets of states visited.

A trajectory T is the set of states that one stay visits, and the jump chain gives its probability
P_T. With the total times f_i^θ of the repeated-entry theorem, the stay is given the transform
Σ_T P_T Π_{i∈T} f_i^θ.

The paper calls this exact. It is so in the mean only, because the totals are not independent.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from smcore import Answer, Guarantee, Method, Offer, Options, Refusal, hookimpl
from smcore.errors import NotApplicableError
from smcore.models import Model, StateModel
from smcore.questions import Sojourn
from smcore.toolkit.totals import END, Stage, Totals, offer

MOST_SETS = 4096


class Trajectory(Method):
    """A mixture over the sets of states that a stay visits."""

    name = "trajectory"
    guarantee = Guarantee.EXACT_MEAN
    questions = (Sojourn,)

    def offer(self, model: Model, question: Sojourn, options: Options) -> Offer | Refusal:
        return offer(model, question, cost=1.0)

    def solve(self, model: StateModel, question: Sojourn, options: Options) -> Answer:
        totals = Totals.of(model, question)
        sets = _visited_sets(totals)
        rows: list[dict[str, str | float]] = [
            {"states": ", ".join(totals.names[i] for i in sorted(key)), "probability": each.ends}
            for key, each in sorted(sets.items(), key=lambda item: -item[1].ends)
            if each.ends
        ]
        return totals.answer(question, _stages(sets), trajectories=rows)


@dataclass
class _Visited:
    """A set of states that a stay may have visited so far."""

    newest: int | None
    """The set is a smaller one with this state added."""

    entries: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    """The chance of completing the set in each of its states."""

    ends: float = 0.0
    """P_T: the chance that the stay visits these states and no other."""


def _visited_sets(totals: Totals) -> dict[frozenset[int], _Visited]:
    """From small sets to large: within a set, the stay either ends or reaches a new state."""
    order: list[frozenset[int]] = [frozenset()]
    sets = {order[0]: _Visited(None)}
    for known in order:  # The list grows while it is walked.
        onward, nodes = totals.start, sorted(known)
        if nodes:
            visits = [sets[known].entries[i] for i in nodes] @ totals.visits_within(nodes)
            sets[known].ends = float(visits @ totals.exits[nodes])
            onward = visits @ totals.jumps[nodes]
        for new in set(np.flatnonzero(onward).tolist()) - known:
            if (larger := known | {new}) not in sets:
                sets[larger] = _Visited(new)
                order.append(larger)
            sets[larger].entries[new] += onward[new]
        if len(sets) > MOST_SETS + 1:
            raise NotApplicableError(
                f"has a limit of {MOST_SETS:,} sets of states that a stay visits"
            )
    return sets


def _stages(sets: dict[frozenset[int], _Visited]) -> dict[Hashable, Stage]:
    """A tree in which the path to each trajectory passes once through each of its states."""
    masses: dict[frozenset[int], dict[Hashable, float]] = {
        k: {END: v.ends} for k, v in sets.items()
    }
    stages: dict[Hashable, Stage] = {}
    for key, each in reversed(sets.items()):
        if whole := sum(masses[key].values()):
            stages[key] = Stage(each.newest, {k: mass / whole for k, mass in masses[key].items()})
            if each.newest is not None:
                masses[key - {each.newest}][key] = whole
    return dict(reversed(stages.items()))


@hookimpl
def smcore_methods() -> list[Method]:
    return [Trajectory()]
