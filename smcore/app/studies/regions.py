"""Say at which points of a grid a method is good enough. Nothing is said of any other point."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from smcore.app.studies.judging import GAPS, Gap
from smcore.core.errors import series
from smcore.views.digits import bound

_Axes = Mapping[str, Sequence[float]]
_MOST_RUNS = 3


def amount(key: str, size: float, *, rounded_up: bool = False) -> str:
    """A gap in a mean is relative, so it is a percentage."""
    value, sign = (100 * size, "%") if key == GAPS[0] and size < math.inf else (size, "")
    return f"{float(bound(value)) if rounded_up else value:g}{sign}"


def sentence(
    method: str,
    gaps: Mapping[str, Sequence[Gap | None]],
    names: Mapping[str, str],
    axes: _Axes,
    allowed: float,
    roles: Sequence[str],
) -> str:
    """`roles` are clauses on the method itself, which come first."""
    given = [key for key in gaps if any(gaps[key])]
    clauses = [f"{_subject(names[key])} {_clause(key, gaps[key], axes, allowed)}" for key in given]
    clauses += [f"it gives no {names[key]}" for key in gaps if key not in given]
    return f"{method}: {'; '.join([*roles, *clauses]) or 'it has no figure to compare'}."


def _subject(name: str) -> str:
    plural = re.fullmatch(r"\w*[^s]s( of .*)?", name)
    return f"the {name} {'are' if plural else 'is'}"


def _clause(key: str, gaps: Sequence[Gap | None], axes: _Axes, allowed: float) -> str:
    states = [gap.within(allowed) if gap else "absent" for gap in gaps]
    limit = amount(key, allowed)
    worst = max(
        (gap.most for gap, s in zip(gaps, states, strict=True) if gap and s is False), default=0
    )
    beyond = "further off" if True in states else f"off by more than {limit}"
    parts = []
    for state, words in {
        True: f"within {limit}",
        False: beyond,
        None: "too close to call, given the reference's error,",
        "absent": "missing",
    }.items():
        if any(chosen := [each == state for each in states]):
            if state is None and all(
                g.error == math.inf for g in itertools.compress(gaps, chosen) if g
            ):
                words = "not checked, for want of a sure reference,"
            extent = f" (by up to {amount(key, worst, rounded_up=True)})" if state is False else ""
            where = _where(chosen, axes, described=state is True or len(axes) == 1)
            parts.append(f"{words} at {where}{extent * (worst < math.inf)}")
    return ", and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _where(chosen: Sequence[bool], axes: _Axes, *, described: bool) -> str:
    if all(chosen):
        return {1: "the one point", 2: "both points"}.get(
            len(chosen), f"all {len(chosen):,} points"
        )
    some = f"{sum(chosen):,} of {len(chosen):,} points"
    if not described:
        return some
    if len(axes) == 2:
        grid = np.reshape(chosen, [len(values) for values in axes.values()])
        sides = _largest_block(grid)
        block = series(
            f"{n} = {_span(v[s])}" for (n, v), s in zip(axes.items(), sides, strict=True)
        )
        whole = grid[sides].size == sum(chosen)
        return f"{some} ({'those' if whole else 'among them all'} with {block})"
    ((name, values),) = axes.items()
    if len(runs := _runs(chosen)) > _MOST_RUNS:
        return f"{some}, which are scattered"
    spans = f"{name} = {series(_span(values[run]) for run in runs)}"
    return spans if sum(chosen) == len(runs) else f"the {sum(chosen):,} points with {spans}"


def _span(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{value:.10g}" for value in (values[0], values[-1])))


def _runs(chosen: Sequence[bool]) -> list[slice]:
    edges = np.flatnonzero(np.diff([0, *map(int, chosen), 0])).tolist()
    return [slice(*ends) for ends in zip(edges[::2], edges[1::2], strict=True)]


def _largest_block(grid: np.ndarray) -> tuple[slice, slice]:
    """The rows and the columns of the largest rectangle that is true throughout."""
    if len(grid) > grid.shape[1]:
        return _largest_block(grid.T)[::-1]
    blocks = (
        (slice(top, bottom), run)
        for top, bottom in itertools.combinations(range(len(grid) + 1), 2)
        for run in _runs(np.ravel(grid[top:bottom].all(axis=0)).tolist())
    )
    return max(blocks, key=lambda block: grid[block].size)
