"""The routes."""

import json
import re
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from typing import Annotated, Any

from fastapi import APIRouter, Body, FastAPI, Header, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError

import smcore
from smcore.app.report.data import to_data
from smcore.app.service import bodies, limits
from smcore.app.service.fleet import Fleet
from smcore.app.service.guard import Guard, refusal
from smcore.app.service.jobs import Jobs
from smcore.app.service.store import Signal, Store
from smcore.app.streaming import signal_text
from smcore.core.errors import AccuracyError, SmcoreError
from smcore.files import encodings
from smcore.files.document import format_named

Name = Annotated[str, Path(max_length=limits.NAME_CHARACTERS, pattern=bodies.NAME)]
Now = Annotated[str | None, Query(description="The present. By default, a unit's last signal.")]
Within = Annotated[list[str] | None, Query(description="Times ahead, separated by commas.")]
FormatName = Annotated[str, Query(alias="format", description="By default, JSON or YAML.")]
_A_MODEL = {
    "required": True,
    "content": {
        "application/json": {"schema": {"type": "object", "required": ["kind"]}},
        "application/yaml": {"schema": {"type": "object", "required": ["kind"]}},
    },
}
_FAULTS: dict[int | str, Any] = {
    status: {"model": bodies.Fault} for status in (400, 401, 403, 404, 409, 413, 422, 429)
}


def _json(data: Any) -> Response:
    return Response(json.dumps(to_data(data)), media_type="application/json")


def build(store: Store, token: str | None, seconds: float) -> FastAPI:
    fleet, jobs = Fleet(store, seconds), Jobs(seconds)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        jobs.stop()

    app = FastAPI(
        title="smcore",
        version=smcore.__version__,
        lifespan=lifespan,
        responses=_FAULTS,
        docs_url=None,  # Those pages would load scripts from other hosts.
        redoc_url=None,
        exception_handlers={SmcoreError: _on_fault, RequestValidationError: _on_invalid},
    )
    app.add_middleware(Guard, token=token)
    _units(app.router, fleet, store)
    _models(app.router, fleet, store)
    for question, body in bodies.bodies().items():
        ask = _asking(question, body, fleet, jobs)
        app.post(f"/models/{{model}}/{question}", name=question)(ask)

    @app.get("/health")
    async def health() -> Response:
        return _json({"status": "ok", "version": smcore.__version__})

    @app.get("/methods")
    def methods() -> Response:
        return _json(smcore.methods())

    if token:
        schema = app.openapi()
        schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        schema["security"], schema["paths"]["/health"]["get"]["security"] = [{"token": []}], []
    return app


async def _on_fault(_: Request, fault: Any) -> Response:
    more = {"answer": to_data(fault.answer)} if isinstance(fault, AccuracyError) else {}
    return refusal(limits.STATUSES.get(type(fault), 422), str(fault), **more)


async def _on_invalid(_: Request, invalid: Any) -> Response:
    """Of the alternatives that a value may be, the one that it came closest to is reported."""
    worst = max(invalid.errors(), key=lambda e: (not e["type"].endswith("_type"), len(e["loc"])))
    if worst["type"] == "json_invalid":
        return refusal(422, f"body: not valid JSON, at character {worst['loc'][-1]}")
    keys = (key + 1 if isinstance(key, int) else key for key in worst["loc"])
    place = ", ".join(
        str(key) for key in keys if not any(x in str(key) for x in ("[", "constrained"))
    )
    return refusal(422, f"{place}: {worst['msg']}")


def _asking(question: str, body: Any, fleet: Fleet, jobs: Jobs) -> Callable[..., Response]:
    def ask(model: Name, asked: body | None = None) -> Response:
        """Answer as the command of this name does with --json. The body holds its options."""
        syntax, text = fleet.text(model)
        job = {"question": question, "options": (asked or body()).model_dump(exclude_none=True)}
        status, reply = jobs.ask(name=model, syntax=syntax, text=text, **job)
        return Response(reply, status, media_type="application/json")

    return ask


