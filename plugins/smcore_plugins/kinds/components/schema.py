"""The keys of a system of components: its units and its structure."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from smcore import InputError, Number
from smcore.files import (
    LawField,
    ModelSchema,
    Name,
    Schema,
    Weights,
    at,
    describe,
    name,
    number,
)
from smcore.models import Components, Gate, Unit
from smcore.toolkit import unknown


class _GateSchema(Schema):
    series: Any = None
    parallel: Any = None
    at_least: Any = None
    of: Any = None


class UnitSchema(Schema):
    life: LawField
    repair: LawField | None = None
    reserve: LawField | None = None

    def unit(self) -> Unit:
        return Unit(self.life, self.repair, self.reserve or Unit.reserve)


class ComponentsSchema(ModelSchema):
    components: dict[Name, UnitSchema]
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
            reserve=self.reserve or Components.reserve,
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
    gate = dict(_GateSchema.read(spelt, parameters))
    given = [key for key, value in gate.items() if value is not None]
    if given not in (["series"], ["parallel"], ["at_least", "of"]):
        raise InputError("give one of {series: […]}, {parallel: […]} or {at_least: k, of: […]}")
    if not isinstance(listed := gate[key := given[-1]], list) or not listed:
        raise InputError(f"expected a list of at least one part, not {describe(listed)}", key)
    parts: list[Gate | int] = []
    try:
        for each in listed:
            parts.append(_part(each, units, parameters))
    except InputError as fault:
        raise InputError(str(fault), key, len(parts), *fault.place) from None
    if key != "of":
        return Gate(len(parts) if key == "series" else 1, tuple(parts))
    with at("at_least"):
        need = number(gate["at_least"], parameters)
        if need % 1 or not 1 <= need <= len(parts):
            raise InputError(
                f"at_least must be a whole number from 1 to the {len(parts)} parts listed, "
                f"not {need:g}"
            )
    return Gate(int(need), tuple(parts))
