"""Products and mixtures of the transforms of total times, and the stages that they stand for.

A product of transforms is a line of stages, and a mixture is a fork. Laid out so, a formula is a
semi-Markov model, which an exact method can invert with fixed times and all.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

Formula: TypeAlias = tuple["int | _Mixture", ...]
"""The factors of a product. A number stands for the total time in that node."""
_Terms: TypeAlias = Sequence[tuple[float, Formula]]

END = -1


class _Mixture(NamedTuple):
    terms: _Terms


class Stage(NamedTuple):
    """The total time in a node, or no time for None; then one of the stages `onward`, or `END`."""

    node: int | None
    onward: dict[int, float]


def total(node: int) -> Formula:
    """f_i^θ: the total time in a node, given that it is visited."""
    return (node,)


def product(factors: Iterable[Formula]) -> Formula:
    """Π f: the sum of independent times."""
    return tuple(itertools.chain.from_iterable(factors))


def mixture(terms: Iterable[tuple[float, Formula]]) -> Formula:
    """Σ p·f: one of the times, each with its chance."""
    return (_Mixture(tuple(term for term in terms if term[0] > 0)),)


def maybe(chance: float, time: Formula) -> Formula:
    """1 − p + p·f: the time with this chance, and else none."""
    return mixture([(chance, time), (1 - chance, product([]))])


def stages(formula: Formula) -> list[Stage]:
    """Each stage leads to earlier ones, and the last is the start. Like beginnings are shared."""
    laid: list[Stage] = []

    def stage(factor: int | _Mixture, onward: dict[int, float]) -> int:
        if isinstance(factor, int):
            laid.append(Stage(factor, onward))
        elif len(onward) == 1:
            laid.append(Stage(None, fork(factor.terms, 0, *onward)))
        else:  # Its terms meet again before they go on.
            laid.append(Stage(None, onward))
            return stage(factor, {len(laid) - 1: 1.0})
        return len(laid) - 1

    def fork(terms: _Terms, done: int, after: int) -> dict[int, float]:
        """Where the terms go once `done` factors, which they have in common, are behind them."""
        alike = defaultdict(list)
        for term in terms:
            alike[term[1][done : done + 1]].append(term)
        whole, onward = sum(weight for weight, _ in terms), {}
        for factor, group in alike.items():
            following = stage(factor[0], fork(group, done + 1, after)) if factor else after
            onward[following] = sum(weight for weight, _ in group) / whole
        return onward

    first = END
    for factor in reversed(formula):
        first = stage(factor, {first: 1.0})
    return laid
