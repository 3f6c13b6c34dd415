"""Estimates and their 95% half-widths, from the spread between islands."""

import numpy as np
from scipy import special

from smcore import LimitError
from smcore.toolkit import Floats, Ints
from smcore_plugins.methods.ages.cloud import Cloud
from smcore_plugins.methods.ages.sampling import ISLANDS

LEAST_EFFECTIVE = 6
"""Islands. If fewer carry the weight, their spread no longer shows the error."""
_MEMORY = 0.7
"""The power to which an island's weight is raised at each change. Without it, one island would
have all the weight of a long log. With 0, an island that lost track would count in full."""
_NEWCOMER = 1e-6
"""The weight of a copy that fills an empty island. It counts again after about ten changes."""
PLACING = 1e-5
"""Relative. Allows for the tables by which draws are placed, whose bias islands share."""
_ROUNDING = 1e-12


def degenerate(why: str) -> LimitError:
    return LimitError(f"it cannot tell, as {why}. More --particles may help")


def totals(cloud: Cloud) -> Floats:
    return np.bincount(cloud.island, cloud.weight, ISLANDS).astype(float)


def tallied(island: Ints, columns: Ints, weight: Floats, count: int) -> Floats:
    """The weight as islands × columns."""
    found = np.bincount(island * count + columns, weight, ISLANDS * count)
    return found.reshape(ISLANDS, count).astype(float)


def effective(weights: Floats) -> float:
    shares = weights / weights.sum()
    return float(1 / (shares @ shares))


def require_many(weights: Floats) -> None:
    if (count := effective(weights)) < LEAST_EFFECTIVE:
        raise degenerate(f"only {count:.1f} of its {ISLANDS} groups of particles fit the log")


def ratio(sums: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Σ sums / Σ weights over the islands, the rows; and its half-width by the delta method."""
    count, whole = max(effective(weights), 2), weights.sum()
    found = sums.sum(axis=0) / whole
    gaps = (sums - np.multiply.outer(weights, found)) / whole
    scale = np.where(found > 0, found, 1)  # Squares of small chances would underflow.
    spread = scale * np.sqrt(((gaps / scale) ** 2).sum(axis=0) * count / (count - 1))
    return found, special.stdtrit(count - 1, 0.975) * spread + _ROUNDING * found


def chances(sums: Floats, weights: Floats) -> tuple[Floats, Floats]:
    found, widths = ratio(sums, weights)
    found = np.minimum(found, 1)
    return found, widths + PLACING * found * (1 - found)


def levelled(cloud: Cloud) -> tuple[Cloud, Ints]:
    """With a weight of 1, spread more evenly over the islands; and the row that each comes from."""
    weights, rows = totals(cloud), np.arange(cloud.size)
    living, empty = np.flatnonzero(weights), np.flatnonzero(weights == 0)
    if len(living) < len(empty):
        raise degenerate(f"only {len(living)} of its {ISLANDS} groups of particles fit the log")
    copies = [np.flatnonzero(cloud.island == k) for k in living[: len(empty)]]
    island = np.concatenate([cloud.island, np.repeat(empty, list(map(len, copies)))])
    rows = np.concatenate([rows, *copies])
    standing = np.maximum(weights / weights.max(), _NEWCOMER) ** _MEMORY
    weight = cloud.weight[rows] / weights[cloud.island[rows]] * standing[island] / standing.sum()
    return cloud.take(rows)._replace(island=island, weight=weight), rows
