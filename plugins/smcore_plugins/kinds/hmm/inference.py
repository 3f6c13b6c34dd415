"""What the engines for hidden chains share: reading signals, looking ahead, and the answer."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from smcore import InputError, LimitError, Refusal
from smcore.models import Emission, HiddenMarkov, Model
from smcore.questions import Forecast, ForecastAnswer, Question, RemainingLife, Signals
from smcore.toolkit import EPS, Bools, Floats, checkpoint, floats, listing
from smcore_plugins.kinds.hmm.life import ChainLife, notes_on
from smcore_plugins.kinds.hmm.plausibility import rival_of
from smcore_plugins.kinds.hmm.readings import Readings

MOST_CELLS = 200_000_000
"""Of signals × states, in an array that is kept whole, which then takes 1.6 GB."""
LOG_ZERO = -1e300
"""Stands for the logarithm of zero, where −∞ would give NaN or JSON could not hold it."""
_LOG_LARGEST = 709
"""e^710 overflows."""
_LOOKED_AHEAD = "next_state", "next_signal", "failure_probability", "remaining_life"
_LIVES = WeakKeyDictionary[HiddenMarkov, ChainLife]()
"""A filter asks about one model again and again, and the powers of its matrix serve each time."""


def hidden_refusal(model: Model, question: Question) -> Refusal | None:
    if isinstance(question, Forecast) and question.timed:
        return Refusal("takes signals without times; --columns time= leaves them out")
    if not isinstance(model, HiddenMarkov):
        return Refusal("needs a hidden Markov model")
    return None


def require_room(rows: int, states: int) -> None:
    if rows * states > MOST_CELLS:
        raise LimitError(
            f"{rows:,} signals in {states:,} states pass the limit of {MOST_CELLS:,} probabilities"
        )


def level_logs(emission: Emission, values: Floats) -> Floats:
    """Levels × states. A missing signal has the logarithm 0, as in the last row, for code −1."""
    missing = np.append(np.isnan(values), True)
    logs = emission.logs(np.where(missing, 0.0, np.append(values, 0)))
    logs[missing] = 0
    return logs


def ruled_out(model: HiddenMarkov, signals: Signals, row: int, alive: Bools | None) -> InputError:
    """The fault of an impossible signal, given the states that the one before it left possible."""
    states = model.vector(model.initial) > 0 if alive is None else alive @ (model.matrix > 0)
    return signals.fault(
        row, Signals.impossible(signals.spelt(signals.codes[row]), model.emission.possible(states))
    )


def step_rounding(model: HiddenMarkov) -> float:
    """The relative error that one step of a filter adds: a few roundings, and those of a sum."""
    return EPS * (4 + 2 * math.sqrt(np.bincount(model.matrix.indices).max()))


class Inference(NamedTuple):
    """What an engine finds for one unit."""

    log_likelihood: float
    error: float
    current: Floats
    path: np.ndarray | None = None
    filtered: Floats | None = None
    smoothed: Floats | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Prediction:
    """Turns what is known of the present into the answer."""

    model: HiddenMarkov
    question: Forecast

    @cached_property
    def within(self) -> Floats | None:
        if self.question.within is not None or "up" not in self.model.labels:
            return self.question.within
        return np.arange(1.0, self.question.steps + 1)

    @cached_property
    def failing(self) -> Floats:
        """States × `within`: the chance of being down, or going down within so many steps."""
        assert self.within is not None
        down = ~self.model.labels["up"]
        chances, found = floats(down), np.empty((len(down), len(self.within)))
        taken = 0
        for k in np.argsort(self.within):
            for _ in range(taken, int(self.within[k])):
                checkpoint()
                chances = np.where(down, 1.0, self.model.matrix @ chances)
            found[:, k], taken = chances, int(self.within[k])
        return found

    @cached_property
    def rounding(self) -> float:
        ahead = max([self.question.steps, *([] if self.within is None else self.within)])
        return self.model.error + step_rounding(self.model) * float(ahead)

    @cached_property
    def _life(self) -> ChainLife | None:
        model = self.model
        if "up" in model.labels and model not in _LIVES:
            chain, start = replace(model.chain, error=model.error), model.vector(model.initial)
            _LIVES[model] = ChainLife(chain, model.labels["up"], start, discrete=True)
        return _LIVES.get(model)

    def whole(self, values: Floats, units: Iterable[Inference]) -> ForecastAnswer:
        """The answer for the question's signals, given each level's value and each inference."""
        signals, rival, found = self.question.signals, rival_of(self.model.emission), list(units)
        for k, rows in enumerate(signals.sequences()) if rival else ():
            assert rival is not None
            sums = rival.sums(values, signals.codes[rows])
            found[k] = found[k]._replace(warnings=rival.warnings(sums, found[k].log_likelihood))
        return of_all_units(signals, self.answers(found))

    def answers(self, units: Sequence[Inference]) -> list[ForecastAnswer]:
        if self._life is None:
            return [self.answer(found, None) for found in units]
        weights = floats([found.current for found in units])
        errors = weights * floats([found.error + self.model.error for found in units])[:, None]
        return list(map(self.answer, units, self._life(weights, errors, self.question)))

    def answer(self, found: Inference, life: RemainingLife | None) -> ForecastAnswer:
        model, ahead = self.model, [found.current]
        for _ in range(self.question.steps):
            ahead.append(model.matrix.T @ ahead[-1])
        named = [
            dict(zip(model.states, np.minimum(each, 1).tolist(), strict=True)) for each in ahead
        ]
        risks = None if self.within is None else np.minimum(found.current @ self.failing, 1)
        return ForecastAnswer(
            error=found.error + self.rounding,
            notes=(*model.start_note, *found.notes, *notes_on(life)),
            warnings=found.warnings,
            log_likelihood=found.log_likelihood,
            likelihood=likelihood(found.log_likelihood),
            states=model.states,
            current=named[0],
            next_state=named[1:],
            next_signal=[model.emission.expected(each) for each in ahead[1:]],
            within=self.within,
            failure_probability=risks,
            remaining_life=life,
            order=self._life.order if self._life else None,
            path=None if found.path is None else np.array(model.states)[found.path],
            filtered=found.filtered,
            smoothed=found.smoothed,
        ).credited(("", "look-ahead"), *_LOOKED_AHEAD)


def likelihood(log: float) -> float:
    return math.exp(log) if log < _LOG_LARGEST else math.inf


def of_all_units(signals: Signals, each: Iterable[ForecastAnswer]) -> ForecastAnswer:
    """One answer, with those of the units within it if they have names."""
    pairs = zip(each, signals.sequences(), strict=True)
    answers = [_with_readings(answer, signals, rows) for answer, rows in pairs]
    if signals.units is None:
        return answers[0]
    total = math.fsum(answer.log_likelihood for answer in answers)
    bare = ForecastAnswer(error=0, log_likelihood=0, likelihood=1, states=answers[0].states)
    return replace(
        bare if len(answers) > 1 else answers[0],
        error=max(answer.error for answer in answers),
        notes=tuple(dict.fromkeys(note for answer in answers for note in answer.notes)),
        warnings=_by_unit(signals.units, answers),
        computations=answers[0].computations,
        log_likelihood=total,
        likelihood=likelihood(total),
        units=dict(zip(signals.units, answers, strict=True)),
    )


def _with_readings(answer: ForecastAnswer, signals: Signals, rows: slice) -> ForecastAnswer:
    if answer.readings is not None:
        return answer
    times = None if signals.times is None else signals.times[rows]
    return replace(answer, readings=Readings(signals, rows), reading_times=times, tick=signals.tick)


def _by_unit(names: Sequence[str], answers: Sequence[ForecastAnswer]) -> tuple[str, ...]:
    """Each warning once, with the units that it is about."""
    about: dict[str, list[str]] = {}
    for name, answer in zip(names, answers, strict=True):
        for warning in answer.warnings:
            about.setdefault(warning, []).append(name)
    return tuple(
        f"Unit{'s' * (len(own) > 1)} {listing(own)}: {warning}" for warning, own in about.items()
    )
