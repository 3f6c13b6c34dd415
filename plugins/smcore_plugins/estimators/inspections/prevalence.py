"""The share of units in each state over time, as observed and as the fitted model expects it.

Time counts from each unit's first look. Units that are absorbed get no more looks, so their share
is Kaplan and Meier's estimate, and the rest is divided as the looks of that period found it. The
expected shares are the same statistics, with the model's chance in place of each finding.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from smcore.toolkit import SAME_TIME, Bools, Floats, Ints, floats, sum_by
from smcore_plugins.estimators.inspections.markov import TINY
from smcore_plugins.estimators.inspections.panel import Panel
from smcore_plugins.estimators.inspections.scheme import Scheme

_MOST_PERIODS, _LOOKS_A_PERIOD = 12, 50
"""Fewer looks give shares too rough to read."""
_FEWEST_UNITS, _FEWEST_EXPECTED = 30, 5
"""With fewer, a sum of residuals is far from normal."""
_LEVEL = 0.01
"""The chance of a false warning, over all periods and states, by Bonferroni's inequality."""
_MATTERS = 0.1
"""A smaller relative gap is not worth a warning, however many units prove it."""


@dataclass(frozen=True, eq=False)
class Prevalence:
    """By state, the shares at each of the `times`."""

    times: Floats
    observed: dict[str, Floats]
    expected: dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Findings:
    """What each step found, beside its chance given only the unit's first state."""

    scheme: Scheme
    panel: Panel
    occupancy: Floats
    """Steps × states."""
    shown: Floats

    def prevalence(self) -> Prevalence:
        looks, names, seen, expected = self._readings()
        ends = self.panel.end[looks] if looks.any() else self.panel.end
        period = _periods(ends)
        sizes = np.bincount(period)
        times = sum_by(period, ends, len(sizes)) / sizes
        ended, hazard = self._endings()
        curves = []
        for found, events, spread in (seen, ended, False), (expected, hazard, self._timed):
            left = self._survival(events, times, spread)
            shares = zip(names, found.T, strict=True) if looks.any() else ()
            curves.append({n: left * sum_by(period, x, len(sizes)) / sizes for n, x in shares})
            if self.scheme.final.any():
                curves[-1][self._final_name] = 1 - left
        return Prevalence(times, *curves)

    def misfit(self) -> str | None:
        """A warning, if in some period a count is far from what is expected.

        Each residual has the mean 0 under the model, if the times of looks do not depend on the
        states. Their sum has its variance from the sums by unit. Fitting draws the sums towards 0,
        so the test errs on the side of silence.
        """
        scheme, final = self.scheme, self.scheme.final
        regular = (scheme.absorbing == final).all() and not (scheme.exact & ~final).any()
        if not regular or np.ptp(floats(scheme.exact[final]) if final.any() else 0.0):
            return None
        cells = list(self._cells())
        size, words = max(cells, default=(0.0, ""))
        if not cells or size < -special.ndtri(_LEVEL / 2 / len(cells)):
            return None
        remedy = "Rates may change with age, or differ between units"
        remedy = remedy if scheme.is_markov else "The laws may be wrong, or differ between units"
        return f"The model does not fit: {words}. {remedy}: see --plot, --law and --covariates."

    def _cells(self) -> Iterator[tuple[float, str]]:
        """For each period and state, the standardised gap and its words."""
        panel, (looks, names, seen, expected) = self.panel, self._readings()
        series = [
            (f"looks found {name!r}", looks, panel.end, seen[:, k], expected[:, k])
            for k, name in enumerate(names)
        ]
        if self.scheme.final.any():  # The end of an exact step depends on what it finds.
            what = f"units reached {self._final_name!r}"
            series.append((what, np.ones(len(looks), bool), self._begun, *self._endings()))
        for what, steps, times, found, chance in series:
            period, unit, ends = _periods(times[steps]), panel.unit[steps], panel.end[steps]
            for k in np.unique(period):
                own = period == k
                count, mean = found[own].sum(), chance[own].sum()
                by_unit, rarer = (
                    np.bincount(unit[own], (found - chance)[own]),
                    min(mean, own.sum() - mean),
                )
                if np.count_nonzero(by_unit) < _FEWEST_UNITS:
                    continue
                spread = np.sqrt(max(by_unit @ by_unit, rarer, _FEWEST_EXPECTED))
                span = " to ".join(
                    {f"{t:.3g}": 0 for t in (times[steps][own].min(), ends[own].max())}
                )
                words = (
                    f"at time {span} from the first look, {count:,.0f} {what}, "
                    f"where it expects {mean:,.0f}"
                )
                yield abs(count - mean) / spread * (abs(count - mean) > _MATTERS * rarer), words

    @property
    def _final_name(self) -> str:
        return " or ".join(np.array(self.scheme.states)[self.scheme.final].tolist())

    @property
    def _timed(self) -> bool:
        return bool(self.scheme.exact[self.scheme.final].all())

    @property
    def _begun(self) -> Floats:
        return np.where(self.panel.opens, 0, np.roll(self.panel.end, 1))

    def _readings(self) -> tuple[Bools, list[str], Floats, Floats]:
        """The looks at units still in play, and for each reading its marks and its chances."""
        scheme, panel = self.scheme, self.panel
        kept = ~scheme.reads_as(scheme.final)
        looks = kept[panel.reading] & ~panel.entries(scheme)
        chances = (self.occupancy[looks] @ self.shown)[:, kept]
        chances /= np.maximum(chances.sum(axis=1, keepdims=True), TINY)
        marks = np.eye(len(kept))[panel.reading[looks]][:, kept]
        return looks, np.array(scheme.readings)[kept].tolist(), marks, chances

    def _endings(self) -> tuple[Floats, Floats]:
        """Whether each step ends absorbed; and its chance, or if exact the hazard's sum."""
        scheme, panel = self.scheme, self.panel
        after = np.maximum(self.occupancy @ ~scheme.final, TINY)
        kept = np.minimum(after / np.where(panel.opens, 1, np.roll(after, 1)), 1)
        ended = floats(scheme.reads_as(scheme.final)[panel.reading])
        return ended, -np.log(kept) if self._timed else 1 - kept

    def _survival(self, events: Floats, times: Floats, spread: bool) -> Floats:
        """The product-limit estimate, with `events` at the steps' ends or `spread` over them."""
        panel = self.panel
        grid, end = np.unique(np.append(0, panel.end), return_inverse=True)
        lasts, end = np.sort(panel.end[panel.closes]), end[1:]
        watched = len(lasts) - np.searchsorted(lasts, grid)
        if spread:
            begun = np.where(panel.opens, 0, np.roll(end, 1))
            pace = events / np.where(panel.gap > 0, panel.gap, np.inf)
            pace = np.cumsum(sum_by(begun, pace, len(grid)) - sum_by(end, pace, len(grid)))
            hazard = np.cumsum(pace[:-1] * np.diff(grid) / watched[1:])
            return np.exp(-np.interp(times, grid, np.append(0, hazard)))
        left = np.cumprod(1 - sum_by(end, events, len(grid)) / watched)
        return floats(left[np.searchsorted(grid, times * (1 + SAME_TIME), "right") - 1])


def _periods(times: Floats) -> Ints:
    """Number periods that hold about equally many of the `times`. Equal times stay together."""
    count = min(max(len(times) // _LOOKS_A_PERIOD, 1), _MOST_PERIODS)
    edges = np.sort(times)[len(times) * np.arange(1, count) // count]
    return np.unique(np.searchsorted(edges, times, "right"), return_inverse=True)[1]
