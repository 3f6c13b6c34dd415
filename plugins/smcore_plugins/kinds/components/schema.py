"""The keys of a system of components: its units and its structure."""

from collections.abc import Collection, Iterator, Mapping, Sequence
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
from smcore.models import Components, Dependent, Gate, Member, Unit
from smcore.toolkit import unknown
from smcore_plugins.kinds.components.dependencies import (
    CommonCauseSchema,
    Count,
    CrewField,
    ProofTestSchema,
    ReplacementSchema,
    StandbySchema,
    common_causes,
    standby_groups,
)
from smcore_plugins.kinds.components.roster import Roster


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


class _MemberSchema(UnitSchema):
    count: Count | None = None
    crew: Name | None = None
    test: ProofTestSchema | None = None
    replace: ReplacementSchema | None = None

    def member(self, crews: Collection[str]) -> Member:
        for key in "crew", "test":
            if getattr(self, key) is not None and self.repair is None:
                raise InputError(f"a unit with a {key} needs a repair", key)
        if self.crew is not None and self.crew not in crews:
            hint = "" if crews else f"; declare it, as in crews: {{{self.crew}: 1}}"
            raise InputError(unknown("crew", self.crew, crews) + hint, "crew")
        test, replace = self.test, self.replace
        return Member(
            self.unit(),
            self.crew,
            test.built() if test else None,
            replace.built() if replace else None,
        )


class ComponentsSchema(ModelSchema):
    components: dict[Name, _MemberSchema]
    structure: Any = None
    reserve: LawField | None = None
    profit: Number | None = None
    loss: Number | None = None
    signals: dict[Name, Weights] = Field(default_factory=dict)
    crews: dict[Name, CrewField] = Field(default_factory=dict)
    standby: list[StandbySchema] = Field(default_factory=list)
    common_causes: list[CommonCauseSchema] = Field(default_factory=list)
    idle_when_down: bool = False

    def build(self, **common: Any) -> Components | Dependent:
        if not self.components:
            raise InputError("a model needs at least one component", "components")
        roster = Roster({key: int(spelt.count or 0) for key, spelt in self.components.items()})
        members: list[Member] = []
        for key, spelt in self.components.items():
            with at("components", key):
                members += [spelt.member(self.crews)] * int(spelt.count or 1)
        common |= {
            "structure": self._structure(roster, common["parameters"]),
            "reserve": self.reserve or Components.reserve,
            "profit": self.profit,
            "loss": self.loss,
        }
        tied = self.crews or self.standby or self.common_causes or self.idle_when_down
        if not tied and not any(member.test or member.replacement for member in members):
            units = {key: each.unit for key, each in zip(roster.names, members, strict=True)}
            return Components(units=units, signals=self.signals, **common)
        from smcore_plugins.kinds.components import process  # noqa: F401  It registers itself.

        shocks, members = common_causes(self.common_causes, roster, members)
        model = Dependent(
            members=dict(zip(roster.names, members, strict=True)),
            crews={key: spelt.built() for key, spelt in self.crews.items()},
            standby=standby_groups(self.standby, roster),
            shocks=shocks,
            idle_when_down=self.idle_when_down,
            signals=dict(self._conditions()),
            **common,
        )
        if model.signals:
            from smcore_plugins.kinds.components.signals import signal_rules

            signal_rules(model)  # A wrong condition is told of here, with its line.
        return model

    def _conditions(self) -> Iterator[tuple[str, str]]:
        for condition, shown in self.signals.items():
            if set(condition) <= set("URD") or condition.isdigit():
                cause = "dependent units' states have no names: give a condition, as in repair > 0"
                raise InputError(cause, "signals", condition)
            if list(shown.values()) != [1]:
                raise InputError("a condition shows one symbol", "signals", condition)
            yield condition, next(iter(shown))

    def _structure(self, roster: Roster, parameters: Mapping[str, float]) -> Gate:
        if self.structure is None:
            if len(roster.names) > 1:
                raise InputError(
                    "the key 'structure' is missing, as in structure: {series: [a, b]}"
                )
            return Gate(1, (0,))
        with at("structure"):
            top, *others = _parts(self.structure, roster, parameters)
            if others:
                raise InputError(
                    f"{self.structure!r} is {1 + len(others)} units: say how they are joined, "
                    f"as in {{series: [{self.structure}]}}"
                )
        return top if isinstance(top, Gate) else Gate(1, (top,))


def _parts(spelt: Any, roster: Roster, parameters: Mapping[str, float]) -> Sequence[Gate | int]:
    """One gate, or the units that a name stands for."""
    if isinstance(spelt, list):
        raise InputError("a list must say how its parts are joined, as in {series: [a, b]}")
    if not isinstance(spelt, Mapping):
        return roster.called(name(spelt))
    gate = dict(_GateSchema.read(spelt, parameters))
    given = [key for key, value in gate.items() if value is not None]
    if given not in (["series"], ["parallel"], ["at_least", "of"]):
        raise InputError("give one of {series: […]}, {parallel: […]} or {at_least: k, of: […]}")
    if not isinstance(listed := gate[key := given[-1]], list) or not listed:
        raise InputError(f"expected a list of at least one part, not {describe(listed)}", key)
    parts: list[Gate | int] = []
    for position, each in enumerate(listed):
        try:
            parts += _parts(each, roster, parameters)
        except InputError as fault:
            raise InputError(str(fault), key, position, *fault.place) from None
    if key != "of":
        return [Gate(len(parts) if key == "series" else 1, tuple(parts))]
    with at("at_least"):
        need = number(gate["at_least"], parameters)
        if need % 1 or not 1 <= need <= len(parts):
            raise InputError(
                f"at_least must be a whole number from 1 to the {len(parts)} parts listed, "
                f"not {need:g}"
            )
    return [Gate(int(need), tuple(parts))]
