"""From the segments that are possible to the present state and what comes next."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from smcore import InputError, NotApplicableError
from smcore.models import StateModel
from smcore.questions import Belief, Forecast, ForecastAnswer, Signals, Tracker
from smcore.toolkit import Floats, floats
from smcore_plugins.kinds.hmm.clock import Clock
from smcore_plugins.kinds.hmm.inference import likelihood
from smcore_plugins.kinds.hmm.plausibility import RARE, UNLIKELY
from smcore_plugins.methods.timed_filter import quadrature
from smcore_plugins.methods.timed_filter.life import Lives
from smcore_plugins.methods.timed_filter.segments import (
    NOTHING,
    Present,
    Segment,
    SegmentFilter,
    rescaled,
    shares_error,
)

_UNITS_AT_ONCE = 2000
"""More share the work of a call, and fewer need less memory."""
_LEAST_DIVISOR = 1e-305
"""For a total that its error could cancel. The quotient then is huge, but does not overflow."""
_RARE_CHANGE = 1e-12
"""Far below `RARE`, as a log has many changes, and each may be timed to five digits."""


def lasted(
    segments: SegmentFilter,
    units: Sequence[tuple[Sequence[Segment], Clock]],
    within: Floats,
    *,
    onward: bool,
) -> list[list[Present]]:
    """For each unit, its segments with the fewest changes that can have lasted, on one scale."""
    if len(within) and segments.nodes.hides_failures:
        raise NotApplicableError("cannot give --within where a down state may take no time")
    by_symbol = defaultdict(list)
    for unit, (own, clock) in enumerate(units):
        for segment in own:
            age = clock.since(segment.since)
            by_symbol[segment.symbol].append((unit, segment, age, clock.resolution))
    presents: list[list[Present]] = [[] for _ in units]
    for symbol, rows in by_symbol.items():
        stays, size = segments.stays[symbol], segments.nodes.chain.size
        weights = np.stack([segment.weights for _, segment, _, _ in rows], axis=1)
        elapsed, resolution = floats([row[2:] for row in rows]).T
        log, found = stays.present(elapsed, within, onward=onward)
        # A fixed time that is due at this very moment has perhaps not quite run out.
        if (due := ~(weights[0, ..., None] * found[0, ..., :size]).any(axis=(1, 2))).any():
            earlier = np.maximum(elapsed - resolution / 2, 0)[due]
            log[due], found[:, due] = stays.present(earlier, within, onward=onward)
            elapsed[due] = earlier
        weights, tops = rescaled(weights * found.any(axis=(0, 3)), log)
        found = quadrature.times(weights[..., None], found)
        for k in np.flatnonzero(found[0, ..., :size].any(axis=(1, 2))).tolist():
            unit, segment = rows[k][:2]
            top = segment.log + float(tops[k])
            presents[unit].append(Present(segment, top, found[:, k], float(elapsed[k])))
    return [_prevailing(own) if len(own) > 1 else own for own in presents]


def _prevailing(presents: list[Present]) -> list[Present]:
    fewest = min(each.segment.changes for each in presents)
    presents = [each for each in presents if each.segment.changes == fewest]
    top = max(each.log for each in presents)
    return [
        each._replace(log=top, found=each.found * math.exp(each.log - top)) for each in presents
    ]


def _shares(presents: list[Present], size: int) -> tuple[Floats, float, float]:
    """The columns given that the segment goes on, their error, and the log-likelihood."""
    found = floats(sum(each.found.sum(axis=1) for each in presents))
    total = found[:, :size].sum(axis=1, keepdims=True)
    shares = np.minimum(found[0] / total[0], 1)
    error = shares_error(found[:, :size], total).sum()
    least = max(total[0, 0] - total[1, 0], _LEAST_DIVISOR)
    ahead = (found[1, size:] + shares[size:] * total[1]) / least
    error = min(max(error, ahead.max(initial=0)), 1.0)
    return shares, float(error), presents[0].log + math.log(total[0, 0])


def _unlikely(segment: Segment, log: float) -> bool:
    """Whether it has lasted far too long, or an earlier change came at a time far too rare."""
    return log - segment.log < math.log(RARE) or segment.rarest < math.log(_RARE_CHANGE)


def answer(
    segments: SegmentFilter, own: Sequence[Segment], last: Clock, question: Forecast
) -> tuple[ForecastAnswer, list[Present]]:
    nodes, size = segments.nodes, segments.nodes.chain.size
    clock = last if question.now is None else last._replace(time=question.now)
    within = NOTHING if question.within is None else question.within
    (presents,) = lasted(segments, [(own, clock)], within, onward=question.steps > 0)
    if not presents:
        raise InputError(
            f"the signal {nodes.emission.symbols[own[0].symbol]!r} cannot have lasted for "
            f"{clock.since(own[0].since):g} under the model, or that is too unlikely to compute"
        )
    shares, error, log = _shares(presents, size)
    ahead = [shares[size + len(within) :]][: question.steps]
    for _ in range(question.steps - 1):
        ahead.append(ahead[-1] @ nodes.onward)
    found = ForecastAnswer(
        error=error + nodes.chain.rounding,
        notes=nodes.model.start_note,
        warnings=(UNLIKELY,) * all(_unlikely(each.segment, log) for each in presents),
        log_likelihood=log,
        likelihood=likelihood(log),
        states=nodes.model.states,
        now=clock.time,
        tick=clock.tick,
        current=nodes.by_state(shares[:size]),
        next_state=list(map(nodes.by_state, ahead)),
        next_signal=list(map(nodes.by_symbol, ahead)),
        within=question.within,
        failure_probability=shares[size : size + len(within)] if len(within) else None,
    )
    return found, presents


class SegmentTracker(Tracker):
    def __init__(self, model: StateModel, tolerance: float) -> None:
        self._segments = SegmentFilter(model, tolerance)
        self._lives = Lives(self._segments)

    def advance(
        self, belief: Belief | None, signal: str, time: float | None, question: Forecast
    ) -> Belief:
        assert time is not None
        before, last = _restored(belief) if belief else ([], Clock(time, None, math.inf))
        clock = Clock.at(time, question.signals.tick, question.resolution, last.resolution)
        value = Signals.value_of(self._segments.nodes.emission, signal)
        segments = self._segments.advance(before, value, clock)
        return {"spells": [segment.saved() for segment in segments], "clock": list(clock)}

    def forecast(self, belief: Belief, question: Forecast) -> ForecastAnswer:
        found, presents = answer(self._segments, *_restored(belief), question)
        return self._lives.added([found], [presents], question)[0]

    def risks(self, beliefs: Sequence[Belief], question: Forecast) -> tuple[Floats, Floats]:
        assert question.within is not None
        size = self._segments.nodes.chain.size
        now = -math.inf if question.now is None else question.now
        units = [
            (own, last._replace(time=max(last.time, now))) for own, last in map(_restored, beliefs)
        ]
        chances, errors = np.full((len(units), len(question.within)), np.nan), np.ones(len(units))
        for first in range(0, len(units), _UNITS_AT_ONCE):
            batch = units[first : first + _UNITS_AT_ONCE]
            found = lasted(self._segments, batch, question.within, onward=False)
            for k, presents in enumerate(found, start=first):
                if presents:
                    shares, errors[k], _ = _shares(presents, size)
                    chances[k] = shares[size:]
        return chances, errors + self._segments.nodes.chain.rounding


def _restored(belief: Belief) -> tuple[list[Segment], Clock]:
    return list(map(Segment.restored, belief["spells"])), Clock(*belief["clock"])
