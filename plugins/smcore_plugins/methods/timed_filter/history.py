"""A whole log: the states entered at each change of the signal, filtered, smoothed and decoded."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from smcore import InputError, NotApplicableError
from smcore.models import StateModel
from smcore.questions import Forecast, ForecastAnswer
from smcore.toolkit import Floats, floats, task
from smcore_plugins.kinds.hmm.clock import Clock
from smcore_plugins.kinds.hmm.inference import of_all_units
from smcore_plugins.methods.timed_filter import prediction
from smcore_plugins.methods.timed_filter.life import Lives
from smcore_plugins.methods.timed_filter.segments import (
    NOTHING,
    Present,
    Segment,
    SegmentFilter,
)


def forecast(model: StateModel, question: Forecast) -> ForecastAnswer:
    segments, signals = SegmentFilter(model, question.tolerance), question.signals
    values = np.append(signals.values(segments.nodes.emission), np.nan)[signals.codes]
    assert signals.times is not None
    answers, lasting = [], []
    with task("Filtering", len(values)) as advance:
        for rows in signals.sequences():
            own: list[Segment] = []
            changes: list[tuple[list[Segment], Clock]] = []
            made: dict[Segment, None] = {}
            clock = Clock(0, None, math.inf)
            try:
                for row in range(rows.start, rows.stop):
                    time = float(signals.times[row])
                    clock = Clock.at(time, signals.tick, question.resolution, clock.resolution)
                    own = segments.advance(own, values[row], clock)
                    made |= dict.fromkeys(own)
                    if values[row] >= 0 and (not changes or changes[-1][0][0] not in own):
                        changes.append((own, clock))
                    advance()
                answer, presents = prediction.answer(segments, own, clock, question)
            except NotApplicableError:
                raise
            except InputError as fault:
                raise signals.fault(row, str(fault)) from None
            answers.append(_with_history(answer, segments, list(made), changes, presents, question))
            lasting.append(presents)
    return of_all_units(signals, Lives(segments).added(answers, lasting, question))


def _entries(segments: SegmentFilter, presents: Iterable[Present]) -> dict[Segment, Floats]:
    """The chance of each segment and entry, given that it has lasted."""
    found = {p.segment: p.found[0, :, : segments.nodes.chain.size].sum(axis=1) for p in presents}
    total = sum(each.sum() for each in found.values())
    return {segment: each / total for segment, each in found.items()}


def _with_history(
    answer: ForecastAnswer,
    segments: SegmentFilter,
    made: Sequence[Segment],
    changes: Sequence[tuple[list[Segment], Clock]],
    presents: list[Present],
    question: Forecast,
) -> ForecastAnswer:
    nodes, last = segments.nodes, _entries(segments, presents)

    def states(segment: Segment) -> np.ndarray:
        return nodes.chain.state[nodes.entries[segment.symbol]]

    def by_state(own: Iterable[Segment], shares: dict[Segment, Floats]) -> Floats:
        found = np.zeros(len(answer.states))
        for segment in own:
            np.add.at(found, states(segment), shares.get(segment, 0))
        return found

    best = _decoded(made, last)
    path = [next(states(s)[best[s]] for s in own if s in best) for own, _ in changes]
    times = floats([clock.time for _, clock in changes])
    answer = replace(answer, path=np.array(answer.states)[path], times=times)
    if not question.history or not changes:
        return answer
    filtered, smoothed = [], _smoothed(made, last)
    for own, clock in changes:
        shares = {own[0]: own[0].weights[0]}
        if own[0].since < clock.time or len(own) > 1:
            (then,) = prediction.lasted(segments, [(own, clock)], NOTHING, onward=False)
            shares = _entries(segments, then)
        filtered.append(by_state(own, shares))
    return replace(
        answer,
        error=max(answer.error, *(float(s.weights[1].sum()) for own, _ in changes for s in own)),
        filtered=floats(filtered),
        smoothed=floats([by_state(own, smoothed) for own, _ in changes]),
    )


def _backwards(segment: Segment, joint: Floats) -> Floats:
    """The chance of each earlier entry, given each of this segment's."""
    return joint / np.where(segment.weights[0] > 0, segment.weights[0], 1)


def _smoothed(made: Sequence[Segment], last: dict[Segment, Floats]) -> dict[Segment, Floats]:
    shares: dict[Segment, Floats] = defaultdict(lambda: floats(0), last)
    for segment in reversed(made):
        for origin, joint in segment.origins if segment in shares else ():
            shares[origin] = shares[origin] + _backwards(segment, joint) @ shares[segment]
    return shares


def _decoded(made: Sequence[Segment], last: dict[Segment, Floats]) -> dict[Segment, int]:
    """The segments of the most likely path, each with its entry."""
    scores: dict[Segment, Floats] = {}

    @np.errstate(divide="ignore")
    def options(segment: Segment) -> list[Floats]:
        return [
            scores[o][:, None] + np.log(_backwards(segment, joint)) for o, joint in segment.origins
        ]

    for segment in made:
        own = options(segment)
        scores[segment] = np.vstack(own).max(axis=0) if own else np.zeros(segment.weights.shape[1])
    with np.errstate(divide="ignore"):
        choices = {segment: scores[segment] + np.log(shares) for segment, shares in last.items()}
    best = {}
    while choices:
        segment = max(choices, key=lambda each: choices[each].max())
        best[segment] = entry = int(choices[segment].argmax())
        choices = {
            o: own[:, entry] for (o, _), own in zip(segment.origins, options(segment), strict=True)
        }
    return best
