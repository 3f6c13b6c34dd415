"""The filter itself. What it remembers is the present segment: since when, and how it was entered.

A missing signal may hide a change, so several segments may be possible for a while. A change at one
given moment is infinitely less likely than none, so those with the fewest changes prevail.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from smcore import InputError
from smcore.models import StateModel
from smcore.questions import Signals
from smcore.toolkit import Floats, floats
from smcore_plugins.kinds.hmm.clock import Clock
from smcore_plugins.kinds.hmm.inference import LOG_ZERO
from smcore_plugins.methods.timed_filter import quadrature
from smcore_plugins.methods.timed_filter.general import GeneralStays, Walks
from smcore_plugins.methods.timed_filter.nodes import Nodes, has_phases
from smcore_plugins.methods.timed_filter.phases import PhaseStays
from smcore_plugins.methods.timed_filter.stays import Stays

MOST_SEGMENTS = 200
"""Each missing signal adds some, and every later row must weigh them all."""
NOTHING = floats([])
_NEGLIGIBLE = 1e-10
"""A relative error so small is not worth the work of a tighter bound."""
_UNDERFLOW = 1e-300
"""The least error of a possible entry, so that it stays possible if its weight underflows."""


@dataclass(frozen=True, eq=False)
class Segment:
    symbol: int
    since: float
    changes: int
    log: float
    """Of the likelihood of the log up to its beginning."""
    weights: Floats
    """(Values, errors) × entries. The values sum to 1."""
    origins: Sequence[tuple[Segment, Floats]] = field(default=(), repr=False)
    """The segments before it, each with the joint chances of its entries × this one's."""
    rarest: float = 0.0
    """The least logarithm of the chance of a change so far, per unit of the logarithm of time."""

    def saved(self) -> list[Any]:
        return [self.symbol, self.since, self.changes, self.log, self.weights.tolist(), self.rarest]

    @classmethod
    def restored(cls, saved: Sequence[Any]) -> Segment:
        symbol, since, changes, log, weights, *rarest = saved
        return cls(symbol, since, changes, log, floats(weights), (), *rarest)


class Present(NamedTuple):
    """A segment that has lasted until now, in the columns of `Stays.present`."""

    segment: Segment
    log: float
    found: Floats
    """(Values, errors) × entries × columns."""
    age: float


class _Arrival(NamedTuple):
    origin: Segment
    log: float
    joint: Floats
    """The chances of the origin's entries × the next segment's."""
    weights: Floats
    """(Values, errors) × the next segment's entries."""


def _arrival(origin: Segment, exits: Floats, log: Floats | None) -> _Arrival | None:
    """None if it cannot be told from an impossible one."""
    before, top = origin.weights, 0.0
    if log is not None:
        before, scale = rescaled(before * exits.any(axis=(0, 2)), log)
        top = float(scale)
    weights = quadrature.times(before, exits, np.dot)
    value, error = weights.sum(axis=1).tolist()
    if not value > error:
        return None
    return _Arrival(origin, origin.log + top, before[0, :, None] * exits[0], weights)


def rescaled(weights: Floats, log: Floats) -> tuple[Floats, Floats]:
    """Weights times exp(log), over the largest such factor that matters; and its logarithm."""
    log = np.where(weights.sum(axis=0) > 0, log, -np.inf)
    top = np.maximum(log.max(axis=-1, keepdims=True), LOG_ZERO)
    return weights * np.exp(log - top), top[..., 0]


def shares_error(parts: Floats, total: Floats) -> Floats:
    """The error of parts over a total that includes them, each given as (values, errors)."""
    (part, error), (whole, doubt) = parts, total
    with np.errstate(invalid="ignore", divide="ignore"):
        share = np.minimum(part / whole, 1)
        found = (error * (1 - share) + share * np.maximum(doubt - error, 0)) / (whole - doubt)
    return np.where(whole > doubt, np.minimum(found, 1), 1.0)


