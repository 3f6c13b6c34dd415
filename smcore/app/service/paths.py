"""Names in a path. One may hold a slash: as %2F always, and a unit's also as it is."""

from typing import Annotated
from urllib.parse import unquote

from fastapi import Path
from starlette.convertors import Convertor, register_url_convertor

from smcore.app.service import bodies, limits

MODEL = "/models/{model:segment}"
UNIT = f"{MODEL}/units/{{unit:segments}}"
Name = Annotated[str, Path(max_length=limits.NAME_CHARACTERS, pattern=bodies.NAME)]


def _escaped(name: str) -> str:
    return name.replace("%", "%25").replace("/", "%2F")


def for_routing(raw: bytes) -> str:
    """The path, decoded but for the slashes and percent signs within a segment."""
    text = raw.decode(errors="replace")
    return "/".join(_escaped(unquote(part)) for part in text.split("/")) if "%" in text else text


class _Segment(Convertor[str]):
    regex = "[^/]+"

    def convert(self, value: str) -> str:
        return unquote(value)

    def to_string(self, value: str) -> str:
        return _escaped(value)


class _Segments(_Segment):
    regex = "(?s:.*[^/])"


register_url_convertor("segment", _Segment())
register_url_convertor("segments", _Segments())
