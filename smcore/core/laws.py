"""What every law of time provides."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from smcore.core.arrays import Complexes, Floats, earliest, floats
from smcore.core.errors import InputError


class Atoms(NamedTuple):
    """The times that have a probability of their own, in rising order."""

    times: Floats
    masses: Floats


class Phases(NamedTuple):
    """A law as the time until a Markov chain leaves its phases, at the rates `exits`.

    Whatever `initial` lacks of 1 is the probability of taking no time.
    """

    initial: Floats
    moves: Floats
    """Rates from phase to phase, with a zero diagonal."""
    exits: Floats


class Transform(NamedTuple):
    """The Laplace transforms of a `law` and of its `survival` function: law = 1 − s·survival."""

    law: Complexes
    survival: Complexes


class Law(ABC):
    """A distribution of time on [0, ∞).

    A law is an immutable, hashable value, most easily a frozen dataclass. It needs `cdf`, `sf`,
    `pdf`, `mean` and `variance`. The functions take arrays of any shape, negative times included.
    The other members have defaults that suit a smooth density on the whole positive axis. For a
    law with atoms, mix a continuous one with `fixed` or `empirical`.
    """

    @abstractmethod
    def cdf(self, t: Floats) -> Floats:
        """P(T ≤ t)."""

    @abstractmethod
    def sf(self, t: Floats) -> Floats:
        """P(T > t). Compute it directly if you can: 1 − cdf loses small values."""

    @abstractmethod
    def pdf(self, t: Floats) -> Floats:
        """The density of the part of the law that is not in atoms."""

    @property
    @abstractmethod
    def mean(self) -> float:
        """It may be infinite."""

    @property
    @abstractmethod
    def variance(self) -> float:
        """It may be infinite."""

    @property
    def support(self) -> tuple[float, float]:
        """The earliest and the latest possible time."""
        return 0.0, math.inf

    @property
    def corners(self) -> Floats:
        """The times at which the law is not smooth: atoms, and jumps or kinks of the density."""
        return floats([end for end in self.support if end < math.inf])

    @property
    def atoms(self) -> Atoms:
        """The times that have a chance of their own, with those chances."""
        return Atoms(np.empty(0), np.empty(0))

    def continuous_cdf(self, t: Floats) -> Floats:
        """The integral of `pdf`."""
        return self.cdf(t)

    @property
    def time_scale(self) -> float:
        """The shortest time that is typical of the law."""
        return self.mean if self.mean < math.inf else float(self.quantile(floats(0.5)))

    @property
    def edges(self) -> Floats | None:
        """Panels on which 16 Gauss nodes integrate the law, if they are known without a search."""
        return None

    @property
    def error(self) -> float:
        """The error of probabilities, for a law that is itself computed."""
        return 0.0

    @property
    def constant_rate(self) -> float | None:
        """The rate, if the law is exponential."""
        return None

    @property
    def phases(self) -> Phases | None:
        """The phases, if the law is phase-type."""
        rate = self.constant_rate
        return None if rate is None else Phases(np.ones(1), np.zeros((1, 1)), floats([rate]))

    def transform(self, s: Complexes) -> Transform | None:
        """The transforms at Re s > 0, if they have a closed form."""
        if self.constant_rate is None:
            return None
        survival = 1 / (s + self.constant_rate)
        return Transform(self.constant_rate * survival, survival)

    def quantile(self, p: Floats) -> Floats:
        """The earliest time at which `cdf` reaches p."""
        low, shape = p < 0.5, np.shape(p)
        return earliest(lambda t: np.where(low, self.cdf(t) >= p, self.sf(t) <= 1 - p), shape)

    def excess(self, t: float) -> float | None:
        """E(T − t)⁺ at a positive t, if it has a closed form."""
        rate = self.constant_rate
        return None if rate is None else math.exp(-rate * t) / rate

    def spec(self) -> Any:
        """The law as a model file spells it."""
        raise InputError(f"the law {self} has no spelling in a model file")

    def __str__(self) -> str:
        return type(self).__name__
