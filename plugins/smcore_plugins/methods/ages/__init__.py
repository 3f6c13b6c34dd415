"""Timed forecasts that keep the age of every clock, for any model of states and clocks.

A particle is a state and the ages of its clocks, but not the times at which they will end: those
are integrated out (Rao–Blackwellisation), so what the log reveals costs no particles.

| Modules | Hold |
| --- | --- |
| `scope`, `observed`, `processes`, `chart`, `table`, `hazards` | Any model, as arrays |
| `cloud`, `motion`, `sampling`, `islands` | Particles, how they move, and their errors |
| `sweep`, `spells`, `history` | The past. Read `sweep` first |
| `passage`, `life`, `changes` | The future |
| `answers`, `tracker` | A whole log, and one signal at a time |
| `known`, `integrator`, `collocation`, `course` | The same without draws, for known ages |
| `order` | The states from good to bad |
| `wear` | A simpler filter, for a model that reads sensors |
"""

from typing import Any
from weakref import WeakKeyDictionary

from pydantic import Field

from smcore import (
    Answer,
    Guarantee,
    LimitError,
    Method,
    NotApplicableError,
    Offer,
    Options,
    Refusal,
    hookimpl,
)
from smcore.models import Components, Model, SemiMarkov, StateModel
from smcore.questions import Forecast, Streaming, Tracker
from smcore_plugins.kinds.hsmm import refusal_of_up

_PARTICLES = 10_000
"""Half-widths are then mostly below 0.005, and a change of the signal takes under a second."""
_SECONDS, _SECONDS_A_ROW = 3.0, 0.05
_DRAWN = "A state with several signals is taken to draw one on entry, and to keep showing it."
_WEAR = "A unit's age counts from its first reading. What no particle reaches is missed."


class ParticleOptions(Options):
    seed: int = Field(0, ge=0, description="The seed of the random numbers.")
    particles: int = Field(_PARTICLES, ge=1000, le=10**6, description="10,000 by default.")


def _refusal(model: Model, question: Forecast) -> Refusal | None:
    if not question.timed:
        return Refusal("needs signals with times")
    from smcore_plugins.methods.ages.scope import refusal_of

    return refusal_of(model)


def _draws_signals(model: Model) -> bool:
    shown = (each for each in getattr(model, "signals", {}).values() if not isinstance(each, str))
    return any(sum(map(bool, each.values())) > 1 for each in shown)


def _restarts(model: Model) -> bool:
    """Whether every clock starts afresh in every state, so that a state says all."""
    return not model.carries if isinstance(model, SemiMarkov) else isinstance(model, StateModel)


def _offer_for_wear(model: StateModel, question: Forecast) -> Offer | Refusal:
    """It offers less than a whole answer, so it is a check and never the default.

    It does not stream, is far slower, and can lose a path that later readings favour.
    """
    if not (rows := len(question.signals.codes)):
        return Refusal("takes sensors from a whole table, and not one reading at a time")
    cost = _SECONDS + _SECONDS_A_ROW * rows
    offer = Offer(Guarantee.STATISTICAL, cost, means_only=True, assumption=_WEAR)
    return refusal_of_up(model) or offer


class ParticleFilter(Streaming):
    """Sequential Monte Carlo on the states and the ages of their clocks."""

    name = "particle-filter"
    guarantee = Guarantee.STATISTICAL
    questions = (Forecast,)
    options = ParticleOptions
    reducible = False

    def offer(self, model: Model, question: Forecast, options: Options) -> Offer | Refusal:
        if model.kind == "hsmm" and isinstance(model, StateModel) and question.timed:
            return _offer_for_wear(model, question)
        if refusal := _refusal(model, question):
            return refusal
        cost, drawn = _SECONDS + _SECONDS_A_ROW * len(question.signals.codes), _draws_signals(model)
        # There, an exact method makes the same assumption, and this must not outrank it.
        guarantee = Guarantee.APPROXIMATE if drawn and _restarts(model) else self.guarantee
        return Offer(guarantee, cost, assumption=_DRAWN * drawn)

    def solve(self, model: Any, question: Forecast, options: ParticleOptions) -> Answer:
        if model.kind == "hsmm":
            from smcore_plugins.methods.ages.wear.answers import of_fleet

            return of_fleet(model, question, options.particles, options.seed)
        from smcore_plugins.methods.ages.answers import Forecaster

        return Forecaster.of(model, options.particles, options.seed).of_log(question)

    def tracker(self, model: Model, question: Forecast) -> Tracker:
        from smcore_plugins.methods.ages.tracker import ParticleTracker

        return ParticleTracker(model, _PARTICLES, seed=0)


class KnownAges(Method):
    """Exact forecasts for systems with several clocks, where the log fixes all their ages."""

    name = "known-ages"
    guarantee = Guarantee.EXACT
    questions = (Forecast,)
    reducible = False

    def __init__(self) -> None:
        self._found = WeakKeyDictionary[Forecast, tuple[Model, Answer]]()
        """Only solving tells whether the ages are known, so `needless` leaves its answer here."""

    def offer(self, model: Model, question: Forecast, options: Options) -> Offer | Refusal:
        if refusal := _refusal(model, question):
            return refusal
        if _restarts(model) or (isinstance(model, Components) and model.aggregates_exactly):
            return Refusal("is for clocks that run on from state to state, and here none does")
        if _draws_signals(model):
            return Refusal("needs each state to show one signal")
        return Refusal("looks one step ahead") if question.steps > 1 else Offer(self.guarantee, 2.0)

    def needless(self, model: Model, question: Forecast, options: Options) -> str:
        try:
            self._found[question] = model, self.solve(model, question, options)
        except (NotApplicableError, LimitError):
            return "the log does not fix the ages, now and ahead"
        return ""

    def solve(self, model: Model, question: Forecast, options: Options) -> Answer:
        from smcore_plugins.methods.ages.known import forecast

        asked, answer = self._found.pop(question, (None, None))
        return answer if answer and asked is model else forecast(model, question)


@hookimpl
def smcore_methods() -> list[Method]:
    return [ParticleFilter(), KnownAges()]
