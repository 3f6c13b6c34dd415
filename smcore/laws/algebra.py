"""Build laws from laws.

Every operation is distributed over mixtures, so a result is always fixed times, a continuous
law, or one flat mixture of those. Atoms therefore stay exact, and delays stay outermost.
"""

import functools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from smcore.core.arrays import Floats, floats
from smcore.core.errors import InputError
from smcore.core.laws import Law
from smcore.core.progress import checkpoint
from smcore.laws.adapted import Aged, Minimum, Mixture, Reversed, Shifted, Truncated
from smcore.laws.checks import SUM_TOLERANCE, as_distribution
from smcore.laws.convolution import Convolution, Equilibrium, Residual, Winner
from smcore.laws.discrete import Discrete, fixed
from smcore.laws.families import Exponential, Gamma, Uniform
from smcore.laws.race import Race
from smcore.laws.stages import PhaseType, in_sequence, phases_of_generator
from smcore.numerics.arrays import SAME_TIME

MOST_PARTS = 1000
"""Parts multiply under each operation, and every value of a mixture evaluates them all."""
MOST_ATOMS = 1_000_000
"""Fixed times multiply in a sum. This bounds the memory that they take."""
_MOST_PHASES_IN_A_SUM = 60
"""Empirical. Phases are exact, but their cost grows as the cube, and a table's does not."""
_LEAST_SURVIVAL, _LEAST_DIVISOR = 1e-250, 1e-290
"""Survivals too near to underflow to age a law by, and to divide by. They count as 0."""
_PART_NS = 2e4
"""Rough nanoseconds for each part of a mixture."""

_Weighted = list[tuple[float, Law]]
_Stages = Gamma | Exponential


def mixture(parts: Sequence[Law], weights: Iterable[float]) -> Law:
    """One of the `parts`, drawn with the probabilities `weights`.

    >>> smcore.laws.mixture([smcore.laws.fixed(1), smcore.laws.fixed(3)], [0.5, 0.5]).mean
    2.0
    """
    weights = list(weights)
    if len(weights) != len(parts):
        raise InputError(f"there are {len(parts)} parts but {len(weights)} weights", "weights")
    shares = as_distribution(weights, "the weights", "weights").tolist()
    return blend(list(zip(shares, parts, strict=True)))


def blend(weighted: _Weighted) -> Law:
    """The mixture of `weighted` laws, as pairs of a weight and a law. Weights need not sum to 1.

    >>> from smcore.laws import blend, fixed
    >>> blend([(3, fixed(2)), (1, fixed(6))]).mean
    3.0
    """
    checkpoint(_PART_NS * len(weighted))
    continuous: dict[Law, float] = {}
    times, masses = [], []
    for outer, law in weighted:
        for inner, part in parts_of(law):
            if outer * inner > 0 and isinstance(part, Discrete):
                times.append(part.atoms.times)
                masses.append(outer * inner * part.atoms.masses)
            elif outer * inner > 0:
                continuous[part] = continuous.get(part, 0) + outer * inner
    if len(continuous) > MOST_PARTS:
        raise InputError(f"this law is a mixture of more than {MOST_PARTS:,} continuous parts")
    if times:
        mass = np.concatenate(masses)
        continuous[Discrete.of(np.concatenate(times), mass)] = float(mass.sum())
    if len(continuous) == 1:
        return next(iter(continuous))
    total = sum(continuous.values())
    return Mixture(tuple(continuous), tuple(float(w / total) for w in continuous.values()))


def parts_of(law: Law) -> _Weighted:
    """A `law` as pairs of a weight and a part, which is either continuous or all atoms."""
    if isinstance(law, Mixture):
        return list(zip(law.weights, law.parts, strict=True))
    return [(1.0, law)]


@functools.singledispatch
def terms_of(law: Law) -> tuple[Law, ...]:
    """The independent times of which a `law` is known to be the sum, or else itself alone."""
    return (law,)


terms_of.register(Shifted, lambda law: (Discrete((law.delay,), (1.0,)), law.law))
terms_of.register(Convolution, lambda law: (law.first, law.second))


def phase_type(initial: Iterable[float], generator: Iterable[Iterable[float]]) -> Law:
    """The time until a Markov chain with this sub-`generator` leaves its phases.

    Whatever `initial` lacks of 1 is the probability of taking no time.

    >>> round(smcore.laws.phase_type([1, 0], [[-2, 2], [0, -1]]).mean, 6)
    1.5
    """
    phases = phases_of_generator(initial, generator)
    instant = 1 - float(phases.initial.sum())
    law = PhaseType.of(phases)
    return blend([(1 - instant, law), (instant, fixed(0))]) if instant > SUM_TOLERANCE else law


def shifted(law: Law, delay: float) -> Law:
    """A `law` made longer by a `delay`, or shorter by no more than its earliest time.

    >>> from smcore.laws import Exponential, shifted
    >>> shifted(Exponential(0.5), 3).mean
    5.0
    """
    return law if delay == 0 else _delayed(law, delay)


