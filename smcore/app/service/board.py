"""Pages of a fleet. The rankings that were last asked for are kept, and brought up to date."""

import contextlib
import json
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from smcore.app.report.data import to_data
from smcore.app.service import clocks
from smcore.app.service.fleet import Fleet
from smcore.app.service.loaded import Loaded
from smcore.app.service.ranking import Present, Ranking, Row
from smcore.app.service.roster import Roster
from smcore.app.service.store.rows import Unit
from smcore.core.errors import InputError, SmcoreError
from smcore.files import units
from smcore.files.arguments import option

LATEST = "latest"
_RANKINGS_KEPT = 4
_BOARDS_KEPT = 16
_QUICK = 0.5
"""Seconds. A dearer ranking follows the fleet's latest time in the background, …"""
_REST = 10
"""… and rests so many times as long as it worked."""
_DETAIL_SECONDS = 2
_FLAGGED = "The unit is flagged, so this answer may not tell its true condition."


@dataclass(frozen=True, kw_only=True)
class Asked:
    now: str | None = None
    within: str | None = None
    limit: int = 100
    offset: int = 0
    search: str = ""
    only: str = ""
    silence: str = ""
    details: bool = False


def about(unit: Unit, warnings: Sequence[str] | None = None) -> dict[str, Any]:
    """What goes with any answer for a unit. A flag is also among the answer's `warnings`."""
    return {
        **({"warnings": [*(warnings or ()), _FLAGGED]} if unit.flags else {}),
        "last_time": json.loads(unit.time or "null"),
        "last_heard": clocks.utc(unit.heard),
        "flags": json.loads(unit.flags or "[]"),
    }


class Board:
    """For one revision of one model."""

    def __init__(self, fleet: Fleet, model: str, loaded: Loaded) -> None:
        self._fleet, self._model, self.loaded = fleet, model, loaded
        self.roster, self.lock = Roster(fleet.store, model), threading.Lock()
        self._rankings: dict[tuple[str | None, str | None], Ranking] = {}
        self._renewing = threading.Lock()

    def _new(self, now: Present, within: str | None) -> Ranking:
        return Ranking(self._fleet, self._model, self.loaded, now, within)

    def _ranking(self, now: str | None, within: str | None) -> Ranking:
        present: Present = self.roster.latest() if now == LATEST else now
        ranking = self._rankings.pop((now, within), None)
        if ranking is None or (ranking.now != present and ranking.cost < _QUICK):
            ranking = self._new(present, within)
        elif ranking.now != present and time.monotonic() > ranking.made + _REST * ranking.cost:
            self._renew(self._new(present, within))
        self._rankings[now, within] = ranking
        if len(self._rankings) > _RANKINGS_KEPT:
            del self._rankings[next(iter(self._rankings))]
        ranking.catch_up(self.roster)
        return ranking

    def _renew(self, ranking: Ranking) -> None:
        def work(listed: list[Unit], version: int) -> None:
            try:
                with contextlib.suppress(SmcoreError):  # The next request meets it too.
                    ranking.judge(listed, version)
                    with self.lock:
                        self._rankings[LATEST, ranking.within] = ranking
            finally:
                self._renewing.release()

        if self._renewing.acquire(blocking=False):
            listed = list(self.roster.units.values())
            threading.Thread(target=work, args=(listed, self.roster.version), daemon=True).start()

    def page(self, asked: Asked) -> dict[str, Any]:
        if asked.only == "silent" and not asked.silence:
            raise InputError("only=silent needs `silence`, a length of time")
        ranking = self._ranking(asked.now, asked.within)
        if not (asked.details or asked.only):  # These ask for more than the risk.
            ranking.require_asked()
        now = None if asked.now == LATEST else asked.now
        with option("silence"):
            silent, is_silent = self.roster.silent(asked.silence, now, self.loaded.time_unit)
        rows = self._chosen(ranking, asked, is_silent)
        page, end = rows[asked.offset : asked.offset + asked.limit], asked.offset + asked.limit
        if asked.details:
            ranking.add_details(page, _DETAIL_SECONDS)
        shown = [
            {"unit": row.unit.name, "signals": row.unit.used, **to_data(row.risk)}
            | about(row.unit, row.risk.warnings)
            | ({"silent": is_silent(row.unit)} if asked.silence else {})
            | ({"details": to_data(row.details)} if asked.details else {})
            for row in page
        ]
        return {
            "units": shown,
            "total": len(rows),
            "next": end if end < len(rows) else None,
            "warnings": self.loaded.follower.model.warnings,
            "flagged": len(self.roster.flagged),
            **({"silent": silent} if asked.silence else {}),
            **({"now": ranking.now} if asked.now == LATEST else {}),
        }

    def _chosen(self, ranking: Ranking, asked: Asked, is_silent: Callable[[Unit], bool]) -> Any:
        rows: Any = ranking.rows
        if asked.only == "flagged":
            flagged: Iterator[Row] = filter(None, map(ranking.by_id.get, self.roster.flagged))
            rows = sorted(flagged, key=lambda row: row.order)
        elif asked.only == "silent":
            rows = [row for row in rows if is_silent(row.unit)]
        if part := asked.search.casefold():
            rows = [row for row in rows if part in row.unit.name.casefold()]
        return rows

    def overview(self) -> dict[str, Any]:
        summary = self.loaded.summary
        return {
            "title": summary.model,
            "time_unit": self.loaded.time_unit,
            "seconds_in_unit": units.length(self.loaded.time_unit or ""),
            "states": summary.states,
            "up": summary.up,
            "can_fail": summary.up is not None or not summary.states,
            "units": len(self.roster.units),
            "flagged": len(self.roster.flagged),
            "clocks": self.roster.clocks,
            "latest": self.roster.latest(),
            "latest_units": [unit.name for unit in self.roster.leaders().values()],
            "last_heard": clocks.utc(self.roster.heard or None),
        }


class Boards:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._lock = fleet, threading.Lock()
        self._boards: dict[str, tuple[int, Board]] = {}

    @contextlib.contextmanager
    def of(self, model: str) -> Iterator[Board]:
        """The model's board, up to date, and for one thread at a time."""
        loaded, counters = self._fleet.current(model)
        with self._lock:
            kept = self._boards.pop(model, None)
            if kept is None or kept[0] != counters.revision:
                kept = counters.revision, Board(self._fleet, model, loaded)
            self._boards[model] = kept
            if len(self._boards) > _BOARDS_KEPT:
                del self._boards[next(iter(self._boards))]
        with (board := kept[1]).lock:
            board.roster.catch_up(counters)
            yield board
