"""The schemas of the kinds of model that list their units."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from smcore.core.errors import InputError, unknown
from smcore.files.arithmetic import describe, number
from smcore.files.kinds import ModelSchema, Weights
from smcore.files.laws import LawField
from smcore.files.schema import Keyword, Name, Number, Schema, at, lower_keys, name
from smcore.models.components import Cell, Components
from smcore.models.structure import Gate
from smcore.models.unit import NO_RESERVE, Unit

_GATE_KEYS = "series", "parallel", "at_least", "of"


class _UnitSchema(Schema):
    life: LawField
    repair: LawField | None = None
    reserve: LawField | None = None

    def unit(self) -> Unit:
        return Unit(self.life, self.repair, self.reserve or NO_RESERVE)


class ComponentsSchema(ModelSchema):
    components: dict[Name, _UnitSchema]
    structure: Any = None
    reserve: LawField | None = None
    profit: Number | None = None
    loss: Number | None = None
    signals: dict[Name, Weights] = Field(default_factory=dict)

    def build(self, **common: Any) -> Components:
        if not self.components:
            raise InputError("a model needs at least one component", "components")
        if self.structure is None and len(self.components) > 1:
            raise InputError("the key 'structure' is missing, as in structure: {series: [a, b]}")
        units = {}
        for key, spelt in self.components.items():
            with at("components", key):
                units[key] = spelt.unit()
        numbers = {key: k for k, key in enumerate(units)}
        with at("structure"):
            top = (
                0
                if self.structure is None
                else _part(self.structure, numbers, common["parameters"])
            )
        return Components(
            units=units,
            structure=top if isinstance(top, Gate) else Gate(1, (top,)),
            reserve=self.reserve or NO_RESERVE,
            profit=self.profit,
            loss=self.loss,
            signals=self.signals,
            **common,
        )


def _part(spelt: Any, units: Mapping[str, int], parameters: Mapping[str, float]) -> Gate | int:
    if isinstance(spelt, list):
        raise InputError("a list must say how its parts are joined, as in {series: [a, b]}")
    if not isinstance(spelt, Mapping):
        if (found := units.get(name(spelt))) is None:
            raise InputError(unknown("unit", name(spelt), units))
        return found
    key = _list_key(spelt := lower_keys(spelt))
    if not isinstance(spelt[key], list) or not spelt[key]:
        raise InputError(f"expected a list of at least one part, not {describe(spelt[key])}", key)
    parts: list[Gate | int] = []
    try:
        for each in spelt[key]:
            parts.append(_part(each, units, parameters))
    except InputError as fault:
        raise InputError(str(fault), key, len(parts), *fault.place) from None
    if key != "of":
        return Gate(len(parts) if key == "series" else 1, tuple(parts))
    with at("at_least"):
        need = number(spelt["at_least"], parameters)
        if need % 1 or not 1 <= need <= len(parts):
            raise InputError(
                f"at_least must be a whole number from 1 to the {len(parts)} parts listed, "
                f"not {need:g}"
            )
    return Gate(int(need), tuple(parts))


def _list_key(gate: Mapping[Any, Any]) -> str:
    """The key under which a gate lists its parts."""
    for key in gate.keys() - _GATE_KEYS:
        raise InputError(unknown("key", str(key), _GATE_KEYS), str(key))
    if set(gate) not in ({"series"}, {"parallel"}, {"at_least", "of"}):
        raise InputError("give one of {series: […]}, {parallel: […]} or {at_least: k, of: […]}")
    return "of" if "of" in gate else str(next(iter(gate)))


class CellSchema(ModelSchema, _UnitSchema):
    processing: LawField
    repair: LawField
    during_reserve: Annotated[Literal["stop", "continue"], Keyword] = "stop"

    def build(self, **common: Any) -> Cell:
        if not 0 < self.processing.mean < math.inf:
            raise InputError("processing must take a positive and finite mean time", "processing")
        return Cell(
            units={"cell": self.unit()},
            structure=Gate(1, (0,)),
            processing=self.processing,
            works_on=self.during_reserve == "continue",
            **common,
        )