class SegmentFilter:
    def __init__(self, model: StateModel, tolerance: float) -> None:
        self.nodes = nodes = Nodes.of(model)
        symbols = [k for k, entries in enumerate(nodes.entries) if len(entries)]
        self.stays: dict[int, Stays]
        self.walks = None if has_phases(model) else Walks(nodes, tolerance)
        if self.walks is None:
            self.stays = {k: PhaseStays(nodes, k) for k in symbols}
        else:
            self.stays = {k: GeneralStays(self.walks, k) for k in symbols}

    def advance(self, before: Sequence[Segment], value: float, clock: Clock) -> list[Segment]:
        """The segments that are possible after a row. Its `value` is a symbol's number, or NaN."""
        seen = None if math.isnan(value) else int(value)
        found = self._following(before, seen, clock) if before else self._first(seen, clock)
        if len(found) > MOST_SEGMENTS:
            raise InputError("too many signals in a row are missing: leave those rows out")
        if seen is None and found:
            return found
        if not found:
            names = self.nodes.emission.symbols
            others = self._following(before, None, clock) if before else self._first(None, clock)
            possible = [names[k] for k in sorted({segment.symbol for segment in others})]
            when = "at this time (or too unlikely to compute)" if before else "here"
            shown = "" if seen is None else names[seen]
            raise InputError(Signals.impossible(shown, possible, when))
        fewest = min(segment.changes for segment in found)
        return [segment for segment in found if segment.changes == fewest]

    def _first(self, seen: int | None, clock: Clock) -> list[Segment]:
        nodes, found = self.nodes, []
        for symbol in set(nodes.symbol[nodes.start > 0].tolist()) if seen is None else [seen]:
            if (total := (weights := nodes.first_entries(symbol)).sum()) > 0:
                both = np.outer([1, nodes.chain.rounding], weights / total)
                found.append(Segment(symbol, clock.time, 0, math.log(total), both))
        return found

    def _following(
        self, before: Sequence[Segment], seen: int | None, clock: Clock
    ) -> list[Segment]:
        kept = [s for s in before if seen in {None, s.symbol} and self._can_last(s, clock)]
        arrivals: dict[int, list[_Arrival]] = defaultdict(list)
        for segment in (segment for segment in before if segment.symbol != seen):
            elapsed = clock.since(segment.since)
            explaining = partial(self._explaining, segment, seen)
            found, log = self.stays[segment.symbol].leaving(elapsed, clock.resolution, explaining)
            for symbol in self.stays if seen is None else self.stays.keys() & {seen}:
                own = found.take(self.nodes.entries[symbol], axis=2)
                if arrival := _arrival(segment, own, log):
                    arrivals[symbol].append(arrival)
        return kept + [self._merged(symbol, own, clock) for symbol, own in arrivals.items()]

    def _explaining(self, segment: Segment, seen: int | None) -> Floats:
        return np.outer(segment.weights[0], (seen is None) | (self.nodes.symbol == seen))

    def _can_last(self, segment: Segment, clock: Clock) -> bool:
        if (stays := self.stays[segment.symbol]).unbounded:
            return True
        elapsed = floats([max(clock.since(segment.since) - clock.resolution, 0)])
        lasting = stays.present(elapsed, NOTHING, onward=False).found.sum(axis=(0, 1, 3))
        return bool(segment.weights[0] @ lasting > 0)

    def _merged(self, symbol: int, arrivals: list[_Arrival], clock: Clock) -> Segment:
        fewest = min(each.origin.changes for each in arrivals)
        arrivals = [each for each in arrivals if each.origin.changes == fewest]
        top = max(each.log for each in arrivals)
        weights = reduce(np.add, [e.weights * math.exp(e.log - top) for e in arrivals])
        total, doubt = (totals := weights.sum(axis=1)).tolist()
        both = weights / total
        # An error that all entries share cancels. Either bound holds, so take the smaller.
        if doubt > _NEGLIGIBLE * total:
            both[1] = min(both[1], shares_error(weights, totals[:, None]), key=np.sum)
        both[1] += _UNDERFLOW * np.sign(weights[0] + weights[1])
        origins = [(e.origin, e.joint * (math.exp(e.log - top) / total)) for e in arrivals]
        log = top + math.log(total)
        rarest = max(min(e.origin.rarest, self._chance(e.origin, log, clock)) for e in arrivals)
        return Segment(symbol, clock.time, fewest + 1, log, both, origins, rarest)

    def _chance(self, origin: Segment, log: float, clock: Clock) -> float:
        """The logarithm of that of a change. A density is scaled, so that it has no unit."""
        if self.walks and self.walks.has_fixed_times:
            return log - origin.log
        return log - origin.log + math.log(max(clock.time - origin.since, clock.resolution))
