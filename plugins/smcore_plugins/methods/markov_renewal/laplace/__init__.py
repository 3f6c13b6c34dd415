"""The Laplace system: solve a linear system at each s, then invert.

Source: Raskin et al. (2025), "Finding the law of the time that a semi-Markov system stays in a
chosen set of states before it passes to a fixed state", in Ukrainian.

The transform of the time to leave U from i satisfies

    φ_i = Σ_{j∈U} q*_ij φ_j + Σ_{j∉U} q*_ij.

That is φ = (I − q*)⁻¹ · exits. Solved from the left, one system serves every question:

    r = start · (I − q*)⁻¹,   φ = Σ_{j∉U} r_i q*_ij,   P*_i = r_i (1 − f*_i)/s.

Here r is the transform of the entries into each state, and P*_i that of the chance of being in i.
A curve is the inverse of these. The mean is −φ′(0), and the long run is s·P*(s) as s → 0.
"""

from functools import partial

import numpy as np

from smcore import Answer, Guarantee, Method, Offer, Options, Question, Refusal, hookimpl
from smcore.models import Model, StateModel
from smcore.questions import Sojourn, Steady, Transient
from smcore.toolkit import Complexes, Trace, kernel_refusal
from smcore_plugins.methods.markov_renewal.kernel_solver import KernelSolver
from smcore_plugins.methods.markov_renewal.laplace.inversion import invert
from smcore_plugins.methods.markov_renewal.laplace.near_zero import near_zero
from smcore_plugins.methods.markov_renewal.laplace.system import System
from smcore_plugins.methods.markov_renewal.observables import COUNT, RATE, Observables, Process

_COST, _COST_PER_STATE = 0.005, 5e-4
"""Rough seconds. They put it after `ode` for a small chain, and always before `renewal`."""


class Laplace(Method):
    """The linear system of Laplace transforms, inverted on a Bromwich line."""

    name = "laplace"
    guarantee = Guarantee.EXACT
    questions = (Sojourn, Steady, Transient)
    honours = frozenset({"start", "age"})

    def offer(self, model: Model, question: Question, options: Options) -> Offer | Refusal:
        if refusal := kernel_refusal(model, question):
            return refusal
        assert isinstance(model, StateModel)
        return Offer(self.guarantee, cost=_COST + _COST_PER_STATE * len(model.states))

    def solve(self, model: StateModel, question: Question, options: Options) -> Answer:
        def follow(process: Process) -> Trace:
            system = System(process)
            transform = partial(_transform, system, process.observed)
            return invert(process, transform, question.tolerance, system)

        return KernelSolver(model, follow, near_zero).answer(question)


def _transform(system: System, observed: Observables, s: Complexes, races: Complexes) -> Complexes:
    """P*, φ/s and φ, as points × columns. The steps that φ sums over are the `marked` ones."""
    columns, exits = np.empty((observed.columns, len(s)), complex), observed.marked
    for batch, q, i_minus_q, one_minus_f in system.along(s, races):
        r = i_minus_q.left(observed.start[:, None])
        phi = (r[observed.chain.source[exits]] * q[exits]).sum(axis=0)
        held = np.multiply(r, one_minus_f, order="C").view(float)  # The groups are real.
        columns[:COUNT, batch].view(float)[:] = observed.groups @ held
        columns[COUNT:, batch] = phi
    columns[:RATE] *= 1 / s
    return columns.T


@hookimpl
def smcore_methods() -> list[Method]:
    return [Laplace()]
