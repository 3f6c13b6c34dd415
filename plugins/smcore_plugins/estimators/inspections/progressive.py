"""The likelihood of a progressive semi-Markov model seen at inspections, with its gradient.

A unit's looks leave a few paths open, and put each change of a path between two looks. With
qᵢⱼ(d) = fᵢⱼ(d) Πₗ≠ⱼ Sᵢₗ(d) for a stay that ends by the transition to j, a path counts

    ∫…∫ q₀₁(t₁) q₁₂(t₂ − t₁) … Πₗ Sₘₗ(T − tₘ) dt₁…dtₘ,   t₁ < … < tₘ,

each time over its own window, with no integral for an exact entry. T is the last look. The
integrals are chained from the first change to the last, each by the tanh-sinh rule, and the
gradient is the mean of each stay's score under the weights that a pass backwards gives.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smcore import LimitError
from smcore.toolkit import Floats, Ints, floats, ints
from smcore_plugins.estimators.inspections import hazards
from smcore_plugins.estimators.inspections.markov import TINY, distinct_rows
from smcore_plugins.estimators.inspections.parameters import Parameters, Parts
from smcore_plugins.estimators.inspections.quadrature import Rule
from smcore_plugins.estimators.inspections.scheme import Scheme, closure

MOST_NODES = 20_000_000
"""Of all the integrals together. One evaluation then takes seconds, and a fit minutes."""
_BLOCK = 30_000
"""Nodes that are worked on at once, so that their arrays stay in the processor's cache."""
_LIVES, _FEWEST_LIVES = 200_000, 400
"""Simulated for the expected prevalence: in all, and at least for each set of covariates."""
_STAYS = -1


class _Change(NamedTuple):
    """A stay in `state` ends by a `transition`, in the `window` before a newly seen state."""

    state: int
    transition: int
    """Or `_STAYS`, if the stay outlasts the last look."""
    window: int


@dataclass(frozen=True, eq=False)
class _Stay:
    """The arrays are records × nodes at which the stay begins × nodes at which it ends."""

    change: _Change
    log_length: Floats
    log_weight: Floats
    """The rule's weight, over the length for a density of the length's logarithm."""
    nested: bool
    """Whether it ends in the window in which it began, so that each beginning has its own ends."""


