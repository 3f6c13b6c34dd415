"""Which units depend on one another, and which of them are so alike that they can be counted.

A *group* is a set of units that crews, standby and shocks tie together. Groups are independent.
A *lot* is a run of units in a group, next to each other in the file, that neither the structure
nor the ties can tell apart. Exchanging two of them changes nothing, so a state need only say how
many of a lot do what: the chain is strongly lumpable (Kemeny and Snell, 1960).
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from smcore.models import Dependent, Gate, Member, Standby
from smcore.toolkit import Graph, ints

Residual: TypeAlias = Gate | bool
"""What is left of a structure when some units are known."""


class Lot(NamedTuple):
    """`size` like units, known by the number of the `first`."""

    first: int
    size: int
    member: Member
    standby: Standby | None
    place: int
    """That of the first in its standby group."""
    shocks: tuple[int, ...]

    @property
    def remembers(self) -> bool:
        """Whether the age of a sound unit matters."""
        return self.member.unit.life.constant_rate is None or self.member.replacement is not None

    @property
    def timetabled_repair(self) -> float | None:
        """The time of its repair, if that always ends so long after a test and before the next."""
        unit, crew, test, _ = self.member
        if test is None or crew is not None or unit.repair is None:
            return None
        low, high = unit.repair.support
        return low if 0 < low == high < test.every else None


def without_slack(model: Dependent) -> Dependent:
    """The same system without the crews and the standby groups for which no unit ever waits."""
    called = Counter(member.crew for member in model.members.values())
    crews = {name: crew for name, crew in model.crews.items() if crew.size < called[name]}
    members = {
        name: member if member.crew in crews else member._replace(crew=None)
        for name, member in model.members.items()
    }
    standby = tuple(
        group
        for group in model.standby
        if group.running < len(group.units) and (group.dormancy < 1 or group.start_failure)
    )
    return replace(model, members=members, crews=crews, standby=standby)


def groups_of(model: Dependent) -> list[list[int]]:
    """The groups that bear on the structure, in the order in which it first mentions them."""
    count, by_crew = len(model.members), defaultdict(list)
    for unit, member in enumerate(model.members.values()):
        by_crew[member.crew].append(unit)
    ties: list[Sequence[int]] = [by_crew[name] for name in model.crews]
    ties += [each.units for each in model.standby] + [each.units for each in model.shocks]
    if model.idle_when_down or model.has_shared_reserve:
        ties.append(list(model.structure.units()))
    ends = ints([pair for tie in ties for pair in itertools.pairwise(tie)]).reshape(-1, 2).T
    label = Graph(count, ends.ravel(), ends[::-1].ravel()).strong_components().tolist()
    found: dict[int, list[int]] = {label[unit]: [] for unit in model.structure.units()}
    for unit in np.flatnonzero(np.isin(label, list(found))).tolist():
        found[label[unit]].append(unit)
    return list(found.values())


def lots_of(model: Dependent, groups: Sequence[Sequence[int]]) -> list[list[Lot]]:
    """The lots of each group."""
    members, gates, shocks = list(model.members.values()), defaultdict(list), defaultdict(list)
    for number, gate in enumerate(_gates(model.structure)):
        for part in (part for part in gate.parts if not isinstance(part, Gate)):
            gates[part].append(number)
    for number, shock in enumerate(model.shocks):
        for unit in shock.units:
            shocks[unit].append(number)
    places = {unit: (each, k) for each in model.standby for k, unit in enumerate(each.units)}

    def alone(unit: int) -> Lot:
        standby, place = places.get(unit, (None, 0))
        return Lot(unit, 1, members[unit], standby, place, tuple(shocks[unit]))

    def likeness(lot: Lot) -> Hashable:
        if _goes_by_name(lot, model):
            return lot.first
        in_step = (id(lot.standby), lot.place - lot.first) if lot.standby else None
        return lot.member, in_step, lot.shocks, tuple(gates[lot.first])

    def lots(units: Sequence[int]) -> Iterator[Lot]:
        for _, run in itertools.groupby(map(alone, sorted(units)), likeness):
            first, *others = run
            yield first._replace(size=1 + len(others))

    return [list(lots(group)) for group in groups]


def _goes_by_name(lot: Lot, model: Dependent) -> bool:
    """Whether the order of the file may choose among like units whose clocks differ."""
    unit, crew, test, _ = lot.member
    if lot.standby and lot.standby.dormancy and lot.remembers:
        return True
    has_reserve = unit.reserve.support[1] > 0
    return has_reserve and crew is not None and bool(test or not model.crews[crew].by_arrival)


def _gates(gate: Gate) -> Iterator[Gate]:
    yield gate
    for part in gate.parts:
        if isinstance(part, Gate):
            yield from _gates(part)


class CountedStructure:
    """A structure over lots: in its `top` gate, a lot counts for as many units as work in it."""

    def __init__(self, structure: Gate, lots: Sequence[Lot]) -> None:
        self._sizes = {lot.first: lot.size for lot in lots}
        self.top = self._over_lots(structure)

    def _over_lots(self, gate: Gate) -> Gate:
        kept = (p for p in gate.parts if isinstance(p, Gate) or p in self._sizes)
        return Gate(
            gate.need, tuple(self._over_lots(p) if isinstance(p, Gate) else p for p in kept)
        )

    def given(self, gate: Gate, working: Mapping[int, int]) -> Residual:
        """What is left of a gate when so many units work in some lots."""
        need, room, parts = gate.need, 0, list[Gate | int]()
        for part in gate.parts:
            if not isinstance(part, Gate):
                if part in working:
                    need -= working[part]
                else:
                    parts.append(part)
                    room += self._sizes[part]
            elif isinstance(left := self.given(part, working), Gate):
                parts.append(left)
                room += 1
            else:
                need -= left
        return Gate(need, tuple(parts)) if 0 < need <= room else need <= 0
