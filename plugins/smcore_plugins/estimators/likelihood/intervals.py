"""95% intervals for a linear function of the point θ."""

from __future__ import annotations

import math

from smcore.toolkit import Floats
from smcore_plugins.estimators.likelihood.surface import Maximum

Z = 1.959964
"""The normal quantile of a 95% interval."""


def interval(top: Maximum, weights: Floats) -> tuple[float, float]:
    middle, error = float(weights @ top.point), math.sqrt(weights @ top.covariance @ weights)
    return middle - Z * error, middle + Z * error
