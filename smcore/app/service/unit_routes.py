"""The routes of a fleet and of its units."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, Depends, Path, Query, Request, Response

from smcore.app.report.data import to_data
from smcore.app.service import bodies, history, limits, tables
from smcore.app.service.board import LATEST, Asked, Boards, about
from smcore.app.service.changes import adding, retracting
from smcore.app.service.entries import Sent, shown
from smcore.app.service.fleet import Fleet, no_unit, state_of
from smcore.app.service.intake import Intake
from smcore.app.service.ledger import Ledger
from smcore.app.service.loaded import RENEWAL
from smcore.app.service.paths import MODEL, UNIT, Name
from smcore.app.service.ranking import present_of
from smcore.app.service.replies import reply
from smcore.app.service.turns import Turns
from smcore.files.tables import Reading


def _text(description: str) -> Any:
    return Query(description=description, max_length=limits.POINTS)


Now = Annotated[
    str | None, _text("The present: a time, or `latest` in the fleet. By default, the unit's last.")
]
Within = Annotated[list[str] | None, Query(description="Times ahead, separated by commas.")]
Limit = Annotated[int, Query(ge=1, le=limits.PAGE, description="Rows in a page.")]
Offset = Annotated[int, Query(ge=0, description="Rows to skip, as `next` gives it.")]
_A_TABLE = {"required": True, "content": {"text/csv": {"schema": {"type": "string"}}}}


def _reading(
    columns: Annotated[str, _text("Name the columns: ROLE=HEADER,…")] = "",
    encoding: Annotated[str, _text("Such as cp1251.")] = "",
    decimal: Literal["point", "comma"] | None = None,
    dates: Literal["dmy", "mdy", "serial", "unix"] | None = None,
    sheet: Annotated[str, _text("The sheet of a workbook.")] = "",
) -> Reading:
    return Reading(columns or None, encoding or None, decimal, dates, sheet or None)


def _joined(within: list[str] | None) -> str | None:
    return ",".join(within or ()) or None


def add(router: APIRouter, fleet: Fleet, turns: Turns, intake: Intake) -> None:
    """The first route that fits is taken, so the one that ends in a unit's name is the last."""
    boards = Boards(fleet)
    _of_fleet(router, boards, turns)
    _of_tables(router, fleet, turns)
    _of_record(router, fleet, turns, intake)
    _of_forecasts(router, fleet, boards, turns)

    @router.delete(UNIT)
    def delete_unit(model: Name, unit: Name) -> Response:
        """Delete a unit and its whole record."""
        if not fleet.store.delete_unit(model, unit):
            raise no_unit(model, unit)
        return reply({"deleted": unit})


def _of_fleet(router: APIRouter, boards: Boards, turns: Turns) -> None:
    @router.get(f"{MODEL}/units")
    async def list_units(
        model: Name,
        now: Now = None,
        within: Within = None,
        limit: Limit = 100,
        offset: Offset = 0,
        search: Annotated[str, _text("A part of the name, in any case.")] = "",
        only: Literal["flagged", "silent"] | None = None,
        silence: Annotated[str, _text("A unit unheard for longer is `silent`.")] = "",
        details: Annotated[bool, Query(description="Add the state and remaining life.")] = False,
    ) -> Response:
        """The units, highest risk first. `next` is the offset of the following page."""
        chosen: dict[str, Any] = {"search": search, "only": only or "", "silence": silence}
        chosen |= {"limit": limit, "offset": offset, "details": details}
        asked = Asked(now=now or None, within=_joined(within), **chosen)

        def work() -> Response:
            with boards.of(model) as board:
                return reply(board.page(asked))

        return await turns.run(model, "fleet", work)

    @router.get(f"{MODEL}/fleet")
    async def fleet_overview(model: Name) -> Response:
        """The size of the fleet, its latest time, and its model's states and unit of time."""

        def work() -> Response:
            with boards.of(model) as board:
                return reply(board.overview())

        return await turns.run(model, "fleet", work)