@functools.singledispatch
def _delayed(law: Law, delay: float) -> Law:
    """A law that can take the delay into its own parameters registers how."""
    return Shifted(law, delay)


@_delayed.register
def _(law: Mixture, delay: float) -> Law:
    return blend([(weight, shifted(part, delay)) for weight, part in parts_of(law)])


@_delayed.register
def _(law: Discrete, delay: float) -> Law:
    return Discrete.of(np.maximum(law.atoms.times + delay, 0), law.atoms.masses)


@_delayed.register
def _(law: Uniform, delay: float) -> Law:
    return Uniform(max(law.low + delay, 0), law.high + delay)


@_delayed.register
def _(law: Shifted, delay: float) -> Law:
    return shifted(law.law, law.delay + delay)


def total(parts: Sequence[Law]) -> Law:
    """The sum of the independent `parts`: their convolution.

    >>> from smcore.laws import Exponential, fixed, total
    >>> total([Exponential(0.5), fixed(3)]).mean
    5.0
    """
    if not parts:
        raise InputError("a sum needs at least one part", "parts")
    return functools.reduce(_add, parts)


def _add(first: Law, second: Law) -> Law:
    return blend([(weight, _add_parts(a, b)) for weight, a, b in _pairs(first, second)])


def _pairs(first: Law, second: Law) -> list[tuple[float, Law, Law]]:
    """Each part of one law with each of another, after the chance that both are drawn."""
    return [(v * w, a, b) for v, a in parts_of(first) for w, b in parts_of(second)]


def _add_parts(a: Law, b: Law) -> Law:
    """The first closed form that fits the pair, or else their convolution."""
    if isinstance(a, Discrete) and isinstance(b, Discrete):
        if len(a.times) * len(b.times) > MOST_ATOMS:
            raise InputError(f"this sum has more than {MOST_ATOMS:,} possible times", "parts")
        times = np.add.outer(a.atoms.times, b.atoms.times).ravel()
        return Discrete.of(times, np.outer(a.atoms.masses, b.atoms.masses).ravel())
    if isinstance(b, Discrete):
        return _add_parts(b, a)
    if isinstance(a, Discrete):
        return blend([(mass, shifted(b, t)) for t, mass in zip(a.times, a.masses, strict=True)])
    for one, other in (a, b), (b, a):
        if isinstance(one, Shifted | Uniform) and (delay := one.support[0]) > 0:
            return shifted(_add_parts(shifted(one, -delay), other), delay)
    if isinstance(a, _Stages) and isinstance(b, _Stages) and a.rate == b.rate:
        return Gamma(sum(x.shape if isinstance(x, Gamma) else 1 for x in (a, b)), a.rate)
    first, second = a.phases, b.phases
    if first and second and len(first.exits) + len(second.exits) <= _MOST_PHASES_IN_A_SUM:
        return PhaseType.of(in_sequence(first, second))
    return Convolution(a, b)


def aged(law: Law, age: float) -> Law:
    """The residual life of a `law` that has lasted to an `age`, which must be possible.

    >>> from smcore.laws import Weibull, aged
    >>> round(aged(Weibull(shape=2, scale=1000), 500).mean, 1)
    545.6
    """
    if age == 0 or law.constant_rate is not None:
        return law
    if isinstance(law, Mixture):
        alive = [(w * float(part.sf(floats(age))), part) for w, part in parts_of(law)]
        return blend([(weight, aged(part, age)) for weight, part in alive if weight > 0])
    if isinstance(law, Discrete):
        times, masses = law.atoms
        return Discrete.of(times - age, np.where(times > age, masses, 0))
    if age <= law.support[0] or isinstance(law, Uniform):  # Only its start moves, or is cut off.
        return shifted(law, -age)
    if isinstance(law, Shifted) and law.delay > 0:
        return aged(law.law, age - law.delay)
    return Aged(law, age)


def winning_time(law: Law, rivals: Sequence[Law]) -> Law:
    """The time of a `law`, given that it ends before all its `rivals`.

    >>> from smcore.laws import Exponential, winning_time
    >>> round(winning_time(Exponential(1), [Exponential(3)]).mean, 6)
    0.25
    """
    if not rivals:
        return law
    if (time := Race((law, *rivals)).tie) is not None:
        raise InputError(f"two racing times tie at {time:g}")
    weighted: _Weighted = []
    for weight, part in parts_of(law):
        race = Race((part, *rivals))
        if (chance := float(race.outcomes.probability[0])) == 0:
            continue
        rates = [each.constant_rate for each in race.laws]
        if isinstance(part, Discrete):
            won: Law = Discrete.of(race.atoms.times, race.atoms.weights[0])
        elif None not in rates:
            won = Exponential(float(floats(rates).sum()))
        elif all(isinstance(rival, Discrete) and len(rival.times) == 1 for rival in rivals):
            won = Truncated(part, race.end) if race.end < part.support[1] else part
        else:
            won = Winner(part, tuple(rivals))
        weighted.append((weight * chance, won))
    if not weighted:
        raise InputError(f"{law} never ends before its rivals")
    return blend(weighted)


