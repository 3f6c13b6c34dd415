"""The Markov renewal equations, solved on a grid in time.

Source: the "classical method" of Kopp, Zamorenov, Obzherin and Filippovich (2015), "Methods of
modelling semi-Markov systems", and of Zamorenov, Kopp et al. (2016), both in Russian.

The distribution of the time to leave U from i satisfies

    Φ_i = Σ_{j∉U} Q_ij + Σ_{j∈U} q_ij ∗ Φ_j.

`Equations.solve` solves its transpose, r = start + r ∗ q, for the entries r into each state. Then
Φ = Σ_{j∉U} r_i ∗ Q_ij.

The error is the change that halving the step makes. Means and the long run come from the same
equations on one cell that holds all time, where only the mass and the mean of each step are left.

With `iterations`, the answer is the papers' n-th successive approximation from Φ⁽⁰⁾ = 0: the
chance of having left by t within n steps.
"""

from functools import partial

import numpy as np
from pydantic import Field

from smcore import Answer, Guarantee, Method, Offer, Options, Question, Refusal, hookimpl
from smcore.laws import Race
from smcore.models import Model, SemiMarkov, StateModel
from smcore.questions import Sojourn, Steady, Transient
from smcore.toolkit import RELATIVE_FREQUENCIES, Floats, kernel_refusal
from smcore_plugins.methods.markov_renewal.final_value import NearZero
from smcore_plugins.methods.markov_renewal.fixed_paths import FEW_ATOMS, only_atoms
from smcore_plugins.methods.markov_renewal.kernel_solver import KernelSolver

_COST, _COST_PER_STATE = 0.05, 0.02
"""Rough seconds. They put it after `laplace`, so that it takes over where that is not accurate."""
_COST_OF_A_RECORD = 0.004
"""Before `laplace`, which cannot follow the jumps of observed times as their lattice does."""


class RenewalOptions(Options):
    iterations: int | None = Field(
        None, ge=1, le=1000, description="Stop at this successive approximation."
    )


class Renewal(Method):
    """The Markov renewal equations on a grid, with fixed times on grid points."""

    name = "renewal"
    guarantee = Guarantee.EXACT
    questions = (Sojourn, Steady, Transient)
    honours = frozenset({"start", "age"})
    options = RenewalOptions

    def offer(self, model: Model, question: Question, options: RenewalOptions) -> Offer | Refusal:
        if refusal := kernel_refusal(model, question):
            return refusal
        assert isinstance(model, StateModel)
        cost = _COST + _COST_PER_STATE * len(model.states)
        if options.iterations is None:
            return Offer(self.guarantee, _COST_OF_A_RECORD if _is_a_record(model) else cost)
        if not isinstance(question, Sojourn):
            return Refusal("has successive approximations only for `sojourn`")
        assumption = f"The curve counts only the stays that end within {options.iterations} steps."
        return Offer(Guarantee.APPROXIMATE, cost, assumption=assumption)

    def solve(self, model: StateModel, question: Question, options: RenewalOptions) -> Answer:
        from smcore_plugins.methods.markov_renewal.renewal.approximations import approximate
        from smcore_plugins.methods.markov_renewal.renewal.halving import follow

        if options.iterations and isinstance(question, Sojourn):
            return approximate(model, question, options.iterations)
        solver = KernelSolver(model, partial(follow, tolerance=question.tolerance), _cell)
        return solver.answer(question)


def _is_a_record(model: StateModel) -> bool:
    """Whether every time is fixed, and some law has many of them."""
    laws = [each.law for each in model.transitions] if isinstance(model, SemiMarkov) else []
    return all(map(only_atoms, laws)) and any(len(law.atoms.times) > FEW_ATOMS for law in laws)


def _cell(race: Race, s: Floats) -> NearZero:
    """The integrals that the grid takes. The jump chain takes them too, if it has no formula."""
    mass, mean, _, error = race.integrate()
    shared = len(race.laws) > 1 and not all(law.constant_rate for law in race.laws)
    moves = np.outer(mass, np.ones(len(s)))
    return NearZero(moves, moves * mean[:, None], error, (RELATIVE_FREQUENCIES,) * shared)


@hookimpl
def smcore_methods() -> list[Method]:
    return [Renewal()]
