"""The likelihood of a Markov model seen at inspections, with its gradient.

A step of length t from r to s counts P(t)ᵣₛ, where P(t) = exp(Qt) (Kalbfleisch and Lawless 1985).
One that ends at the entry into an exact state counts Σₖ P(t)ᵣₖ qₖₛ, and since no such entry goes
unseen, Q within P has no way into those states. Where states may be misread, the steps of a unit
are chained by the forward algorithm (Jackson and others 2003).
"""

from __future__ import annotations

import numpy as np

from smcore import LimitError
from smcore.toolkit import Floats, Ints, floats, sum_by
from smcore_plugins.estimators.inspections.exponentials import Exponentials
from smcore_plugins.estimators.inspections.parameters import Parameters, Parts

TINY = 1e-250
"""A chance in place of one that underflows, so that a search can still compare and divide."""
MOST_ENTRIES, MOST_PATTERN_ENTRIES = 20_000_000, 1_000_000
"""Of the matrices of all steps, and of all generators with their 30 powers: about 1 GB each."""


def distinct_rows(matrix: Floats) -> tuple[Ints, Ints]:
    """The first of each group of equal rows, and each row's group."""
    group = np.zeros(len(matrix), np.intp)
    firsts = group[:1]
    for column in matrix.T:  # Far quicker than sorting whole rows.
        code = group * len(matrix) + np.unique(column, return_inverse=True)[1]
        _, firsts, group = np.unique(code, return_index=True, return_inverse=True)
    return firsts, group