def minimum(parts: Sequence[Law]) -> Law:
    """The least of the independent `parts`.

    >>> from smcore.laws import Exponential, minimum
    >>> minimum([Exponential(0.25), Exponential(0.25)]).mean
    2.0
    """
    if not parts:
        raise InputError("a minimum needs at least one part", "parts")
    return functools.reduce(_least, parts)


def _least(one: Law, other: Law) -> Law:
    if not isinstance(one, Mixture | Discrete) and not isinstance(other, Mixture | Discrete):
        return _least_continuous(one, other)
    weighted: _Weighted = []
    for weight, a, b in _pairs(one, other):
        a, b = (b, a) if isinstance(b, Discrete) else (a, b)
        if not isinstance(a, Discrete):
            weighted.append((weight, _least_continuous(a, b)))
        elif isinstance(b, Discrete):
            times = np.append(a.atoms.times, b.atoms.times)
            at_least = b.sf(np.nextafter(a.atoms.times, -1))
            masses = np.append(a.atoms.masses * at_least, b.atoms.masses * a.sf(b.atoms.times))
            weighted.append((weight, Discrete.of(times, masses)))
        else:
            for time, mass in zip(a.times, a.masses, strict=True):
                cut = Truncated(b, time) if time < b.support[1] else b
                weighted.append((weight * mass * float(b.cdf(floats(time))), cut))
                weighted.append((weight * mass * float(b.sf(floats(time))), fixed(time)))
    return blend(weighted)


def _least_continuous(a: Law, b: Law) -> Law:
    parts = [part for law in (a, b) for part in (law.parts if isinstance(law, Minimum) else [law])]
    rate = sum(part.constant_rate or 0 for part in parts)
    parts = [part for part in parts if part.constant_rate is None]
    parts += [Exponential(rate)] if rate else []
    return parts[0] if len(parts) == 1 else Minimum(tuple(parts))


def equilibrium(law: Law) -> Law:
    """The stationary excess of a `law`: what is left of it at a random moment, if it repeats.

    >>> from smcore.laws import equilibrium, fixed
    >>> round(equilibrium(fixed(10)).mean, 6)
    5.0
    """
    if not 0 < law.mean < math.inf:
        raise InputError(f"{law} has no long-run rest, as its mean is {law.mean:g}")
    if law.constant_rate is not None:
        return law
    if isinstance(law, Discrete) and len(law.times) == 1:
        return Uniform(0, law.mean)
    return Equilibrium(law)


def outlasts(law: Law, t: Floats) -> Floats:
    """P(T > t). A fixed time that differs from t only by rounding does not outlast it."""
    return floats(
        sum(
            weight * part.sf(t * (1 + SAME_TIME) if isinstance(part, Discrete) else t)
            for weight, part in parts_of(law)
        )
    )


def excess(law: Law, t: float) -> float:
    """E(T − t)⁺."""
    if t <= law.support[0]:
        return law.mean - t
    if (closed := law.excess(t)) is not None:
        return closed
    alive = float(law.sf(floats(t)))
    return alive * aged(law, t).mean if alive > _LEAST_SURVIVAL else 0.0


def residual(clock: Law, stay: Law) -> Law:
    """What is left of a `clock` X that outlives a `stay` Y: X − Y, given X > Y.

    >>> from smcore.laws import fixed, residual
    >>> round(residual(fixed(10), fixed(4)).mean, 6)
    6.0
    """
    if clock.constant_rate is not None:
        return clock
    weighted = [
        (weight * chance, rest)
        for weight, x, y in _pairs(clock, stay)
        for chance, rest in _residual_parts(x, y)
    ]
    if not any(weight > 0 for weight, _ in weighted):
        raise InputError(f"{clock} never outlives {stay}")
    return blend(weighted)


def _residual_parts(x: Law, y: Law) -> _Weighted:
    if isinstance(y, Discrete):
        alive = y.atoms.masses * outlasts(x, y.atoms.times)
        return [(w, aged(x, t)) for t, w in zip(y.times, alive.tolist(), strict=True) if w > 0]
    if isinstance(x, Discrete):
        within = x.atoms.masses * y.cdf(x.atoms.times)
        return [(w, Reversed(y, t)) for t, w in zip(x.times, within.tolist(), strict=True) if w > 0]
    chance = float(Race((x, y)).outcomes.probability[1])
    if chance == 0:
        return []
    phases = x.phases
    if phases is not None and len(phases.exits) <= _MOST_PHASES_IN_A_SUM:
        return [(chance, _restarted(PhaseType.of(phases), Race((y, x))))]
    return [(chance, Residual(x, y))]


def _restarted(clock: PhaseType, race: Race) -> Law:
    """A phase-type clock stays phase-type: it goes on from its phase when the race's first ends."""
    nodes = race.panels.nodes.ravel()
    weights = race.panels.weights[0].ravel()
    phase = clock.phase_probabilities(nodes)[:, :-1]
    alive = phase.sum(axis=1)
    given = np.divide(weights, alive, out=np.zeros_like(alive), where=alive > _LEAST_DIVISOR)
    return PhaseType.of(clock.phases._replace(initial=given @ phase))
