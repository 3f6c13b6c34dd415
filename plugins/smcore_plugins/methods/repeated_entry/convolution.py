"""The repeated-entry method: convolve the states' total times.

Source: Kopp, Zamorenov, Obzherin and Filippovich (2015), "Methods of modelling semi-Markov
systems", in Russian.

State i is visited with probability π_i, and then takes the total time f_i^θ of their theorem. The
stay is given the transform

    φ = Π_i (1 − π_i + π_i f_i^θ),   where f_i^θ = f_i* / (c_i − (c_i − 1) f_i*).

In the paper every π_i is 1. It calls the method exact, which holds for the mean only, because the
totals are not independent.
"""

from smcore import Answer, Method, Options, hookimpl
from smcore.models import StateModel
from smcore.questions import Sojourn
from smcore_plugins.methods.repeated_entry.formulas import maybe, product, total
from smcore_plugins.methods.repeated_entry.occupation_times import (
    ByOccupationTimes,
    OccupationTimes,
)


class RepeatedEntry(ByOccupationTimes):
    """The convolution of the states' total times, by the repeated-entry theorem."""

    name = "repeated-entry"
    cost = 0.5

    def solve(self, model: StateModel, question: Sojourn, options: Options) -> Answer:
        occupation = OccupationTimes.of(model, question)
        pi, _ = occupation.coefficients
        phi = product(maybe(pi[i], total(i)) for i in range(len(pi)))
        return occupation.invert(phi, question)


@hookimpl
def smcore_methods() -> list[Method]:
    return [RepeatedEntry()]
