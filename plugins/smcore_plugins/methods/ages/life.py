"""The remaining life, from the particles' times to failure.

A reliable system outlives the moves that can be followed. If its rate of failure has settled by
then, the rest of its life is exponential (Keilson's limit for rare events). If not, what depends on
that rest is not given.
"""

import math

import numpy as np

from smcore.questions import Forecast, RemainingLife
from smcore.toolkit import Floats, floats
from smcore_plugins.methods.ages import islands
from smcore_plugins.methods.ages.cloud import Cloud
from smcore_plugins.methods.ages.passage import ROUNDS_AHEAD, Passage, by_time, to_failure
from smcore_plugins.methods.ages.sampling import ISLANDS, Sampler

SETTLED = 0.25
"""The most, relatively, by which the last two quarters of the rounds may differ."""
CURVE_POINTS, CURVE_LEVEL = 101, 0.99
_MOVES_OF_A_CLOCK, _MOST_MOVES = 32, 4 * ROUNDS_AHEAD
"""Sixteen lives and repairs of a unit, unless that would take most of a minute."""
_FEW_OLD = 0.01
"""Of the weight. More with a clock that has run for most of the time means that wear goes on."""
_TAIL_DRAWS = 16
"""For each particle that is still running."""
_NEGLIGIBLE = 1e-3
"""Of the weight. So little that is still running cannot move a mean by much."""
_EXTRAPOLATED = (
    "{:.3g}% of the remaining life lies beyond the {} moves that were followed. There, the rate of "
    "failure is taken to stay as it had settled."
)
_UNSETTLED = (
    "The remaining life is known only up to {:.3g} ahead: the rate of failure had not settled in "
    "the {} moves that were followed. Use --within."
)


def remaining_life(
    sampler: Sampler, cloud: Cloud, asked: Forecast
) -> tuple[RemainingLife, tuple[str, ...]]:
    passage = to_failure(sampler, cloud)
    unfinished = _followed(passage)
    rest, never = passage.moving, Cloud.joined(passage.arrived)
    parts, notes = [*map(Cloud.bare, passage.exits), never.bare()], list[str]()
    known, drift = math.inf, 0.0
    if unfinished:
        means, drift = _settled_means(passage)
        if _has_settled(rest, drift):
            parts.append(_extended(rest.bare(), means, sampler.rng))
            notes += [_EXTRAPOLATED.format(100 * rest.mass, len(passage.on_test))] * (
                rest.mass > _NEGLIGIBLE
            )
        else:
            known, drift = float(_quantiles(rest, floats([_NEGLIGIBLE]))[0]), 0.0
            parts.append(rest.bare())
            notes.append(_UNSETTLED.format(known, len(passage.on_test)))
    ends = Cloud.joined(parts)
    whole, levels = islands.totals(ends), asked.quantile_levels
    quantiles, errors = quantiles_with_errors(ends, levels)
    if drift:
        beyond = np.clip(quantiles - rest.time.min(), 0, np.finfo(float).max)
        errors = errors + drift * beyond
    lost = quantiles >= known if known < math.inf else np.zeros(len(levels), bool)
    mean, mean_error = math.inf, 0.0
    if not never.size:
        sums = islands.totals(ends._replace(weight=ends.weight * ends.time))
        mean, mean_error = map(float, islands.ratio(sums, whole))
        mean_error += islands.PLACING * mean + drift * float(parts[-1].weight @ parts[-1].time)
        heavy = any(each.law.variance == math.inf for each in sampler.chart.hazards)
        if heavy or known < math.inf:
            mean, mean_error = math.nan, math.inf
            notes += [
                "A law has no variance, so draws cannot give the mean remaining life."
            ] * heavy
    times = cdf = cdf_error = None
    if asked.history:
        failing = ends.take(np.isfinite(ends.time))
        last = _quantiles(failing, floats([CURVE_LEVEL]))[0] if failing.size else 0
        times = np.linspace(0, min(last, known) or 1, CURVE_POINTS)
        cdf, cdf_error = islands.chances(by_time(ends, times), whole)
    life = RemainingLife(
        mean=mean,
        mean_error=float(mean_error),
        levels=levels,
        quantiles=np.where(lost, np.nan, quantiles),
        quantile_errors=np.where(lost, np.inf, errors),
        never=never.mass / ends.mass if never.size and known == math.inf else None,
        times=times,
        cdf=cdf,
        cdf_error=cdf_error,
    )
    return life, tuple(notes)


def _followed(passage: Passage) -> bool:
    """Many clocks share the moves, and so need more to settle. Returns whether some still run."""
    most = min(_MOVES_OF_A_CLOCK * passage.sampler.chart.width, _MOST_MOVES)
    while unfinished := passage.onward():
        if len(passage.on_test) >= most or _has_settled(passage.moving, _settled_means(passage)[1]):
            break
    return unfinished


def _has_settled(rest: Cloud, drift: float) -> bool:
    return drift < SETTLED or (rest.mass < _NEGLIGIBLE and drift < math.inf)


def _settled_means(passage: Passage) -> tuple[Floats, float]:
    """Each island's time on test per failure of late, and by how much that was still changing."""
    quarter, rest = len(passage.on_test) // 4, passage.moving
    failures = floats([islands.totals(each) for each in passage.exits[-2 * quarter :]])
    failures = failures.reshape(2, quarter, ISLANDS).sum(axis=1)
    times = floats(passage.on_test[-2 * quarter :]).reshape(2, quarter, ISLANDS).sum(axis=1)
    if not (failures.all() and (times > 0).all()):
        return np.zeros(ISLANDS), math.inf
    earlier, later = times.sum(axis=1) / failures.sum(axis=1)
    drift = abs(math.log(later / earlier))
    old = (rest.ages > rest.time[:, None] / 2).any(axis=1)
    wearing = rest.weight[old].sum() > _FEW_OLD * rest.mass
    return times.sum(axis=0) / failures.sum(axis=0), max(drift, wearing * 1.0)


def _extended(rest: Cloud, means: Floats, rng: np.random.Generator) -> Cloud:
    rest = rest.take(np.repeat(np.argsort(rest.island, kind="stable"), _TAIL_DRAWS))
    chances = (np.arange(rest.size) * (np.sqrt(5) - 1) / 2 + rng.random(ISLANDS)[rest.island]) % 1
    time = rest.time - means[rest.island] * np.log1p(-chances)
    return rest._replace(time=time, weight=rest.weight / _TAIL_DRAWS)


def _quantiles(ends: Cloud, levels: Floats) -> Floats:
    order = np.argsort(ends.time)
    places = np.searchsorted(ends.weight[order].cumsum(), levels * ends.mass)
    return floats(ends.time[order[np.minimum(places, ends.size - 1)]])


def quantiles_with_errors(ends: Cloud, levels: Floats) -> tuple[Floats, Floats]:
    """Woodruff's interval: that of the distribution function, read backwards."""
    found = _quantiles(ends, levels)
    times, places = np.unique(found, return_inverse=True)
    widths = islands.chances(by_time(ends, times), islands.totals(ends))[1][places]
    low, high = _quantiles(ends, np.clip([levels - widths, levels + widths], 0, 1))
    with np.errstate(invalid="ignore"):  # ∞ − ∞, where the unit may never fail.
        return found, np.where(low == high, 0, np.fmax(high - found, found - low))
