"""The schema of the `hsmm` kind."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

from smcore import InputError, Number
from smcore.files import ModelSchema, Name, Names, Schema, at
from smcore.toolkit import Floats, floats
from smcore_plugins.kinds.hsmm import limits
from smcore_plugins.kinds.hsmm.indices import Indices
from smcore_plugins.kinds.hsmm.model import HiddenSemiMarkov, Training
from smcore_plugins.kinds.hsmm.scaling import Conditions, Scaling
from smcore_plugins.kinds.hsmm.wear import Wear


class _Stage(Schema):
    mean: Number
    shape: Number
    pace: Number = 0.0
    level: list[Number]
    progress: Number = 0.0
    variance: Number = 1.0


class _Sensor(Schema):
    centre: list[Number]
    scale: list[Number]
    slopes: list[Number] = Field(default_factory=list)
    range: list[Number]
    stuck_after: Number = 0
    loadings: list[Number]
    noise: list[Number]


class _Condition(Schema):
    words: list[Name] = Field(default_factory=list)
    range: list[Number]
    regimes: list[Number] = Field(default_factory=list)


class _Effects(Schema):
    covariance: list[list[Number]]
    pace: list[Number]


class _Training(Schema):
    failures: Number
    longest_life: Number
    rmse: Number
    coverage: Number
    warnings: list[Name] = Field(default_factory=list)


class HiddenSemiMarkovSchema(ModelSchema):
    step: Number
    paces: Number = 1
    sudden_rate: Number = 0.0
    worn_at_start: Number = 0.0
    stages: list[_Stage]
    sensors: dict[Name, _Sensor]
    conditions: dict[Name, _Condition] = Field(default_factory=dict)
    unit_effects: _Effects | None = None
    unused: Names = Field(default_factory=list)
    training: _Training | None = None

    def build(self, **common: Any) -> HiddenSemiMarkov:
        wear, training = self._wear(), None
        with at("conditions"):
            conditions = self._conditions()
        with at("sensors"):
            scaling, indices = self._readings(conditions, wear.levels.shape[1])
        if self.training:
            own: dict[str, Any] = dict(self.training)
            own |= {"failures": int(own["failures"]), "warnings": tuple(own["warnings"])}
            training = Training(**own)
        more = {"unused": tuple(self.unused), "training": training, **common}
        more["stuck_after"] = {name: int(each.stuck_after) for name, each in self.sensors.items()}
        more["words"] = {name: tuple(c.words) for name, c in self.conditions.items() if c.words}
        return HiddenSemiMarkov.of(wear, scaling=scaling, indices=indices, **more)

    def _wear(self) -> Wear:
        _count(len(self.stages), limits.STAGES, "stages")
        _count(self.paces, limits.PACES, "paces")
        _count(size := len(self.stages[0].level), limits.INDICES, "stages", 0, "level")
        _within(self.step, 1 / limits.SIZE, limits.SIZE, "step")
        _within(self.sudden_rate, 0, 1 / self.step, "sudden_rate")
        _within(self.worn_at_start, 0, 1, "worn_at_start")
        for k, stage in enumerate(self.stages):
            with at("stages", k):
                _within(stage.mean, self.step / limits.STEPS, self.step * limits.STEPS, "mean")
                _within(stage.shape, 1 / limits.SHAPE, limits.SHAPE, "shape")
                _within(stage.pace, -limits.PACE, limits.PACE, "pace")
                _within(stage.progress, -1, 1, "progress")
                _within(stage.variance, 1 / limits.STANDARD, limits.STANDARD, "variance")
                _within(
                    _row(stage.level, size, "level"), -limits.STANDARD, limits.STANDARD, "level"
                )
        effects, slopes = np.zeros((2 * size, 2 * size)), np.zeros(2 * size)
        if own := self.unit_effects:
            with at("unit_effects"):
                slopes = _row(own.pace, 2 * size, "pace")
                rows = [
                    _row(row, 2 * size, "covariance", k) for k, row in enumerate(own.covariance)
                ]
                effects = _covariance(floats(rows), "covariance")
        return Wear(
            step=self.step,
            classes=int(self.paces),
            means=floats([each.mean for each in self.stages]),
            shapes=floats([each.shape for each in self.stages]),
            spreads=floats([each.pace for each in self.stages]),
            sudden_rate=self.sudden_rate,
            levels=floats([each.level for each in self.stages]),
            progress=floats([each.progress for each in self.stages]),
            variances=floats([each.variance for each in self.stages]),
            effects=effects,
            effect_slopes=slopes,
            worn_at_start=self.worn_at_start,
        )

    def _conditions(self) -> Conditions:
        if len(own := self.conditions) > limits.CONDITIONS:
            raise InputError(f"give at most {limits.CONDITIONS} conditions")
        count = max([1, *(len(each.regimes) for each in own.values())])
        low, high = floats([_range(c.range, name) for name, c in own.items()]).reshape(-1, 2).T
        regimes = [_row(c.regimes, count, name, "regimes") for name, c in own.items() if c.regimes]
        stepped = np.array([bool(each.regimes) for each in own.values()], bool)
        return Conditions(tuple(own), low, high, stepped, floats(regimes).reshape(-1, count).T)

    def _readings(self, conditions: Conditions, size: int) -> tuple[Scaling, Indices]:
        _count(len(self.sensors), limits.SENSORS)
        for name in self.sensors.keys() & self.conditions.keys():
            raise InputError(f"{name!r} is a condition too", name)

        def table(key: str, length: int) -> Floats:
            rows = [_row(getattr(s, key), length, name, key) for name, s in self.sensors.items()]
            return floats(rows).reshape(len(rows), length)

        centre, scale = (table(key, len(conditions.regimes)).T for key in ("centre", "scale"))
        for name, each in self.sensors.items():
            _within(floats(each.scale), 1 / limits.SIZE, limits.SIZE, name, "scale")
            if each.stuck_after:
                _within(each.stuck_after, 2, limits.STANDARD, name, "stuck_after")
        low, high = floats([_range(each.range, name) for name, each in self.sensors.items()]).T
        slopes, loadings = table("slopes", len(conditions.monomials)).T, table("loadings", size)
        if np.linalg.matrix_rank(loadings) < size:
            raise InputError("the loadings do not tell every index from the others")
        noise = _covariance(table("noise", len(self.sensors)))
        scaling = Scaling(tuple(self.sensors), conditions, centre, scale, slopes, low, high)
        return scaling, Indices(loadings, noise)


def _count(count: float, most: int, *place: str | int) -> None:
    if count not in range(1, most + 1):
        raise InputError(f"expected from 1 to {most} of them, not {count:g}", *place)


def _within(values: float | Floats, low: float, high: float, *place: str) -> None:
    for value in (each for each in np.ravel(values) if not low <= each <= high):
        raise InputError(f"{place[-1]} must be from {low:g} to {high:g}, not {value:g}", *place)


def _row(values: Sequence[float], length: int, *place: str | int) -> Floats:
    if len(values) != length:
        raise InputError(f"expected a list of length {length}, not {len(values)}", *place)
    if not (np.abs(found := floats(values)) <= limits.SIZE).all():
        raise InputError(f"a number may be at most {limits.SIZE:g} in size", *place)
    return found


def _range(values: Sequence[float], name: str) -> Floats:
    if not np.diff(found := _row(values, 2, name, "range")) > 0:
        raise InputError("a range is the least value and then a greater one", name, "range")
    return found


def _covariance(matrix: Floats, *place: str) -> Floats:
    square = matrix.ndim == 2 and len(matrix) == matrix.shape[1]
    if not square or not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix)[0] <= 0:
        what = place[0] if place else "noise"
        raise InputError(f"the rows of {what} must be symmetric and positive definite", *place)
    return matrix
