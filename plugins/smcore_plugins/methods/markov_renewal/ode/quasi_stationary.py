"""The exponential tail of a stay, once its distribution v has become quasi-stationary.

Let θ be the rate at which v leaves. Then v·e^(−θs) misses Kolmogorov's equations by r·e^(−θs),
where r = v·Q + θv. The chain never magnifies an error, so |r|·(1 − e^(−θs))/θ bounds it.
"""

from dataclasses import dataclass

import numpy as np

from smcore.toolkit import Floats
from smcore_plugins.methods.markov_renewal.observables import COUNT, RATE


@dataclass(frozen=True)
class ExponentialTail:
    """The trace after a `time` at which it has these `values` and `errors`."""

    time: float
    values: Floats
    errors: Floats
    decay: float
    """θ."""
    residual: float
    """A bound on |r|."""
    fastest: float
    """The greatest rate of marked steps from any node."""

    def drift(self, times: Floats) -> Floats:
        """What the tail itself adds to the error of a probability."""
        return self.residual * self._lasted(times)

    def __call__(self, times: Floats) -> tuple[Floats, Floats]:
        values = np.outer(np.exp(-self.decay * (times - self.time)), self.values)
        values[:, COUNT] = self.values[COUNT] + self.values[RATE] * self._lasted(times)
        scales = np.append(np.ones(len(self.values) - 1), self.fastest)
        return values, self.errors + np.outer(self.drift(times), scales)

    def _lasted(self, times: Floats) -> Floats:
        return -np.expm1(-self.decay * (times - self.time)) / self.decay
