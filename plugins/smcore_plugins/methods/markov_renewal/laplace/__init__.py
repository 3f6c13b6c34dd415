"""The Laplace system: solve a linear system at each s, then invert.

Source: Raskin et al. (2025), "Finding the law of the time that a semi-Markov system stays in a
chosen set of states before it passes to a fixed state", in Ukrainian.

The transform of the time to leave U from i satisfies

    φ_i = Σ_{j∈U} q*_ij φ_j + Σ_{j∉U} q*_ij.

`System` solves its transpose, for the transform r = start · (I − q*)⁻¹ of the entries into each
state. Then Σ r_i q*_ij over the exits is φ, and P*_i = r_i (1 − f*_i)/s is the probability of being
in i. A curve is the inverse of these. The mean is −φ′(0), and the long run is s·P*(s) as s → 0.
"""

from smcore import Answer, Guarantee, Method, Offer, Options, Question, Refusal, hookimpl
from smcore.models import Model, StateModel
from smcore.questions import Sojourn, Steady, Transient
from smcore.toolkit import Trace, kernel_refusal
from smcore_plugins.methods.markov_renewal.jumps import Jumps
from smcore_plugins.methods.markov_renewal.kernel_solver import KernelSolver
from smcore_plugins.methods.markov_renewal.laplace.inversion import Inversion
from smcore_plugins.methods.markov_renewal.laplace.near_zero import near_zero
from smcore_plugins.methods.markov_renewal.laplace.system import System
from smcore_plugins.methods.markov_renewal.observables import Process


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
        return Offer(self.guarantee, cost=0.005 + 5e-4 * len(model.states))

    def solve(self, model: StateModel, question: Question, options: Options) -> Answer:
        def follow(process: Process) -> Trace:
            system = System(process)  # s ↦ start · (I − q*(s))⁻¹, and from it φ and P*
            return Inversion(
                process,
                system.transform,
                question.tolerance,
                system.work,
                delay=system.delay,
                jumps=Jumps(process),
            ).trace()

        return KernelSolver(model, follow, near_zero).answer(question)


@hookimpl
def smcore_methods() -> list[Method]:
    return [Laplace()]
