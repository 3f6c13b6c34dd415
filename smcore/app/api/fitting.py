"""From a log to a model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from smcore.app.api.common import File, writable
from smcore.core.errors import InputError, unknown
from smcore.files.arguments import States, option, whole
from smcore.files.event_logs import Watched
from smcore.files.logs import read_log
from smcore.files.tables.columns import Reading
from smcore.files.tables.reader import TableSource
from smcore.files.write import write_model
from smcore.fitting import system
from smcore.fitting.transitions import LAWS

MOST_RESAMPLES = 100_000


def panels() -> dict[str | None, Any]:
    return {}


def fit(
    log: TableSource,
    *,
    law: str = "best",
    up: States | None = None,
    until: Any = None,
    before: str | None = None,
    since: Any = None,
    units: int | str | None = None,
    time_unit: str | None = None,
    bootstrap: int | str | None = None,
    seed: int | str = 0,
    columns: Mapping[str, str] | str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    sheet: str | None = None,
    output: File | None = None,
    plot: File | None = None,
    csv: File | None = None,
) -> system.Fit:
    """Fit one racing law to each transition of a log: a file, or columns or rows in Python.

    For a log of events, units were watched from `since` to `until`, there were `units` of them, and
    each began in the state `before`. The model is the result's `fitted`, and `output` writes it.
    """
    file = writable(output)
    if law.lower() not in LAWS:
        raise InputError(f"--law: {unknown('law', law, LAWS)}")
    with option("bootstrap"):
        count = whole(bootstrap or 0, 0, MOST_RESAMPLES)
    reading = Reading(columns, encoding, decimal, dates, sheet)
    stays = read_log(log, reading, time_unit or "", Watched(until, before, since, units))
    found = system.fit(stays, law.lower(), up, count, whole(seed, 0, 2**53))
    if file:
        write_model(file, found.fitted)
    return found