class ProgressiveLikelihood:
    """Units with the same covariates, states and windows share one *record*."""

    def __init__(self, parameters: Parameters, rule: Rule) -> None:
        self.parameters, self._rule, self._nodes = parameters, rule, 0
        self._paths: list[tuple[Ints, list[_Stay]]] = []
        scheme, panel = parameters.scheme, parameters.panel
        self._exits = [np.flatnonzero(scheme.source == k) for k in range(len(scheme.states))]
        terms, counts = [], list[int]()
        for seen, (units, windows) in _histories(parameters).items():
            own = panel.terms[panel.opens][units]
            firsts, record = distinct_rows(np.column_stack([windows.reshape(len(own), -1), own]))
            for path in _paths(scheme, seen):
                self._add(path, windows[firsts], len(counts))
            terms.append(own[firsts])
            counts += np.bincount(record).tolist()
        self._terms, self.counts = np.concatenate(terms), floats(counts)

    def __call__(self, vector: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient."""
        parts = self.parameters.split(vector)
        chances, scores = self._integrals(parts)
        by_time, by_shape = scores * (self.counts / chances)[:, None]
        slopes = by_time.sum(axis=0), by_time.T @ self._terms, by_shape.sum(axis=0)
        gradient = self.parameters.join(Parts(*slopes, parts.log_odds))
        return float(self.counts @ np.log(chances)), gradient

    def is_sound(self, vector: Floats) -> bool:
        return bool(self.by_record(vector).min() > np.log(TINY))

    def by_record(self, vector: Floats) -> Floats:
        """The log-likelihood of each record."""
        return np.log(self._integrals(self.parameters.split(vector))[0])

    def occupancy(self, vector: Floats) -> Floats:
        """The chance of each state at the end of each step, by a seeded simulation."""
        scheme, panel = self.parameters.scheme, self.parameters.panel
        parts, rng = self.parameters.split(vector), np.random.default_rng(0)
        firsts, group = distinct_rows(np.column_stack([panel.first, panel.terms]))
        lives = max(_LIVES // len(firsts), _FEWEST_LIVES)
        shapes = np.exp(parts.log_shape)[:, None]
        gamma = np.array(scheme.laws)[:, None] == "gamma"
        found = np.empty((len(group), len(scheme.states)))
        groups = np.split(np.argsort(group), np.cumsum(np.bincount(group))[:-1])
        for k, steps in zip(firsts, groups, strict=True):
            draws = rng.standard_gamma(np.where(gamma, shapes, 1), (len(shapes), lives))
            draws = np.where(gamma, draws / shapes, draws ** (1 / shapes))
            log_time = parts.log_time + parts.slopes @ panel.terms[k]
            draws *= np.exp(np.clip(log_time, *self.parameters.log_times))[:, None]
            found[steps] = self._shares(draws, int(panel.first[k]), panel.end[steps])
        return found

    def _shares(self, draws: Floats, first: int, times: Floats) -> Floats:
        """Of lives whose transitions take the times `draws`, the share in each state at `times`."""
        scheme = self.parameters.scheme
        entered = np.full((len(scheme.states), draws.shape[1]), np.inf)
        entered[first], found = 0, np.zeros((len(times), len(entered)))
        for state in np.argsort(closure(scheme.arrows).sum(axis=0)):  # Earlier states come first.
            lives, exits = np.flatnonzero(entered[state] < np.inf), self._exits[state]
            found[:, state] = np.searchsorted(np.sort(entered[state, lives]), times, "right")
            if len(exits):
                own = draws[exits][:, lives]
                left = entered[state, lives] + own.min(axis=0)
                entered[scheme.target[exits[own.argmin(axis=0)]], lives] = left
                found[:, state] -= np.searchsorted(np.sort(left), times, "right")
        return found / draws.shape[1]

    def _add(self, path: list[_Change], windows: Floats, offset: int) -> None:
        """Lay out the nodes of a path for records with these `windows`, some at a time."""
        nodes = _count_nodes(self.parameters.scheme, path, len(self._rule.nodes))
        self._nodes += nodes * len(windows)
        if self._nodes > MOST_NODES:
            raise LimitError(
                f"the integrals over unseen changes need more than {MOST_NODES:,} nodes. Too many "
                "changes may fall between two looks, a law is very narrow beside the gaps, or "
                "there are too many units: merge states, round the times, or give --law exponential"
            )
        for start in range(0, len(windows), size := max(_BLOCK // nodes, 1)):
            own = windows[start : start + size]
            stays = _stays(self.parameters.scheme, path, own, self._rule)
            self._paths.append((offset + start + np.arange(len(own)), list(stays)))

    def _integrals(self, parts: Parts) -> tuple[Floats, Floats]:
        """Each record's likelihood, and its derivatives by each log-time and each log-shape."""
        log_time = parts.log_time + self._terms @ parts.slopes.T
        chances, scores = np.zeros(len(log_time)), np.zeros((2, *log_time.shape))
        shapes = np.exp(parts.log_shape).tolist()
        for records, stays in self._paths:
            mass, passed = np.ones((len(records), 1)), []
            for stay in stays:
                factor, slopes = self._factor(stay, log_time[records], shapes)
                flow = mass[:, :, None] * factor
                mass = flow.reshape(len(records), -1) if stay.nested else flow.sum(axis=1)
                passed.append((stay, factor, flow, slopes))
            chances[records] += mass.sum(axis=1)
            ahead = np.ones(mass.shape)
            for stay, factor, flow, slopes in reversed(passed):
                onward = ahead.reshape(factor.shape) if stay.nested else ahead[:, None, :]
                weight, ahead = flow * onward, (factor * onward).sum(axis=2)
                for transition, by_y, by_shape in slopes:
                    scores[0, records, transition] -= np.einsum("uij,uij->u", weight, by_y)
                    scores[1, records, transition] += np.einsum("uij,uij->u", weight, by_shape)
        return np.maximum(chances, TINY), scores

    def _factor(
        self, stay: _Stay, log_time: Floats, shapes: list[float]
    ) -> tuple[Floats, list[tuple[int, Floats, Floats]]]:
        """The weighted q of a stay at its nodes, and the scores of each law that races in it."""
        total, slopes = stay.log_weight, []
        for k in self._exits[stay.change.state].tolist():
            logs = hazards.log_density if k == stay.change.transition else hazards.log_survival
            y = stay.log_length - log_time[:, k, None, None]
            value, by_y, by_shape = logs(self.parameters.scheme.laws[k], y, shapes[k])
            total = total + value
            slopes.append((k, by_y, by_shape))
        return np.exp(np.maximum(total, hazards.LEAST_LOG)), slopes


def _histories(parameters: Parameters) -> dict[tuple[int, ...], tuple[Ints, Floats]]:
    """By the states seen in turn: the units, and the ends of each one's windows.

    A window lies between the last look at one state and the first at the next. A last one, of no
    width, marks the last look.
    """
    panel = parameters.panel
    before, after = panel.ends(parameters.scheme)
    begun = np.where(panel.opens, 0, np.roll(panel.end, 1))
    seen = [[state] for state in panel.first[panel.opens].tolist()]
    windows: list[list[tuple[float, float]]] = [[] for _ in seen]
    for k in np.flatnonzero(before != after):
        seen[panel.unit[k]].append(int(after[k]))
        windows[panel.unit[k]].append((begun[k], panel.end[k]))
    units = defaultdict(list)
    for unit, last in enumerate(panel.end[panel.closes].tolist()):
        windows[unit].append((last, last))
        units[tuple(seen[unit])].append(unit)
    return {key: (ints(own), floats([windows[k] for k in own])) for key, own in units.items()}


def _paths(scheme: Scheme, seen: tuple[int, ...]) -> Iterator[list[_Change]]:
    """Every path through the states `seen`. No exact state lies unseen between them."""
    leads = closure(scheme.arrows)

    def onward(state: int, window: int) -> Iterator[list[_Change]]:
        if window == len(seen) - 1:
            yield [] if scheme.absorbing[state] else [_Change(state, _STAYS, window)]
            return
        for k in np.flatnonzero((scheme.source == state) & leads[scheme.target, seen[window + 1]]):
            target = int(scheme.target[k])
            if (arrived := target == seen[window + 1]) or not scheme.exact[target]:
                for rest in onward(target, window + arrived):
                    yield [_Change(state, int(k), window), *rest]

    return onward(seen[0], 0)


def _is_timed(scheme: Scheme, change: _Change) -> bool:
    """Whether the stay is followed up to a known time, the end of its window."""
    return change.transition == _STAYS or bool(scheme.exact[scheme.target[change.transition]])


def _count_nodes(scheme: Scheme, path: list[_Change], size: int) -> int:
    total, begins, window = 0, 1, -1
    for change in path:
        ends = 1 if _is_timed(scheme, change) else size
        total += begins * ends
        begins, window = (
            begins * ends if change.window == window and ends > 1 else ends,
            change.window,
        )
    return total


def _stays(scheme: Scheme, path: list[_Change], windows: Floats, rule: Rule) -> Iterator[_Stay]:
    """Each node is held as the time `left` to the end of its window, so nothing is subtracted."""
    left, reached, window = np.zeros((len(windows), 1, 1)), np.zeros((len(windows), 1, 1)), -1
    for change in path:
        opened, closed = windows[:, change.window].T[:, :, None, None]
        nested = change.window == window and not _is_timed(scheme, change)
        if _is_timed(scheme, change):
            length, weight, left = left + (closed - reached), np.ones((1, 1, 1)), 0 * closed
        elif nested:
            length, weight, left = left * rule.nodes, left * rule.weights, left * rule.rests
        else:
            width = closed - opened
            length = left + (opened - reached) + width * rule.nodes
            weight, left = width * rule.weights, width * rule.rests
        log_length = np.log(np.maximum(length, TINY))
        with np.errstate(divide="ignore"):
            log_weight = np.log(weight) - log_length * (change.transition != _STAYS)
        yield _Stay(change, log_length, log_weight, nested)
        left, reached, window = left.reshape(len(windows), -1, 1), closed, change.window
