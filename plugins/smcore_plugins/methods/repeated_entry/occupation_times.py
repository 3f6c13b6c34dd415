"""The repeated-entry theorem (Kopp, Zamorenov et al.): the total time of a stay in a state.

Given that state i is visited at all, it is visited c_i times on average, and its total time has the
transform f_i^θ = f_i* / (c_i − (c_i − 1) f_i*). That is the time in a stage which repeats the stay
f_i with probability 1 − 1/c_i. A method writes a formula in these, and an exact method inverts it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from smcore import Method, NotApplicableError, Offer, Options, Refusal
from smcore.laws import Law, blend, fixed, minimum
from smcore.models import OUT, UP, Model, SemiMarkov, StateModel, Transition
from smcore.questions import Guarantee, Sojourn, SojournAnswer
from smcore.toolkit import GTH, FirstPassage, Floats, kernel_refusal, solve_exactly, sum_by
from smcore_plugins.methods.repeated_entry.formulas import END, Formula, stages

THEOREM = "repeated-entry-theorem"
MOST_STATES = 500
"""The matrix of jumps is held and inverted in full, in time that grows with the cube of this."""

_ASSUMPTION = (
    "The states' total times are taken as independent of one another and of the steps taken, so "
    "only the mean is exact."
)


class ByOccupationTimes(Method):
    """A method that builds the transform of a first passage from the occupation times."""

    guarantee = Guarantee.EXACT_MEAN
    questions = (Sojourn,)
    cost: ClassVar[float]

    def offer(self, model: Model, question: Sojourn, options: Options) -> Offer | Refusal:
        offer = Offer(self.guarantee, self.cost, assumption=_ASSUMPTION)
        return kernel_refusal(model, question) or offer


@dataclass(frozen=True)
class OccupationTimes:
    """The jump chain of a stay that ends as asked, and the law of one visit to each node."""

    stay: FirstPassage
    names: list[str]
    start: Floats
    jumps: Floats
    exits: Floats
    laws: list[Law]

    @classmethod
    def of(cls, model: StateModel, question: Sojourn) -> Self:
        stay = FirstPassage.of(model, question)
        if not stay.wanted.any():
            raise NotApplicableError("needs a stay that can end")
        before, after = replace(stay, conditional=True).chances
        nodes = before > 0
        if (size := int(nodes.sum())) > MOST_STATES:
            raise NotApplicableError(
                f"has a limit of {MOST_STATES} states, and the stay has {size:,}"
            )
        kernel, own = stay.kernel.restricted(nodes), nodes[stay.chain.source]
        chain = kernel.chain
        tilt = after[own] / before[nodes][chain.source]
        chance, inner = chain.probability * tilt, chain.target != OUT
        jumps = np.zeros((size, size))
        np.add.at(jumps, (chain.source[inner], chain.target[inner]), chance[inner])
        parts: list[list[tuple[float, Law]]] = [[] for _ in range(size)]
        for step, weight in zip(kernel.steps(), chance.tolist(), strict=True):
            if stay.certain:
                parts[step.source].append((weight, minimum(step.race.laws)))
            elif weight:
                parts[step.source].append((weight, step.law))
        start = (stay.start * before)[nodes]
        exits = sum_by(chain.source[~inner], chance[~inner], size)
        names = [chain.states[state] for state in chain.state.tolist()]
        return cls(stay, names, start / start.sum(), jumps, exits, list(map(blend, parts)))

    def visits_within(self, nodes: list[int]) -> Floats:
        """The fundamental matrix of a stay that is confined to these nodes."""
        leak = self.exits[nodes] + np.delete(self.jumps[nodes], nodes, axis=1).sum(axis=1)
        return GTH.inverse(self.jumps[np.ix_(nodes, nodes)], leak)

    @cached_property
    def coefficients(self) -> tuple[Floats, Floats]:
        """For each node, the chance π of at least one visit, and c: the mean visits over π."""
        visits = self.visits_within(list(range(len(self.names))))
        repeats = np.maximum(np.diag(visits), 1)
        return np.minimum(self.start @ visits / repeats, 1), repeats

    def invert(
        self, formula: Formula, question: Sojourn, **working: Iterable[dict[str, str | float]]
    ) -> SojournAnswer:
        """The distribution that has this transform. Its route is that of the exact method."""
        stay, (chances, repeats) = self.stay, self.coefficients
        laid, transitions = dict(reversed(list(enumerate(stages(formula))))), []
        for here, (node, onward) in laid.items():
            law, c = (fixed(0), 1.0) if node is None else (self.laws[node], repeats[node])
            for target, chance in [(here, c - 1), *onward.items()]:
                transitions.append(Transition(str(here), str(target), law, float(chance / c)))
        states = (*map(str, laid), str(END), "never")
        ends = 1.0 if stay.conditional else stay.exit_probability
        start = {states[0]: ends, "never": 1 - ends}
        labels = {"up": np.array(states) != str(END)}
        line = SemiMarkov(states=states, transitions=tuple(transitions), labels=labels)
        found = solve_exactly(line, replace(question, subset=UP, start=start, age=0.0, exit=None))
        assert isinstance(found, SojournAnswer)
        own, rounding = stay.means(), stay.chain.rounding
        rows = zip(self.names, chances.tolist(), repeats.tolist(), self.laws, strict=True)
        coefficients: list[dict[str, str | float]] = [
            {
                "state": state,
                "visited": chance,
                "c": c,
                "mean stay": law.mean,
                "mean total": c * law.mean,
            }
            for state, chance, c, law in rows
        ]
        credits = dict(own.computations)  # The mean visits c·π are those of relative frequencies.
        for key in ("mean", "std", *SojournAnswer.CURVE):
            inner = (name or found.method for name in found.computations.get(key, ("",)))
            credits[key] = tuple(dict.fromkeys([THEOREM, *inner, *credits.get(key, ())]))
        return replace(
            found,
            computations=credits,
            reward=own.reward,
            reward_error=own.reward_error,
            error=found.error + rounding,
            mean_error=(found.mean_error or 0.0) + (own.mean_error or 0.0),
            cdf_error=None if found.cdf_error is None else found.cdf_error + rounding,
            notes=stay.notes,
            warnings=(),
            exit_probability=own.exit_probability,
            exits=own.exits,
            visits=own.visits,
            time_in=own.time_in,
            working={**{k: list(v) for k, v in working.items()}, "coefficients": coefficients},
        )
