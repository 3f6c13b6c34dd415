"""The fleet page: a few files that hold no data, and so need no token."""

from collections.abc import Callable
from pathlib import Path

from fastapi import APIRouter, Response

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_STATIC = Path(__file__).with_name("static")
FILES = {"/": _STATIC / "index.html"} | {
    f"/static/{each.name}": each for each in _STATIC.iterdir() if each.suffix in {".css", ".js"}
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; script-src 'self' 'unsafe-eval'; img-src 'self' data:; "
        "base-uri 'none'; form-action 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def add(router: APIRouter) -> None:
    for path, file in FILES.items():
        router.get(path, include_in_schema=False)(_serving(file))


def _serving(file: Path) -> Callable[[], Response]:
    return lambda: Response(file.read_bytes(), headers=_HEADERS, media_type=_TYPES[file.suffix])
