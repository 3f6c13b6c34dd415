"""TOML."""

import bisect
import re
from collections.abc import Mapping, Sequence
from typing import Any

from smcore import Format, InputError, hookimpl


class Toml(Format):
    name, suffixes = "toml", (".toml",)

    def parse(self, text: str) -> Any:
        import tomllib

        try:
            return tomllib.loads(text, parse_float=str) or None
        except ValueError as error:
            line = re.search(r"at line (\d+)", str(error))
            message = re.sub(r" \(at .*\)$", "", str(error))
            last = text.rstrip().count("\n") + 1
            raise InputError(f"not valid TOML: {message}", int(line[1]) if line else last) from None

    def line_of(self, text: str, place: Sequence[str | int]) -> int:
        """The parser keeps no lines, so find the shortest beginning that has the place."""
        lines, wanted = text.split("\n"), _depth_reached(self.parse(text), place)

        def has_place(count: int) -> bool:
            for end in range(count, min(count + 50, len(lines)) + 1):
                for closing in "", "\n]", "\n]]", "\n]}", "\n]}]":
                    try:
                        beginning = self.parse("\n".join(lines[:end]) + closing)
                    except InputError:
                        continue
                    return _depth_reached(beginning, place) == wanted
            return True

        return max(bisect.bisect_left(range(len(lines)), True, key=has_place), 1)

    def dump(self, tree: Mapping[str, Any]) -> str:
        import tomli_w

        return tomli_w.dumps(tree)


def _depth_reached(tree: Any, place: Sequence[str | int]) -> int:
    for depth, part in enumerate(place):
        if not isinstance(tree, dict | list):
            return depth
        if part not in (tree if isinstance(tree, dict) else range(len(tree))):
            return depth
        tree = tree[part]  # type: ignore[index]
    return len(place)


@hookimpl
def smcore_formats() -> list[Format]:
    return [Toml()]
