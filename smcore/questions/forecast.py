"""From signals: what state is the system in, what comes next, and which chain explains them?"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from smcore.core.answers import Answer, Headline
from smcore.core.arrays import Floats, floats
from smcore.core.figures import Scale, figure
from smcore.core.questions import Guarantee, Question
from smcore.models import HiddenMarkov
from smcore.questions.remaining_life import RemainingLife
from smcore.questions.signals import Signals

_ROUGH = 1e-3
_FOR_PLOTS = {"json": False}
_USUAL_LEVELS = (0.05, 0.5, 0.95)
"""The median, and the ends of a 90% interval."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Forecast(Question):
    """Given the `signals` seen, what state is the system in, and what comes next?

    It looks `steps` ahead. With `history`, the past is smoothed and decoded too, and the remaining
    life has its whole curve. A plot asks for that.

    >>> from smcore.toolkit import ints
    >>> seen = Signals.named(("quiet", "vibration"), ints([0, 0, 1]))
    >>> Forecast(signals=seen, steps=3).timed
    False
    """

    name = "forecast"

    signals: Signals
    steps: int = 1
    history: bool = False
    now: float | None = None
    """For signals with times. None is the time of each unit's last row."""
    within: Floats | None = None
    """Times ahead, or without times a number of steps."""
    resolution: float | None = None
    """To what the times were rounded. None takes it from their digits."""
    levels: Floats | None = None
    """The levels of the quantiles of the remaining life. None means the usual ones, or none at
    all for a method to which they are costly."""
    with_life: bool = True
    """If not, a method may leave out the remaining life."""

    @property
    def quantile_levels(self) -> Floats:
        """The `levels`, or else 0.05, 0.5 and 0.95."""
        return floats(_USUAL_LEVELS) if self.levels is None else self.levels

    @property
    def timed(self) -> bool:
        """Whether the signals have times."""
        return self.signals.times is not None

    def allowed(self, guarantee: Guarantee) -> float:
        """Unless a tolerance is asked for, digits that an assumption swamps are not insisted on."""
        rough = guarantee is Guarantee.APPROXIMATE and not self.strict
        return _ROUGH if rough else super().allowed(guarantee)

    def __str__(self) -> str:
        return "The hidden state, and what comes next"


@dataclass(frozen=True, kw_only=True, eq=False)
class ForecastAnswer(Answer):
    """The filtered and the predicted probabilities of the `states`.

    With times, a step is a change of the signal, and the present is `now`. `within` has the times
    ahead of `failure_probability`. For several units, see `units`.

    >>> round(smcore.forecast("example:pump", ["quiet"], times=[0]).remaining_life.mean, 1)
    794.2
    """

    log_likelihood: float = figure("log-likelihood", Scale.LOGARITHM)
    likelihood: float
    """It rounds to 0 for a long history, where only the logarithm is of use."""
    states: tuple[str, ...] = field(repr=False)
    now: float | None = None
    current: Mapping[str, float] | None = figure("present state", Scale.CHANCE)
    next_state: Sequence[Mapping[str, float]] | None = figure("next state", Scale.CHANCE)
    next_signal: Sequence[Mapping[str, float]] | None = figure("next signal")
    """By symbol; for numbers, their `mean` and `std`."""
    within: Floats | None = None
    failure_probability: Floats | None = figure(
        "chance of failure", Scale.CHANCE, over="within", point="failure"
    )
    """The chance of being down now, or of going down within each time."""
    failure_probability_error: Floats | None = None
    """Of each, if the method knows it better than by the answer's `error`."""
    remaining_life: RemainingLife | None = figure("remaining life", Scale.TIME, undefinable=True)
    """None if the model has no `up` states, or the method does not find it."""
    path: np.ndarray | None = None
    """The names of the most likely sequence of states."""
    times: Floats | None = None
    """The time of each step of the history."""
    filtered: Floats | None = figure("filtered states", Scale.CHANCE, json="by state")
    smoothed: Floats | None = figure("smoothed states", Scale.CHANCE, json="by state")
    units: Mapping[str, ForecastAnswer] | None = None
    order: tuple[str, ...] | None = field(default=None, repr=False, metadata=_FOR_PLOTS)
    """The `states` from good to bad, for a plot. None leaves them as they are listed."""
    readings: Mapping[str, np.ndarray] | None = field(default=None, repr=False, metadata=_FOR_PLOTS)
    """For a plot, the unit's series by sensor: floats with NaN where missing, or text with ""."""
    reading_times: Floats | None = field(default=None, repr=False, metadata=_FOR_PLOTS)
    """The time of each of the `readings`, on the scale of `now`. None counts positions from 1."""
    tick: float | None = field(default=None, repr=False, metadata=_FOR_PLOTS)
    """As in `Signals`: for timestamps, the seconds in a unit of time. A plot then has dates."""

    def stated_error(self, key: str) -> Floats | float | None:
        if key == "remaining_life" and (life := self.remaining_life):
            return floats([life.mean_error, *life.quantile_errors])
        return super().stated_error(key)

    @property
    def headline(self) -> Headline:
        keys = "current", "next_state", "failure_probability", "smoothed"
        return Headline("log_likelihood", keys, "log-likelihood", "probabilities")

    @property
    def inner(self) -> Mapping[str, Answer]:
        return self.units or {}

    def with_inner(self, parts: Mapping[str, Any]) -> Self:
        return replace(self, units=parts)


@dataclass(frozen=True, kw_only=True, eq=False)
class Train(Question):
    """Which hidden chain explains the `signals`, after at most so many Baum–Welch `iterations`?

    >>> from smcore.toolkit import ints, solve_exactly
    >>> question = Train(signals=Signals.named(("0", "1", "2"), ints([2, 1, 0, 1])), iterations=1)
    >>> solve_exactly(smcore.load("example:printed-hmm"), question).iterations
    1
    """

    name = "train"

    signals: Signals
    iterations: int = 100

    def __str__(self) -> str:
        return "The hidden chain, trained by Baum–Welch"


@dataclass(frozen=True, kw_only=True, eq=False)
class TrainAnswer(Answer):
    """The `trained` model after so many `iterations`, with its `matrix` and `signals` by state."""

    log_likelihood: float = figure("log-likelihood", Scale.LOGARITHM)
    """That of the trained model."""
    iterations: int
    converged: bool
    """Whether the last iteration gained less than the tolerance."""
    matrix: Mapping[str, Mapping[str, float]]
    start: Mapping[str, float] = figure("start", Scale.CHANCE)
    signals: Mapping[str, Mapping[str, Any]]
    log_likelihoods: Floats
    """Before the first iteration, and after each."""
    trained: HiddenMarkov = field(repr=False, metadata={"json": False})

    @property
    def headline(self) -> Headline:
        return Headline("log_likelihood", ("start",), "log-likelihood", "probabilities")
