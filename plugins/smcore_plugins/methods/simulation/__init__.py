"""Simulation of the clocks and units as they are written, so that it can judge every other method.

The work is cut into batches that depend only on the options. Each has its own random stream, and
their results are added up in order, so a seed gives the same answer on any number of threads.
"""

from collections.abc import Callable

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
        refusal = _refuse_units(question, model) if isinstance(model, Components) else None
        return refusal or Offer(self.guarantee, cost=2.0)

    def solve(self, model: Model, question: Question, options: SimulationOptions) -> Answer:
        from smcore_plugins.methods.simulation import long_run, over_time, stays
        from smcore_plugins.methods.simulation.batches import Batches

        answer: dict[str, Callable[..., Answer]] = {
            "sojourn": stays.answer,
            "steady": long_run.answer,
            "transient": over_time.answer,
        }
        with Batches.of(options.runs, options.seed, options.events, options.scheduler) as batches:
            return answer[question.name](model, question, batches)


def _refuse_units(question: Question, model: Components) -> Refusal | None:
    if isinstance(question, Sojourn | Transient) and question.start not in (None, model.start):
        return Refusal("starts a model of components with every unit new")
    if not isinstance(question, Sojourn):
        return None
    if question.subset not in {UP, DOWN} or question.exit not in {None, ~question.subset}:
        return Refusal("tells only up from down in a model of components")
    has_long_run_entry = not question.age and all(unit.repair for unit in model.used)
    if question.start is None and not has_long_run_entry:
        return Refusal("needs repaired units, and no age, for a long-run entry")
    return None


@hookimpl
def smcore_methods() -> list[Method]:
    return [Simulation()]
