"""Simulation of the clocks and units as they are written, so that it can judge every other method.

The work is cut into batches that depend only on the options. Each has its own random stream, and
their results are added up in order, so a seed gives the same answer on any number of threads.
"""

from pydantic import Field

from smcore import Answer, Guarantee, Method, Offer, Options, Question, Refusal, hookimpl
from smcore.models import Model
from smcore.questions import Downtime, Sojourn, Steady, Transient


class _RandomOptions(Options):
    seed: int = Field(0, ge=0, description="The seed of the random numbers.")
    events: float | None = Field(
        None, ge=1, le=1e15, description="Give up after this many events; 5e8 by default."
    )
    scheduler: str | None = Field(None, description="A dask scheduler's address, or local.")


class SimulationOptions(_RandomOptions):
    runs: int | None = Field(
        None, ge=100, le=10**10, description="Runs, or for steady failures; 100,000 by default."
    )


class Simulation(Method):
    """Monte Carlo runs of the model as written, on all cores."""

    name = "simulation"
    guarantee = Guarantee.STATISTICAL
    questions = (Sojourn, Steady, Transient, Downtime)
    options = SimulationOptions
    reducible = False
    honours = frozenset({"start", "age"})

    def offer(self, model: Model, question: Question, options: Options) -> Offer | Refusal:
        from smcore_plugins.methods.simulation.scope import refusal_of

        return refusal_of(model, question) or Offer(self.guarantee, cost=2.0)

    def solve(self, model: Model, question: Question, options: SimulationOptions) -> Answer:
        from smcore_plugins.methods.simulation.answers import answer
        from smcore_plugins.methods.simulation.batches import Batches

        with Batches.of(options.runs, options.seed, options.events, options.scheduler) as batches:
            return answer(model, question, batches)


class RareEvent(Method):
    """Splitting and forcing of simulated runs, for failures too rare to wait for."""

    name = "rare-event"
    guarantee = Guarantee.STATISTICAL
    questions = (Sojourn, Steady, Transient)
    options = _RandomOptions
    reducible = False
    honours = frozenset({"start", "age"})

    def offer(self, model: Model, question: Question, options: Options) -> Offer | Refusal:
        from smcore_plugins.methods.simulation.scope import refusal_of, refusal_of_rare

        refusal = refusal_of(model, question) or refusal_of_rare(model, question)
        return refusal or Offer(self.guarantee, cost=1.5)

    def needless(self, model: Model, question: Question, options: _RandomOptions) -> str:
        from smcore_plugins.methods.simulation.rare.answers import is_rare

        return "" if is_rare(model, question, options.seed) else "what is asked is not rare"

    def solve(self, model: Model, question: Question, options: _RandomOptions) -> Answer:
        from smcore_plugins.methods.simulation.batches import Batches
        from smcore_plugins.methods.simulation.rare.answers import answer

        with Batches.of(None, options.seed, options.events, options.scheduler) as batches:
            return answer(model, question, batches)


@hookimpl
def smcore_methods() -> list[Method]:
    return [Simulation(), RareEvent()]
