"""The method of trajectories: mix over the sets of states visited.

Source: Zamorenov, Kopp et al. (2016), "Using the method of trajectories for constructing a
semi-Markov model of a 'technological cell – storage device' structure", in Russian.

A trajectory T is the set of states that one stay visits, and the jump chain gives its probability
P_T. With the total times f_i^θ of the repeated-entry theorem, the stay is given the transform

    φ = Σ_T P_T Π_{i∈T} f_i^θ.

The paper calls this exact. It is so in the mean only, because the totals are not independent.
"""

from collections import defaultdict

import numpy as np

from smcore import Answer, Method, NotApplicableError, Options, hookimpl
from smcore.models import StateModel
from smcore.questions import Sojourn
from smcore_plugins.methods.repeated_entry.formulas import mixture, product, total
from smcore_plugins.methods.repeated_entry.occupation_times import (
    ByOccupationTimes,
    OccupationTimes,
)

MOST_SETS = 4096
"""Every subset of twelve states. Each set costs a matrix inverse, and a stage to solve for."""


class Trajectory(ByOccupationTimes):
    """A mixture over the sets of states that a stay visits."""

    name = "trajectory"
    cost = 1.0

    def solve(self, model: StateModel, question: Sojourn, options: Options) -> Answer:
        occupation = OccupationTimes.of(model, question)
        chance = _trajectories(occupation)
        phi = mixture((chance[path], product(total(i) for i in path)) for path in chance)
        rows: list[dict[str, str | float]] = [
            {"states": ", ".join(occupation.names[i] for i in sorted(path)), "probability": p}
            for path, p in sorted(chance.items(), key=lambda item: -item[1])
        ]
        return occupation.invert(phi, question, trajectories=rows)


def _trajectories(occupation: OccupationTimes) -> dict[tuple[int, ...], float]:
    """P_T, from small sets to large: within a set, the stay either ends or reaches a new state.

    Each set is listed as a smaller one and then a new state, so that their products begin alike.
    """
    paths: list[tuple[int, ...]] = [()]
    entries: dict[frozenset[int], dict[int, float]] = {}  # The chance of completing a set there.
    chance = {}
    for path in paths:  # The list grows while it is walked.
        onward, known, nodes = occupation.start, frozenset(path), sorted(path)
        if nodes:
            visits = [entries[known][i] for i in nodes] @ occupation.visits_within(nodes)
            chance[path] = float(visits @ occupation.exits[nodes])
            onward = visits @ occupation.jumps[nodes]
        for new in set(np.flatnonzero(onward).tolist()) - known:
            if (larger := known | {new}) not in entries:
                entries[larger] = defaultdict(float)
                paths.append((*path, new))
            entries[larger][new] += onward[new]
        if len(entries) > MOST_SETS:
            raise NotApplicableError(
                f"has a limit of {MOST_SETS:,} sets of states that a stay visits"
            )
    return {path: p for path, p in chance.items() if p}


@hookimpl
def smcore_methods() -> list[Method]:
    return [Trajectory()]