def _models(router: APIRouter, fleet: Fleet, store: Store) -> None:
    @router.get("/models")
    def list_models() -> Response:
        return _json({"models": store.models()})

    @router.put("/models/{model}", openapi_extra={"requestBody": _A_MODEL})
    async def put_model(model: Name, request: Request, syntax: FormatName = "") -> Response:
        """Store a model, sent as text in any format. Replacing one recomputes its units."""
        text, _ = encodings.decode(await request.body(), "the body", "send UTF-8", None)
        units = await run_in_threadpool(lambda: fleet.put(model, syntax or _syntax(text), text))
        warnings = await run_in_threadpool(fleet.warnings, model)
        return _json(
            {"model": model, "units": units, **({"warnings": warnings} if warnings else {})}
        )

    @router.get("/models/{model}")
    def get_model(
        model: Name, accept: Annotated[str, Header(include_in_schema=False)] = ""
    ) -> Response:
        """The model as JSON, or as it was sent if the name of its format is accepted."""
        syntax, text = fleet.text(model)
        if syntax != "json" and not re.search(rf"\b{re.escape(syntax)}\b", accept):
            return _json(_with_numbers(format_named(syntax).parse(text)))
        return Response(text, media_type=f"application/{syntax}")

    @router.delete("/models/{model}")
    def delete_model(model: Name) -> Response:
        """Delete a model, with its units and their signals."""
        if not store.delete_model(model):
            raise limits.NotFoundError(f"there is no model {model!r}")
        return _json({"deleted": model})


def _with_numbers(tree: Any) -> Any:
    """The tree with numbers for the texts that spell one in its usual way, as JSON would have."""
    if isinstance(tree, Mapping):
        return {key: _with_numbers(value) for key, value in tree.items()}
    if isinstance(tree, list):
        return list(map(_with_numbers, tree))
    usual = isinstance(tree, str) and re.fullmatch(
        r"-?(0|[1-9][0-9]{0,14})(\.[0-9]{0,14}[1-9])?", tree
    )
    return json.loads(tree) if usual and str(json.loads(tree)) == tree else tree


def _syntax(text: str) -> str:
    try:
        json.loads(text)
    except (ValueError, RecursionError):
        return "yaml"
    return "json"


def _ahead(now: str | None, within: list[str] | None) -> dict[str, str | None]:
    return {"now": now or None, "within": ",".join(within or ()) or None}


def _units(router: APIRouter, fleet: Fleet, store: Store) -> None:
    @router.post("/models/{model}/units/{unit}/signals")
    def append_signals(
        model: Name,
        unit: Name,
        batch: Annotated[list[bodies.Signal], Body(max_length=limits.BATCH)],
    ) -> Response:
        """Append signals, all or none. They are on disk before the reply is sent."""
        signals = [
            Signal(
                signal_text(each.signal),
                str(each.time)
                if isinstance(each.time, int) and abs(each.time) > 2**53
                else each.time,
                None if each.id is None else str(each.id),
            )
            for each in batch
        ]
        return _json(fleet.append(model, unit, signals))

    @router.get("/models/{model}/units/{unit}/forecast")
    def unit_forecast(
        model: Name,
        unit: Name,
        now: Now = None,
        within: Within = None,
        steps: Annotated[str, Query(description="How many steps ahead.")] = "",
        quantiles: Annotated[str, Query(description="Levels of the remaining life.")] = "",
        tolerance: str = "",
    ) -> Response:
        """What `forecast` gives for the unit's signals, without their history."""
        asked = {"steps": steps or None, "tolerance": tolerance or None, **_ahead(now, within)}
        answer, count = fleet.forecast(model, unit, quantiles=quantiles or None, **asked)
        return _json({**to_data(answer), "unit": unit, "signals": count})

    @router.get("/models/{model}/units")
    def list_units(
        model: Name,
        now: Now = None,
        within: Within = None,
        limit: Annotated[int, Query(ge=1, le=limits.PAGE)] = 100,
        offset: Annotated[int, Query(ge=0)] = 0,
    ) -> Response:
        """The units, highest risk first. `next` is the offset of the following page."""
        ranked = fleet.ranking(model, **_ahead(now, within))
        page = ranked[offset:][:limit]
        units = [
            {"unit": unit.name, "signals": unit.count_, **to_data(risk)} for unit, risk in page
        ]
        following = offset + limit if offset + limit < len(ranked) else None
        about = {"total": len(ranked), "next": following, "warnings": fleet.warnings(model)}
        return _json({"units": units, **about})

    @router.delete("/models/{model}/units/{unit}")
    def delete_unit(model: Name, unit: Name) -> Response:
        """Delete a unit and its signals."""
        if not store.delete_unit(model, unit):
            raise limits.NotFoundError(f"the model {model!r} has no unit {unit!r}")
        return _json({"deleted": unit})
