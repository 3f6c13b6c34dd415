"""The application: its parts put together, and the routes of the service itself."""

from collections import Counter
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from typing import Any

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.types import ASGIApp

import smcore
from smcore.app.service import bodies, model_routes, page, unit_routes
from smcore.app.service.fleet import Fleet
from smcore.app.service.guard import Guard
from smcore.app.service.intake import Intake
from smcore.app.service.jobs import Jobs
from smcore.app.service.limits import UnavailableError
from smcore.app.service.metrics import Metrics
from smcore.app.service.replies import of_fault, of_invalid, reply
from smcore.app.service.turns import Turns
from smcore.core.errors import InputError, SmcoreError, unknown

_FAULTS: dict[int | str, Any] = {
    status: {"model": bodies.Fault} for status in (400, 401, 403, 404, 409, 413, 422, 429, 503)
}


def build(fleet: Fleet, token: str | None) -> ASGIApp:
    jobs, turns, metrics = Jobs(fleet.seconds), Turns(fleet), Metrics(fleet.store)
    intake = Intake(turns, metrics)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        jobs.stop()
        turns.stop()

    app = FastAPI(
        title="smcore",
        version=smcore.__version__,
        lifespan=lifespan,
        responses=_FAULTS,
        docs_url=None,  # Those pages would load scripts from other hosts.
        redoc_url=None,
        dependencies=[Depends(_require_known_parameters)],
        exception_handlers={SmcoreError: _on_fault, RequestValidationError: _on_invalid},
    )
    unit_routes.add(app.router, fleet, turns, intake)
    model_routes.add(app.router, fleet, turns, jobs)
    page.add(app.router)

    @app.get("/health")
    async def health() -> Response:
        """Whether the database takes a write."""
        try:
            await turns.run("", "health", fleet.store.probe)
        except UnavailableError as fault:
            return reply({"status": "failing", "detail": str(fault)}, 503)
        return reply({"status": "ok", "version": smcore.__version__})

    @app.get("/metrics", response_class=Response)
    def prometheus_metrics() -> Response:
        """Text for Prometheus."""
        return Response(generate_latest(metrics.registry), media_type=CONTENT_TYPE_LATEST)

    @app.get("/methods")
    def methods() -> Response:
        """The methods that are installed."""
        return reply(smcore.methods())

    if token:
        schema = app.openapi()
        schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        schema["security"], schema["paths"]["/health"]["get"]["security"] = [{"token": []}], []
    return Guard(app, token, intake, metrics)


async def _on_fault(_: Request, fault: Any) -> Response:
    return of_fault(fault)


async def _on_invalid(_: Request, invalid: Any) -> Response:
    return of_invalid(invalid)


def _parameters(dependant: Any) -> Iterator[str]:
    yield from (each.alias for each in dependant.query_params)
    for each in dependant.dependencies:
        yield from _parameters(each)


async def _require_known_parameters(request: Request) -> None:
    """A misspelt one would give another answer, and so would one of two that disagree."""
    if request.scope["query_string"]:
        known = list(_parameters(request.scope["route"].dependant))
        for key, count in Counter(key for key, _ in {*request.query_params.multi_items()}).items():
            if key not in known:
                raise InputError(unknown("query parameter", key[:100], known))
            if count > 1 and key != "within":
                raise InputError(f"the query parameter {key!r} is given with two values")
