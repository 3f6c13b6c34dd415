"""The route that takes signals. Its usual requests pass by the framework, which costs more."""

import re
from collections.abc import Sequence
from typing import Annotated
from urllib.parse import unquote

from pydantic import Field, TypeAdapter, ValidationError
from starlette.responses import Response
from starlette.types import Scope

from smcore.app.service import bodies, limits
from smcore.app.service.changes import adding
from smcore.app.service.entries import Sent
from smcore.app.service.metrics import Metrics
from smcore.app.service.replies import of_fault, reply
from smcore.app.service.turns import Turns
from smcore.app.streaming import ImpossibleError
from smcore.core.errors import SmcoreError

ROUTE = "/models/{model}/units/{unit}/signals"
_NAME = rf"([^/\x00-\x1f\x7f-\x9f]{{1,{limits.NAME_CHARACTERS}}})"
_PATH = re.compile(ROUTE.format(model=_NAME, unit=_NAME))
_BATCH = TypeAdapter(Annotated[list[bodies.Signal], Field(max_length=limits.BATCH)])


class Intake:
    def __init__(self, turns: Turns, metrics: Metrics) -> None:
        self._turns, self._metrics = turns, metrics

    async def take(self, model: str, unit: str, batch: Sequence[bodies.Signal]) -> Response:
        sent = [Sent(s.signal, s.time, None if s.id is None else str(s.id)) for s in batch]
        try:
            receipt = await self._turns.change(model, adding(unit, sent))
        except SmcoreError as fault:
            self._metrics.signals(model, {"impossible": isinstance(fault, ImpossibleError)})
            return of_fault(fault)
        self._metrics.signals(model, receipt)
        return reply(receipt)

    async def directly(self, scope: Scope, body: bytes) -> Response | None:
        """None leaves the request to the framework, which also words any fault in its form."""
        names = scope["method"] == "POST" and _PATH.fullmatch(scope["path"])
        if not names or scope["query_string"]:
            return None
        try:
            batch = _BATCH.validate_json(body)
        except ValidationError:
            return None
        return await self.take(unquote(names[1]), unquote(names[2]), batch)
