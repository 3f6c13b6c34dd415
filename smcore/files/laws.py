"""How laws are spelt in a model file."""

import functools
import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import PlainValidator, ValidationInfo
from scipy import special

from smcore import laws
from smcore.core.errors import InputError, unknown
from smcore.core.registry import registry
from smcore.files.arithmetic import number
from smcore.files.schema import Number, Schema, lower_keys, name
from smcore.laws import Law, algebra
from smcore.laws.adapted import Integrated
from smcore.laws.checks import require_not_negative, require_positive
from smcore.laws.from_scipy import from_scipy, is_scipy

TIME_RANGE = 1e-100, 1e100
"""Within this range of typical times, no moment overflows."""


class LawSchema(Schema):
    """The keys of one `law:` in a model file. Give numeric fields the type `Number`.

    A subclass sets the `name` that `law` selects it by. Any law may be delayed by a `shift`.
    """

    name: ClassVar[str]
    law: str
    shift: Number = 0.0

    @abstractmethod
    def build(self) -> Law:
        """The law, without its shift. Raise `InputError(message, key)` for a wrong value."""

    def positive(self, *keys: str) -> tuple[str, float]:
        """The key and the value of the only one of these `keys` given, which must be positive."""
        key = self.one_of(*keys)
        require_positive(**{key: getattr(self, key)})
        return key, getattr(self, key)


def read_law(value: Any, parameters: Mapping[str, float]) -> Law:
    """A law from its spelling, from a bare time, or from a Python object."""
    if not isinstance(value, dict | Mapping):
        if isinstance(value, Law):
            return value
        if is_scipy(value):
            return from_scipy(value)
        if (time := number(value, parameters)) < 0:
            raise InputError(f"a time cannot be negative, as {time:g} is")
        return within_range(laws.fixed(time))
    if "law" not in value and "law" not in (value := lower_keys(value)):
        raise InputError("the key 'law' is missing, as in {law: weibull, shape: 2, scale: 100}")
    wanted = name(value["law"]) if value["law"] else ""
    wanted = wanted.lower() if wanted.lower() in _BUILT_IN else wanted
    schema = _BUILT_IN.get(wanted) or registry().laws.get(wanted)
    if schema is None:
        raise InputError(unknown("law", wanted, [*_BUILT_IN, *registry().laws]), "law")
    spelt = schema.read(value, parameters)
    require_not_negative(shift=spelt.shift)
    return within_range(laws.shifted(spelt.build(), spelt.shift))


def law_of_rate(rate: float) -> Law | None:
    """The exponential law for the key `rate`, or None if it is zero, so that it never ends."""
    require_not_negative(rate=rate)
    return within_range(laws.Exponential(rate)) if rate else None


def within_range(law: Law) -> Law:
    low, high = TIME_RANGE
    if isinstance(law, Integrated):  # Its parts were checked, and its mean is costly.
        return _shared(law)
    times = [time for time in (law.time_scale, law.mean) if time]
    if not all(low <= time <= high for time in times):
        raise InputError(f"the typical time and the mean of {law} must be {low:g} to {high:g}")
    return law


@functools.lru_cache(maxsize=256)
def _shared(law: Law) -> Law:
    """One object for equal laws that are costly to evaluate, so that they share their tables."""
    return law


def _law(value: Any, info: ValidationInfo) -> Law:
    return read_law(value, info.context or {})


LawField = Annotated[Law, PlainValidator(_law)]
"""A field that takes a law, as in `{law: weibull, shape: 2, scale: 100}`, or a fixed time."""


class _Exponential(LawSchema):
    name = "exponential"
    rate: Number | None = None
    mean: Number | None = None

    def build(self) -> Law:
        key, value = self.positive("rate", "mean")
        return laws.Exponential(value if key == "rate" else 1 / value)


class _Erlang(LawSchema):
    name = "erlang"
    order: Number
    rate: Number | None = None
    mean: Number | None = None

    def build(self) -> Law:
        if self.order < 1 or self.order % 1:
            raise InputError(f"order must be a whole number from 1, not {self.order:g}", "order")
        key, value = self.positive("rate", "mean")
        return laws.Gamma(self.order, value if key == "rate" else self.order / value)


class _Hypoexponential(LawSchema):
    name = "hypoexponential"
    rates: list[Number]

    def build(self) -> Law:
        return laws.hypoexponential(self.rates)


class _Gamma(LawSchema):
    name = "gamma"
    shape: Number
    rate: Number | None = None
    scale: Number | None = None
    mean: Number | None = None

    def build(self) -> Law:
        key, value = self.positive("rate", "scale", "mean")
        rates = {"rate": value, "scale": 1 / value, "mean": self.shape / value}
        return laws.Gamma(self.shape, rates[key])


class _Weibull(LawSchema):
    name = "weibull"
    shape: Number
    scale: Number | None = None
    mean: Number | None = None

    def build(self) -> Law:
        require_positive(shape=self.shape)
        key, value = self.positive("scale", "mean")
        unit_mean = float(special.gamma(1 + 1 / self.shape))
        return laws.Weibull(self.shape, value if key == "scale" else value / unit_mean)


class _Lognormal(LawSchema):
    name = "lognormal"
    mu: Number | None = None
    sigma: Number | None = None
    mean: Number | None = None
    std: Number | None = None

    def build(self) -> Law:
        if self.mu is not None and self.sigma is not None and self.mean is self.std is None:
            return laws.Lognormal(self.mu, self.sigma)
        if self.mean is not None and self.std is not None and self.mu is self.sigma is None:
            require_positive(mean=self.mean, std=self.std)
            spread = math.log1p((self.std / self.mean) * (self.std / self.mean))
            return laws.Lognormal(math.log(self.mean) - spread / 2, math.sqrt(spread))
        raise InputError("give either mu and sigma, or mean and std")


class _Uniform(LawSchema):
    name = "uniform"
    low: Number
    high: Number

    def build(self) -> Law:
        return laws.Uniform(self.low, self.high)


class _Fixed(LawSchema):
    name = "fixed"
    value: Number

    def build(self) -> Law:
        return laws.fixed(self.value)


class _PhaseType(LawSchema):
    name = "phase-type"
    initial: list[Number]
    generator: list[list[Number]]

    def build(self) -> Law:
        return laws.phase_type(self.initial, self.generator)


class _Mixture(LawSchema):
    name = "mixture"
    parts: list[LawField]
    weights: list[Number]

    def build(self) -> Law:
        return laws.mixture(self.parts, self.weights)


class _Sum(LawSchema):
    name = "sum"
    parts: list[LawField]

    def build(self) -> Law:
        return laws.total(self.parts)


class _Empirical(LawSchema):
    name = "empirical"
    values: list[Number]

    def build(self) -> Law:
        return laws.empirical(self.values)


class _Minimum(LawSchema):
    name = "minimum"
    parts: list[LawField]

    def build(self) -> Law:
        return algebra.minimum(self.parts)


class _First(LawSchema):
    name = "first"
    of: LawField
    before: list[LawField]

    def build(self) -> Law:
        return algebra.winning_time(self.of, self.before)


class _Residual(LawSchema):
    name = "residual"
    of: LawField
    after: LawField

    def build(self) -> Law:
        return algebra.residual(self.of, self.after)


class _Equilibrium(LawSchema):
    name = "equilibrium"
    of: LawField

    def build(self) -> Law:
        return algebra.equilibrium(self.of)


_BUILT_IN = {schema.name: schema for schema in LawSchema.__subclasses__()}