def _of_tables(router: APIRouter, fleet: Fleet, turns: Turns) -> None:
    async def load(model: str, kind: str, request: Request, reading: Reading) -> Response:
        body = await request.body()
        found = await turns.run(
            model, "put", lambda: tables.load(fleet, model, kind, body, reading)
        )
        return reply(found, 422 if "faults" in found else 200)

    @router.post(f"{MODEL}/signals", openapi_extra={"requestBody": _A_TABLE})
    async def load_signals(
        model: Name, request: Request, reading: Annotated[Reading, Depends(_reading)]
    ) -> Response:
        """Load a table of `unit`, `time`, and `signal` or sensors. Known rows are skipped."""
        return await load(model, "signal", request, reading)

    @router.post(f"{MODEL}/renewals", openapi_extra={"requestBody": _A_TABLE})
    async def load_renewals(
        model: Name, request: Request, reading: Annotated[Reading, Depends(_reading)]
    ) -> Response:
        """Load a table of `unit` and `time`, at which each was made new."""
        return await load(model, RENEWAL, request, reading)


def _of_record(router: APIRouter, fleet: Fleet, turns: Turns, intake: Intake) -> None:
    @router.post(f"{UNIT}/signals")
    async def append_signals(
        model: Name,
        unit: Name,
        batch: Annotated[list[bodies.Signal], Body(max_length=limits.BATCH)],
    ) -> Response:
        """Add signals, all or none. They are on disk before the reply is sent."""
        return await intake.take(model, unit, batch)

    @router.post(f"{UNIT}/renewals")
    async def renew_unit(model: Name, unit: Name, body: bodies.Renewal | None = None) -> Response:
        """The unit is new from this time on. Its record is kept."""
        time, key = (body.time, body.id) if body else (None, None)
        sent = Sent(None, time, None if key is None else str(key))
        return reply(await turns.change(model, adding(unit, [sent], RENEWAL)))

    @router.get(f"{UNIT}/signals")
    def read_signals(
        model: Name,
        unit: Name,
        limit: Limit = 100,
        offset: Offset = 0,
        order: Literal["oldest", "newest"] = "oldest",
    ) -> Response:
        """The record in the order of time, with renewals and all that is not in use."""
        if (found := fleet.store.units(model, [unit]).get(unit)) is None:
            raise no_unit(model, unit)
        skipped, total = min(offset, found.entries), found.entries
        page = fleet.store.page(found.id, limit, skipped, newest_first=order == "newest")
        following = offset + limit if offset + limit < total else None
        return reply({"signals": [*map(shown, page)], "total": total, "next": following})

    @router.delete(f"{UNIT}/signals/{{id:segments}}")
    async def retract_signal(
        model: Name, unit: Name, key: Annotated[Name, Path(alias="id", pattern=bodies.NAME)]
    ) -> Response:
        """Retract a signal or a renewal, and recompute the unit. The record still shows it."""
        return reply(await turns.change(model, retracting(unit, key)))


def _of_forecasts(router: APIRouter, fleet: Fleet, boards: Boards, turns: Turns) -> None:
    def present(ledger: Ledger, now: str | None) -> Any:
        if now != LATEST:
            return present_of(ledger.unit, ledger.loaded, now or None)
        with boards.of(ledger.unit.model) as board:
            return present_of(ledger.unit, ledger.loaded, board.roster.latest())

    @router.get(f"{UNIT}/forecast")
    async def unit_forecast(
        model: Name,
        unit: Name,
        now: Now = None,
        within: Within = None,
        steps: Annotated[str, _text("How many steps ahead.")] = "",
        quantiles: Annotated[str, _text("Levels of the remaining life.")] = "",
        tolerance: Annotated[str, _text("The error that is allowed.")] = "",
    ) -> Response:
        """What `forecast` gives for the unit's signals since its last renewal."""
        given = {"steps": steps, "quantiles": quantiles, "tolerance": tolerance}
        asked = {key: value or None for key, value in given.items()} | {"within": _joined(within)}

        def work() -> Response:
            ledger = fleet.ledger(model, unit)
            state, at = state_of(ledger.cursor), present(ledger, now)
            with fleet.turn(model):
                answer = ledger.loaded.follower.forecast(state, now=at, late=now == LATEST, **asked)
            own = {"unit": unit, "signals": ledger.unit.used}
            return reply(to_data(answer) | own | about(ledger.unit, answer.warnings))

        return await turns.run(model, "unit", work)

    @router.get(f"{UNIT}/history")
    async def unit_history(model: Name, unit: Name, now: Now = None) -> Response:
        """The latest entries of the record, and the chances of the states over their time."""

        def work() -> Response:
            ledger = fleet.ledger(model, unit)
            return reply(history.states(fleet, ledger, present(ledger, now)) | about(ledger.unit))

        return await turns.run(model, "unit", work)
