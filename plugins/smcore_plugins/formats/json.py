"""JSON. It is YAML but for its tabs, so the reader of YAML finds its lines."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from smcore import Format, InputError, hookimpl
from smcore_plugins.formats.yaml import Yaml


class Json(Format):
    name, suffixes = "json", (".json",)

    def parse(self, text: str) -> Any:
        def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
            if len(found := dict(pairs)) < len(pairs):
                Yaml().parse(text.replace("\t", " "))  # It names the key and its line.
                raise InputError("a key is given twice")
            return found

        try:
            return json.loads(
                text, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=mapping
            )
        except json.JSONDecodeError as error:
            raise InputError(f"not valid JSON: {error.msg}", error.lineno) from None

    def line_of(self, text: str, place: Sequence[str | int]) -> int | None:
        return Yaml().line_of(text.replace("\t", " "), place)

    def dump(self, tree: Mapping[str, Any]) -> str:
        return json.dumps(tree, indent=2, ensure_ascii=False) + "\n"


@hookimpl
def smcore_formats() -> list[Format]:
    return [Json()]
