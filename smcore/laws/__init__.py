"""Laws of time: the `Law` protocol, the built-in families, and ways to combine them."""

from smcore.core.laws import Law, Phases, Transform
from smcore.laws.algebra import mixture, phase_type, shifted, total
from smcore.laws.discrete import empirical, fixed
from smcore.laws.families import Exponential, Gamma, Lognormal, Uniform, Weibull
from smcore.laws.stages import hypoexponential

__all__ = [
    "Exponential",
    "Gamma",
    "Law",
    "Lognormal",
    "Phases",
    "Transform",
    "Uniform",
    "Weibull",
    "empirical",
    "fixed",
    "hypoexponential",
    "mixture",
    "phase_type",
    "shifted",
    "total",
]