class MarkovLikelihood:
    """Steps that share their covariates, their length and their kind share one matrix."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters, scheme, panel = parameters, parameters.scheme, parameters.panel
        firsts, pattern = distinct_rows(panel.terms)
        self._patterns, entry, size = panel.terms[firsts], panel.entries(scheme), len(scheme.states)
        firsts, self._group = distinct_rows(np.column_stack([entry, pattern, panel.gap]))
        self._pattern, self._gap = pattern[firsts], panel.gap[firsts]
        self._entries = np.flatnonzero(entry[firsts])
        for what, count, most in (
            ("steps", len(panel.gap), MOST_ENTRIES),
            ("distinct sets of covariates", len(self._patterns), MOST_PATTERN_ENTRIES),
        ):
            if count > (limit := most // size**2):
                raise LimitError(f"{count:,} {what} pass the limit of {limit:,} for {size} states")
        self._hidden = scheme.is_hidden
        before, after = panel.ends(scheme)
        self._cells, self._counts = np.unique(
            (self._group * size + before) * size + after, return_counts=True
        )

    def __call__(self, vector: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient."""
        return self._evaluated(vector)[:2]

    def is_sound(self, vector: Floats) -> bool:
        return self._evaluated(vector)[2] > TINY

    def _evaluated(self, vector: Floats) -> tuple[float, Floats, float]:
        """The log-likelihood, its gradient, and the least chance of a look."""
        scheme, parts = self.parameters.scheme, self.parameters.split(vector)
        rates, free = self._rates(parts)
        generators = self._generators(rates)
        into_exact = scheme.arrows & scheme.exact
        flow = Exponentials(generators * ~into_exact, self._pattern, self._gap)
        entries, pattern = self._entries, self._pattern[self._entries]
        steps, entering = flow.matrices.copy(), (generators * into_exact)[pattern]
        steps[entries] = flow.matrices[entries] @ entering

        by_odds = np.zeros(scheme.shown.shape)
        if self._hidden:
            chances, by_step, by_odds = self._chained(steps, parts.shown)
            total = np.log(chances).sum()
        else:
            chances, by_step = np.maximum(steps.flat[self._cells], TINY), np.zeros(steps.shape)
            total, by_step.flat[self._cells] = (
                self._counts @ np.log(chances),
                self._counts / chances,
            )

        by_entering = _summed(pattern, flow.matrices[entries].mT @ by_step[entries], len(rates))
        by_step[entries] = by_step[entries] @ entering.mT
        by_cell = np.where(into_exact, by_entering, flow.gradient(by_step))
        by_rate = (
            by_cell[:, scheme.source, scheme.target] - by_cell[:, scheme.source, scheme.source]
        )
        by_time = -by_rate * rates * free
        slopes = Parts(by_time.sum(axis=0), by_time.T @ self._patterns, parts.log_shape, by_odds)
        return float(total), self.parameters.join(slopes), float(chances.min())

    def occupancy(self, vector: Floats) -> Floats:
        """The chance of each state at the end of each step, given only the unit's first state."""
        panel, rates = self.parameters.panel, self._rates(self.parameters.split(vector))[0]
        found = Exponentials(self._generators(rates), self._pattern, self._gap).matrices
        found = found[self._group]
        place = np.arange(len(found)) - np.flatnonzero(panel.opens)[panel.unit]
        for k in range(int(place.max()).bit_length()):  # Running products, by doubling.
            later = np.flatnonzero(place >= 2**k)
            found[later] = found[later - 2**k] @ found[later]
        return found[np.arange(len(found)), panel.first]

    def _rates(self, parts: Parts) -> tuple[Floats, Floats]:
        """Patterns × transitions, and whether each is within the range that is searched."""
        log_time = parts.log_time + self._patterns @ parts.slopes.T
        within = np.clip(log_time, *self.parameters.log_times)
        return np.exp(-within), floats(within == log_time)

    def _generators(self, rates: Floats) -> Floats:
        scheme = self.parameters.scheme
        states = np.arange(len(scheme.states))
        found = np.zeros((len(rates), len(states), len(states)))
        found[:, scheme.source, scheme.target] = rates
        found[:, states, states] = -found.sum(axis=2)
        return found

    def _chained(self, steps: Floats, shown: Floats) -> tuple[Floats, Floats, Floats]:
        """Each look's chance given those before, and the gradients by matrix and by log-odds.

        The forward and backward variables are scaled at every look (Rabiner 1989).
        """
        panel, size = self.parameters.panel, len(shown)
        order = np.concatenate(panel.rounds)
        ends = np.cumsum([0, *map(len, panel.rounds)]).tolist()
        rounds = list(map(slice, ends, ends[1:]))
        group, reading = self._group[order], panel.reading[order]
        weighed = steps[group] * shown.T[reading][:, None, :]
        before, after, behind = np.ones((3, len(order), size))
        scale, chances = np.empty(len(order)), np.eye(size)[panel.first[panel.rounds[0]]]
        for own in rounds:
            before[own] = chances[: own.stop - own.start]
            chances = np.einsum("ui,uij->uj", before[own], weighed[own])
            scale[own] = np.maximum(chances.sum(axis=1), TINY)
            after[own] = chances = chances / scale[own, None]
        ahead = np.empty((0, size))
        with np.errstate(over="ignore"):  # Only for a state that is as good as ruled out.
            for own in reversed(rounds):
                behind[own][: len(ahead)] = np.minimum(ahead, 1 / TINY)
                ahead = np.einsum("uij,uj->ui", weighed[own], behind[own]) / scale[own, None]
            onward = np.minimum(behind * shown.T[reading] / scale[:, None], 1 / TINY)
        by_step = _summed(group, before[:, :, None] * onward[:, None, :], len(steps)) * (steps > 0)
        counts = _summed(reading, after * behind, shown.shape[1]).T
        by_odds = counts - shown * counts.sum(axis=1, keepdims=True)
        return scale, by_step, by_odds


def _summed(group: Ints, values: Floats, count: int) -> Floats:
    """The sum of the arrays in each of `count` groups."""
    width = int(np.prod(values.shape[1:]))
    cells = (group[:, None] * width + np.arange(width)).ravel()
    return sum_by(cells, values.ravel(), count * width).reshape(count, *values.shape[1:])
