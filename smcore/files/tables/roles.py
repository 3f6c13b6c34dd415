"""Which column has which role, by the usual headers and by `--columns`."""

import itertools
from collections.abc import Collection, Mapping

from smcore.core.errors import InputError, listing, unknown
from smcore.files import units
from smcore.files.tables.columns import Roles, plain

_DATES = {"date", "day", "дата", "день", "datum", "fecha"}
_CLOCKS = {"time", "hour", "hours", "hr", "clock", "время", "час", "часы", "zeit", "uhrzeit"}


def stem(header: str) -> str:
    """A header without its unit. `Time, signal` is two headers, and not one with a suffix."""
    name, unit = units.of_header(header)
    return plain(name if "," not in header or units.length(unit) or len(unit) == 1 else header)


def of_times(
    given: Mapping[str, str], timed: Collection[str], header: list[str]
) -> tuple[dict[str, str], dict[str, str], dict[str, str]]:
    """Take `HEADER:UNIT` and `DATE+CLOCK` apart: the headers, the units and the partners."""
    headers, own_units, partners = dict(given), {}, {}
    for role in (role for role in timed if given.get(role) and given[role] not in header):
        name, colon, unit = (part.strip() for part in given[role].rpartition(":"))
        date, plus, clock = (part.strip() for part in given[role].partition("+"))
        if colon and name:
            headers[role], own_units[role] = name, unit
        elif plus and date and clock:
            headers[role], partners[f"+{role}"] = date, clock
    return headers, own_units, partners


def partner(header: list[str], positions: Mapping[str, int], role: str) -> int | None:
    """`Start time` for `Start date` or the other way round; or else the only date or clock."""

    def parts(name: str) -> tuple[tuple[bool, bool], set[str]]:
        said = set(units.words(name.partition("(")[0].partition("[")[0])) - {"of"}
        clock = bool(said & _CLOCKS)
        return (clock, not clock and bool(said & _DATES)), said - _DATES - _CLOCKS

    kind, rest = parts(header[positions[role]])
    taken = {k for key, k in positions.items() if not key.startswith("+")}
    free = {k: parts(name) for k, name in enumerate(header) if name and k not in taken}
    paired = (k for k, (other, own) in free.items() if other != kind and own == rest)
    if kind[1]:
        lone = [k for k, (other, own) in free.items() if other[0] and not own]
    else:
        days = {k: each[1] for k, each in enumerate(map(parts, header)) if each[0][1]}
        lone = [k for k, own in days.items() if not own or len(days) == 1]
    return next(itertools.chain(paired, lone), None)


def positions_of(
    header: list[str], roles: Roles, given: Mapping[str, str], timed: Collection[str], title: str
) -> dict[str, int]:
    names = [plain(name) for name in header]

    def position(among: list[str], name: str) -> int:
        if among.count(name) > 1:
            both = dict.fromkeys(repr(header[k]) for k, each in enumerate(among) if each == name)
            remedy = "; choose one with --columns" * (len(both) > 1)
            raise InputError(f"{title}: two columns are named {' and '.join(both)}{remedy}")
        return among.index(name)

    positions = {}
    for role, name in given.items():
        if name and name not in header and plain(name) not in names:
            raise InputError(f"{title}: --columns {role}: {unknown('column', name, header)}")
        if name:
            positions[role] = position(
                *((header, name) if name in header else (names, plain(name)))
            )
    wanted = {plain(name) for usual in roles.values() for name in usual}
    stems = [n if n in wanted else stem(each) for n, each in zip(names, header, strict=True)]
    for role in (role for role in roles if role not in given):
        among = stems if role in timed else names
        usual = dict.fromkeys(map(plain, roles[role]))
        free = [n for n in usual if n in among and among.index(n) not in positions.values()]
        if len(free) > 1 and free[0] in units.HEADERS:
            raise InputError(f"{title}: {listing(free)}: choose one with --columns {role}=HEADER")
        if free:
            positions[role] = position(among, free[0])
    return positions
