"""The routes of models, and of the questions about one."""

import json
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request, Response

from smcore.app.service import bodies, replacement
from smcore.app.service.fleet import Fleet, no_model
from smcore.app.service.jobs import Jobs
from smcore.app.service.paths import MODEL, Name
from smcore.app.service.replies import reply
from smcore.app.service.turns import Turns
from smcore.files import encodings
from smcore.files.document import format_named

FormatName = Annotated[str, Query(alias="format", description="By default, JSON or YAML.")]
_A_MODEL = {
    "required": True,
    "content": {
        "application/json": {"schema": {"type": "object", "required": ["kind"]}},
        "application/yaml": {"schema": {"type": "object", "required": ["kind"]}},
    },
}


def add(router: APIRouter, fleet: Fleet, turns: Turns, jobs: Jobs) -> None:
    @router.get("/models")
    def list_models() -> Response:
        """The names of the models."""
        return reply({"models": fleet.store.models()})

    @router.put(MODEL, openapi_extra={"requestBody": _A_MODEL})
    async def put_model(model: Name, request: Request, syntax: FormatName = "") -> Response:
        """Store a model, sent as text in any format. Replacing one recomputes its units."""
        text, _ = encodings.decode(await request.body(), "the body", "send UTF-8", None)
        loaded, units = await turns.run(
            model, "put", lambda: replacement.put(fleet, model, syntax or _syntax(text), text)
        )
        warnings = loaded.follower.model.warnings
        return reply(
            {"model": model, "units": units, **({"warnings": warnings} if warnings else {})}
        )

    @router.get(MODEL)
    def get_model(
        model: Name, accept: Annotated[str, Header(include_in_schema=False)] = ""
    ) -> Response:
        """The model as JSON, or as it was sent if the name of its format is accepted."""
        syntax, text = fleet.text(model)
        if syntax != "json" and not re.search(rf"\b{re.escape(syntax)}\b", accept):
            return reply(_with_numbers(format_named(syntax).parse(text)))
        return Response(text, media_type=f"application/{syntax}")

    @router.delete(MODEL)
    def delete_model(model: Name) -> Response:
        """Delete a model, with its units and their signals."""
        if not fleet.store.delete_model(model):
            raise no_model(model)
        return reply({"deleted": model})

    for question, body in bodies.bodies().items():
        router.post(f"{MODEL}/{question}", name=question)(_asking(question, body, fleet, jobs))


def _asking(question: str, body: Any, fleet: Fleet, jobs: Jobs) -> Callable[..., Response]:
    def ask(model: Name, asked: body | None = None) -> Response:
        """Answer as the command of this name does with --json. The body holds its options."""
        syntax, text = fleet.text(model)
        job = {"question": question, "options": (asked or body()).model_dump(exclude_none=True)}
        status, answer = jobs.ask(name=model, syntax=syntax, text=text, **job)
        return Response(answer, status, media_type="application/json")

    return ask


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
