"""From a table of readings and a list of failures to lives."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from smcore import InputError
from smcore.files.tables import Records, spelt_moment
from smcore.questions import Signals
from smcore.toolkit import Floats, floats, ints, listing, unknown
from smcore_plugins.estimators.sensors.lives import Lives
from smcore_plugins.kinds.hsmm import limits
from smcore_plugins.questions.readings import header_of, numbers_under, words_under

MOST_CELLS = 50_000_000
"""Learning holds about eight copies of them, which is 3 GB."""


def columns_of(
    table: Records, sensors: Any, conditions: Any
) -> tuple[dict[str, Floats], dict[str, tuple[str, ...]]]:
    """The sensors and then the conditions, by their headers; and each condition's words, if any."""
    settings, chosen = _named(table, conditions, "conditions"), _named(table, sensors, "sensors")
    for header in set(settings) & set(chosen):
        raise InputError(f"{header!r} is one of the --conditions too", "sensors")
    if len(settings) > limits.CONDITIONS:
        raise InputError(f"give at most {limits.CONDITIONS}", "conditions")
    headers = chosen or [each for each in table.unread() if each not in settings]
    if (cells := len(table.lines) * len(headers + settings)) > MOST_CELLS:
        raise InputError(
            f"it has {cells:,} readings, and the limit is {MOST_CELLS:,}: average them over longer "
            "periods, or choose fewer --sensors"
        )
    read = {each: numbers_under(table, each, only_numeric=not chosen) for each in headers}
    found = {header: values for header, values in read.items() if values is not None}
    if text := [repr(header) for header in read if header not in found]:
        table.notes.append(
            f"{table.title}: columns of text are not used: {listing(text, 30)}. "
            "For one that shifts the readings, give --conditions."
        )
    if not 0 < len(found) <= limits.SENSORS:
        raise InputError(
            f"it has {len(found)} numeric columns for sensors, and needs from 1 to "
            f"{limits.SENSORS}. Each sensor has a column of its own, and --sensors chooses them"
        )
    own, words = {}, {}
    for header in settings:
        numbers = numbers_under(table, header, only_numeric=True)
        own[header], words[header] = (
            words_under(table, header) if numbers is None else (numbers, ())
        )
    if own and (lacking := np.isnan([*own.values()]).any(axis=0)).any():
        if 2 * lacking.sum() > len(table.lines):
            raise InputError("most rows lack a value for one of them", "conditions")
        table.notes.append(
            f"{table.title}: {lacking.sum():,} rows lack a condition, such as line "
            f"{table.lines[lacking.argmax()]}, so their readings count as missing."
        )
    return found | own, words


def _named(table: Records, given: Any, option: str) -> list[str]:
    if isinstance(given, str):
        given = [given] if given in table.headers else given.split(",")
    found = []
    for name in (str(each).strip() for each in given or ()):
        if (header := header_of(table, name)) is None:
            raise InputError(unknown("column", name, table.headers), option)
        if header not in table.unread():
            raise InputError(f"{header!r} holds the units or the times", option)
        found.append(header)
    return list(dict.fromkeys(found))


def lives_of(
    signals: Signals, conditions: Mapping[str, tuple[str, ...]], failures: Sequence[Floats]
) -> tuple[Lives, list[str]]:
    """The lives, and any warning. A reading at the time of a failure is the last of its life."""
    assert signals.times is not None
    assert signals.readings is not None
    firsts, ends, failed, units, idle = [], [], [], list[int](), []
    for unit, (rows, own) in enumerate(zip(signals.sequences(), failures, strict=True)):
        first = rows.start
        cuts = rows.start + np.searchsorted(signals.times[rows], own, side="right")
        for cut, time in zip(cuts.tolist(), own.tolist(), strict=True):
            if cut == first:
                name = signals.units[unit] if signals.units else ""
                idle.append(f"{name} at {spelt_moment(time, signals.tick)}".strip())
                continue
            firsts.append(first)
            ends.append(time)
            failed.append(True)
            first = cut
        if first < rows.stop:
            firsts.append(first)
            ends.append(signals.times[rows.stop - 1])
            failed.append(False)
        units += [unit] * (len(firsts) - len(units))
    began, stops = signals.times[firsts], ints([*firsts[1:], len(signals.times)])
    lives = Lives(
        sensors=signals.sensors[: len(signals.sensors) - len(conditions)],
        conditions=tuple(conditions),
        words={name: own for name, own in conditions.items() if own},
        raw=signals.readings,
        ages=signals.times - np.repeat(began, stops - firsts),
        ends=stops,
        lengths=floats(ends) - began,
        failed=np.array(failed),
        units=ints(units),
    )
    warning = f"Failures with no reading in the life that they end are not used: {listing(idle)}."
    return lives, [warning] * bool(idle)
