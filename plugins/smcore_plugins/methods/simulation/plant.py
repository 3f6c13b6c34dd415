"""Dependent components as arrays, with a row for each unit. `plant_steps` runs them."""

import math
from typing import Any, NamedTuple

import numpy as np

from smcore.laws import Law
from smcore.models import Dependent, Member
from smcore.toolkit import Floats, Ints, ints
from smcore_plugins.methods.simulation.agenda import agenda
from smcore_plugins.methods.simulation.gates import NONE, flattened
from smcore_plugins.methods.simulation.sampling import Laws, LawTable
from smcore_plugins.methods.simulation.tilt import untilted


def _record(whole: str, real: str = "") -> Any:
    return np.dtype([(key, "i8") for key in whole.split()] + [(key, "f8") for key in real.split()])


_UNIT = _record(
    "life repair reserve takes crew group first end phase down planned",
    "replace_at every first_test test left pace",
)
"""Its laws, crew, standby group and mentions; then its state. `left` is the age still to go until
it fails or, if that is `planned`, is replaced. `test` is the time of one test, past or to come."""
_CREW = _record("size by_arrival first free queued")
_GROUP = _record("first end needed running", "dormancy start_failure")
_SHOCK = _record("first end law")
_SYSTEM = _record("shared idles failed unrepaired returning touched events age", "now")
"""`unrepaired` counts the units yet to be lost for good, and `returning` those to come back."""


class Plant(NamedTuple):
    laws: Laws
    exact: Any
    """For each law, whether it has atoms."""

    units: Any
    mentions: Ints
    """From a `first` to an `end`: the gates that list a unit, or the units of a group or shock."""

    gates: Any
    crews: Any
    queues: Ints
    """From each crew's `first`, the tickets of the units that wait for it, with the next last."""

    groups: Any
    shocks: Any
    touched: Ints
    """The units that the present event has changed."""

    timers: Any
    """Each unit's own, each unit's reserve, the shocks, and the shared reserve."""

    drawn: Floats
    """The whole time of each timer, as it was drawn. For a sound unit it is an age."""

    system: Any
    tilt: Any


def of_dependent(model: Dependent, table: LawTable) -> Plant:
    exact, mentions = set[int](), list[int]()
    members, (gates, parents) = list(model.members.values()), flattened(model.structure)

    def number(law: Law | None) -> int:
        if law is not None and len(law.atoms.times):
            exact.add(table.number(law))
        return NONE if law is None else table.number(law)

    def listed(numbers: Any) -> tuple[int, int]:
        mentions.extend(numbers)
        return len(mentions) - len(numbers), len(mentions)

    crew_of = {name: k for k, name in enumerate(model.crews)}
    group_of = {unit: k for k, group in enumerate(model.standby) for unit in group.units}

    def row(k: int, member: Member) -> tuple[float, ...]:
        unit, (age, takes) = member.unit, member.replacement or (math.inf, None)
        laws = map(number, (unit.life, unit.repair, unit.reserve, takes))
        ties = NONE if member.crew is None else crew_of[member.crew], group_of.get(k, NONE)
        return *laws, *ties, *listed(parents[k]), 0, 0, 0, age, *(member.test or (0, 0)), 0, 0, 0

    units = np.array([row(*each) for each in enumerate(members)], _UNIT)
    firsts = np.cumsum(np.bincount(units["crew"] + 1, minlength=len(crew_of) + 1))
    crews = [
        (*crew, first, 0, 0) for crew, first in zip(model.crews.values(), firsts, strict=False)
    ]
    groups = [(*listed(g.units), g.running, 0, g.dormancy, g.start_failure) for g in model.standby]
    shocks = [(*listed(shock.units), number(shock.after)) for shock in model.shocks]
    system = np.zeros(1, _SYSTEM)
    system["shared"], system["idles"] = number(model.reserve), model.idle_when_down
    laws = table.finished()
    return Plant(
        laws,
        np.isin(np.arange(len(laws.rows)), list(exact)),
        units,
        ints(mentions),
        gates,
        np.array(crews, _CREW),
        ints(np.zeros(len(units))),
        np.array(groups, _GROUP),
        np.array(shocks, _SHOCK),
        ints(np.zeros(len(units) + 1)),
        agenda(2 * len(units) + len(shocks) + 1),
        np.zeros(2 * len(units) + len(shocks) + 1),
        system,
        untilted(),
    )
