"""Simulation of the clocks and units as they are written, so that it can judge every other method.

The work is cut into batches that depend only on the options. Each has its own random stream, and
their results are added up in order, so a seed gives the same answer on any number of threads.
"""

from __future__ import annotations

from pydantic import Field

from smcore import Answer, Guarantee, Method, Offer, Options, Question, Refusal, hookimpl
from smcore.models import DOWN, UP, Components, Markov, Model, SemiMarkov
from smcore.questions import Sojourn, Steady, Transient


class SimulationOptions(Options):
    runs: int | None = Field(
        None, ge=100, le=10**10, description="Runs, or for steady failures; 100,000 by default."
    )
    seed: int = Field(0, ge=0, description="The seed of the random numbers.")
    events: float | None = Field(
        None, ge=1, le=1e15, description="Give up after this many events; 5e8 by default."
    )
    scheduler: str | None = Field(None, description="A dask scheduler's address, or local.")


class Simulation(Method):
    """Monte Carlo runs of the model as written, on all cores."""

    name = "simulation"
    guarantee = Guarantee.STATISTICAL
    questions = (Sojourn, Steady, Transient)
    options = SimulationOptions
    reducible = False
    honours = frozenset({"start", "age"})

    def offer(self, model: Model, question: Question, options: Options) -> Offer | Refusal:
        if not isinstance(model, SemiMarkov | Markov | Components):
            return Refusal(f"needs laws of time, which a {model.kind} model does not have")
        if isinstance(model, Components) and getattr(question, "start", None) not in (
            None,
            model.start,
        ):
            return Refusal("starts a model of components with every unit new")
        if isinstance(model, Components) and isinstance(question, Sojourn):
            if question.subset not in {UP, DOWN} or question.exit not in {None, ~question.subset}:
                return Refusal("tells only up from down in a model of components")
            if question.start is None and (question.age or not all(u.repair for u in model.used)):
                return Refusal("needs repaired units, and no age, for a long-run entry")
        return Offer(self.guarantee, cost=2.0)

    def solve(self, model: Model, question: Question, options: SimulationOptions) -> Answer:
        from smcore_plugins.methods.simulation import long_run, over_time, stays
        from smcore_plugins.methods.simulation.batches import Batches

        with Batches.of(options.runs, options.seed, options.events, options.scheduler) as batches:
            if isinstance(question, Sojourn):
                return stays.answer(model, question, batches)
            if isinstance(question, Transient):
                return over_time.answer(model, question, batches)
            return long_run.answer(model, batches)


@hookimpl
def smcore_methods() -> list[Method]:
    return [Simulation()]
