"""A period with one general clock, of law F, beside a subordinated chain with the generator A.

At the age a, the time spent has the density e^{Aa} (1 − F(a)), and the firing e^{Aa} dF(a). The
exponential comes from uniformisation, or for a small chain that is stiff, from squaring.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from smcore import LimitError
from smcore.toolkit import EPS, Floats, Ints, Panels, Propagator, checkpoint
from smcore_plugins.methods.regenerative.mesh import Timer
from smcore_plugins.methods.regenerative.periods import Periods, Subordinated
from smcore_plugins.methods.regenerative.pieces import Atomic, Moments, Piece, Spread
from smcore_plugins.methods.regenerative.poisson import poisson
from smcore_plugins.methods.regenerative.uniformisation import MOST_ENTRIES, Series, uniformised

MOST_SQUARED = 120
"""The states of a chain that can be squared. The work grows as their cube, at every age."""
_MOST_STEPS = 300_000
"""Of uniformisation. Beyond them its rounding alone would miss the usual tolerance."""
_FEW_STEPS = 256
"""So many steps cost less than any squaring."""


class _Exponential(NamedTuple):
    """e^{Aa} for some `pairs` of an origin and a state, as pairs × ages, on a mesh from `edges`."""

    pairs: Ints
    at: Callable[[Floats], Floats]
    edges: Floats
    error: float


def _steps_allowed(chain: Subordinated) -> int:
    size = len(chain.states)
    return _FEW_STEPS + 2 * size**2 if size <= MOST_SQUARED else _MOST_STEPS


def moments(periods: Periods, chain: Subordinated, order: int) -> Iterator[Moments]:
    """The moments up to an `order` of what passes through each channel."""
    try:
        series = uniformised(chain, order, _steps_allowed(chain))
    except LimitError:
        if len(chain.states) > MOST_SQUARED:
            raise
        return (piece.moments(order) for piece in _pieces(periods, chain, _squared(chain)))
    origin, state = _ends(chain, series.pairs)
    return (
        Moments(origin, periods.channel(state, clock), sums, series.error)
        for clock, sums in enumerate(np.hsplit(series.sums, 2), start=-1)
    )


def pieces(periods: Periods, chain: Subordinated, least: float) -> Iterator[Piece]:
    """The same at every age. Chances below the `least` may be dropped."""
    try:
        series = uniformised(chain, 0, _steps_allowed(chain), least=least, keep=True)
    except LimitError:
        if len(chain.states) > MOST_SQUARED:
            raise
        return _pieces(periods, chain, _squared(chain))
    return _pieces(periods, chain, _mixed(series))


def _ends(chain: Subordinated, pairs: Ints) -> tuple[Ints, Ints]:
    origin, state = np.divmod(pairs, len(chain.states))
    return chain.states[chain.origins[origin]], chain.states[state]


def _mixed(series: Series) -> _Exponential:
    """The powers of the uniformised chain, mixed with Poisson's chances."""
    rest = series.rest

    def at(ages: Floats) -> Floats:
        found, means = np.zeros((len(series.pairs), len(ages))), series.rate * ages
        for first, pairs, powers in series.runs:
            checkpoint(len(ages) * (powers.size / 4 + 3 * len(pairs) + 60 * powers.shape[1]))
            counts = first + np.arange(powers.shape[1], dtype=float)
            found[np.searchsorted(series.pairs, pairs)] += powers @ poisson(counts, means)
        later = np.outer(rest.powers, special.gammainc(rest.first, means))
        found[np.searchsorted(series.pairs, rest.pairs)] += later
        return found

    return _Exponential(series.pairs, at, series.weights.mesh(0, rest.first), series.error)


def _squared(chain: Subordinated) -> _Exponential:
    """A last state takes in the periods that are cancelled, so that each row adds up to 1."""
    size, count = len(chain.states), len(chain.origins)
    rates = np.zeros((size + 1, size + 1))
    rates[:size] = np.column_stack([chain.moves.toarray(), chain.cancelling])
    propagator, start = Propagator(rates), np.eye(size + 1)[chain.origins]
    timer = Timer(chain.law, float(chain.paces[0]))
    edges = timer.edges(float(chain.totals.max()))

    def at(ages: Floats) -> Floats:
        checkpoint(len(ages) * count * size * (300 + 10 * size))
        return propagator(start, ages)[0][..., :size].reshape(len(ages), count * size).T

    rare = np.full((1, 1), EPS)
    error = float(propagator.error(rare, edges[-1:])[0, 0] / EPS) + chain.law.error
    return _Exponential(np.arange(count * size), at, edges, error)


def _pieces(periods: Periods, chain: Subordinated, exponential: _Exponential) -> Iterator[Piece]:
    timer = Timer(chain.law, float(chain.paces[0]))
    origin, state = _ends(chain, exponential.pairs)
    count = 1 + timer.has_density

    def evaluate(low: Floats, high: Floats) -> Floats:
        ages = Panels.nodes_between(low, high)
        _require_room(count * len(state) * ages.size)
        values = exponential.at(ages.ravel()).reshape(-1, *ages.shape)
        factors = [timer.sf(ages), timer.pdf(low, high)][:count]
        return np.concatenate([values * factor for factor in factors])

    def unresolved(mesh: Panels) -> np.ndarray:
        _require_room(mesh.values.size)
        checkpoint(15 * mesh.values.size)
        return Spread.unresolved(mesh)

    mesh = Panels.refined(exponential.edges, evaluate, unresolved, timer.corners)
    channels = np.concatenate([state, periods.channel(state, 0)][:count])
    yield Spread.of(np.tile(origin, count), channels, mesh, exponential.error)
    ages, chances = timer.atoms
    if len(ages):
        _require_room(len(state) * len(ages))
        masses = exponential.at(ages) * chances
        own = masses.any(axis=1)
        channels = periods.channel(state[own], 0)
        yield Atomic(origin[own], channels, exponential.error, ages, masses[own])


def _require_room(values: int) -> None:
    if values > MOST_ENTRIES:
        raise LimitError(f"a table of the kernel over the ages passes {MOST_ENTRIES:,} values")
