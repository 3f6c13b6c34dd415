"""What `check` says of units and of what ties them."""

import itertools
from collections.abc import Iterator, Sequence

from smcore.models import Components, Dependent, Member
from smcore.toolkit import listing


def members_of(model: Components | Dependent) -> dict[str, Member]:
    if isinstance(model, Dependent):
        return dict(model.members)
    return {name: Member(unit) for name, unit in model.units.items()}


def unit_rows(model: Components | Dependent) -> Iterator[tuple[str, ...]]:
    """A header, and a row for each unit. A key of maintenance is shown if some unit has it."""
    members = members_of(model)
    cells = {member: _cells(member) for member in set(members.values())}
    keys = ["life", "repair", "reserve"]
    keys += [key for key in ("crew", "test", "replace") if any(c[key] for c in cells.values())]
    yield "unit", *keys
    for name, member in members.items():
        yield name, *(cells[member][key] or "none" for key in keys)


def _cells(member: Member) -> dict[str, str | None]:
    unit, crew, test, planned = member
    return {
        "life": str(unit.life),
        "repair": str(unit.repair) if unit.repair else None,
        "reserve": str(unit.reserve) if unit.reserve.support[1] else None,
        "crew": crew,
        "test": f"every {test.every:g}, first at {test.first:g}" if test else None,
        "replace": f"at age {planned.age:g}, takes {planned.takes}" if planned else None,
    }


def ties(model: Components | Dependent) -> dict[str, str]:
    """A sentence for each key of the model that ties units together."""
    if not isinstance(model, Dependent):
        return {}
    names = list(model.members)

    def spelt(units: Sequence[int]) -> str:
        return listing(names[k] for k in units)

    found = {
        "crews": [
            f"{name}: {crew.size}, in the order {'of arrival' if crew.by_arrival else 'listed'}"
            for name, crew in model.crews.items()
        ],
        "standby": [
            f"{group.running} running of {spelt(group.units)}, with dormancy {group.dormancy:g} "
            f"and start failure {group.start_failure:g}"
            for group in model.standby
        ],
        "common_causes": [f"{spelt(each.units)}, after {each.after}" for each in model.shocks],
        "idle_when_down": ["no unit ages while the system is down"] * model.idle_when_down,
    }
    return {key: "; ".join(parts) for key, parts in found.items() if parts}


def marks(model: Components | Dependent) -> list[str]:
    """For each unit, a few words on its ties, to go under its block."""
    words: list[list[str]] = [
        [each.crew or "", "tested" * bool(each.test), "replaced" * bool(each.replacement)]
        for each in members_of(model).values()
    ]
    if isinstance(model, Dependent):
        for k in itertools.chain(*(group.units[group.running :] for group in model.standby)):
            words[k].insert(0, "spare")
        for number, shock in enumerate(model.shocks, start=1):
            for k in shock.units:
                words[k].append(f"cause {number}")
    return [", ".join(filter(None, each)) for each in words]
