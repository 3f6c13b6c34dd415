"""Results and faults as JSON responses."""

import json
from typing import Any

from starlette.responses import Response

from smcore.app.report.data import to_data
from smcore.app.service import limits
from smcore.core.errors import AccuracyError, SmcoreError

_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


def reply(data: Any, status: int = 200) -> Response:
    return Response(json.dumps(to_data(data)), status, _HEADERS.get(status), "application/json")


def refusal(status: int, detail: str, **more: object) -> Response:
    return reply({"detail": detail, **more}, status)


def of_fault(fault: SmcoreError) -> Response:
    more = {"answer": fault.answer} if isinstance(fault, AccuracyError) else {}
    return refusal(limits.STATUSES.get(type(fault), 422), str(fault), **more)


def of_invalid(invalid: Any) -> Response:
    """Of the alternatives that a value may be, the one that it came closest to is reported."""
    worst = max(invalid.errors(), key=lambda e: (not e["type"].endswith("_type"), len(e["loc"])))
    if worst["type"] == "json_invalid":
        return refusal(422, f"body: not valid JSON, at character {worst['loc'][-1]}")
    keys = (key + 1 if isinstance(key, int) else key for key in worst["loc"])
    place = ", ".join(
        str(key) for key in keys if not any(x in str(key) for x in ("[", "constrained"))
    )
    return refusal(422, f"{place}: {worst['msg']}")
