"""A model file as a tree of plain values, which can say on what line each of them stands."""

from __future__ import annotations

import bisect
import json
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from smcore.core.errors import InputError
from smcore.files import encodings, yaml_tree
from smcore.files.yaml_tree import SyntaxFault

_Place = Sequence[str | int]


@dataclass(frozen=True)
class Document:
    title: str
    """The file's name as the user gave it. Empty for data from Python."""
    tree: Any = field(repr=False)
    text: str = field(default="", repr=False)
    syntax: str = ""
    notes: tuple[str, ...] = ()

    @classmethod
    def decode(cls, title: str, data: bytes, syntax: str) -> Document:
        text, notes = encodings.decode(data, title, "save the file as UTF-8", None)
        return replace(cls.parse(title, text, syntax), notes=notes)

    @classmethod
    def parse(cls, title: str, text: str, syntax: str) -> Document:
        """Read `json`, `toml` or `yaml`."""
        try:
            tree = {"json": _json, "toml": _toml}.get(syntax, yaml_tree.parse)(text)
        except SyntaxFault as fault:
            line = f", line {fault.line}" if fault.line else ""
            raise InputError(f"{title}{line}: {fault}") from None
        except RecursionError:
            raise InputError(f"{title}: nested too deeply") from None
        if tree is None:
            raise InputError(f"{title}: the file is empty")
        return cls(title, tree, text, syntax)

    def located(self, fault: InputError) -> InputError:
        """The same fault, with the file, the line and the place put in front of its message."""
        where = [self.title] if self.title else []
        if self.text and (line := self._line(fault.place)):
            where.append(f"line {line}")
        if fault.place:
            path = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in fault.place)
            where.append(f"at {path.removeprefix('.')}")
        return InputError(f"{', '.join(where)}: {fault}" if where else str(fault))

    def _line(self, place: _Place) -> int | None:
        if self.syntax == "toml":
            return _toml_line(self.text, self.tree, place)
        try:  # JSON is YAML, but for its tabs.
            text = self.text.replace("\t", " ") if self.syntax == "json" else self.text
            return yaml_tree.line_of(text, place)
        except SyntaxFault:
            return None


def _json(text: str) -> Any:
    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            yaml_tree.parse(text.replace("\t", " "))  # It names the key and its line.
            raise SyntaxFault("a key is given twice", None)
        return found

    try:
        return json.loads(
            text, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=mapping
        )
    except json.JSONDecodeError as error:
        raise SyntaxFault(f"not valid JSON: {error.msg}", error.lineno) from None


def _toml(text: str) -> Any:
    try:
        return tomllib.loads(text, parse_float=str) or None
    except ValueError as error:
        line = re.search(r"at line (\d+)", str(error))
        message = re.sub(r" \(at .*\)$", "", str(error))
        last = text.rstrip().count("\n") + 1
        raise SyntaxFault(f"not valid TOML: {message}", int(line[1]) if line else last) from None


def _toml_line(text: str, tree: Any, place: _Place) -> int:
    """The parser keeps no lines, so find the shortest beginning of the file that has the place."""
    lines, wanted = text.split("\n"), _depth_reached(tree, place)

    def has_place(count: int) -> bool:
        for end in range(count, min(count + 50, len(lines)) + 1):
            for closing in "", "\n]", "\n]]", "\n]}", "\n]}]":
                try:
                    beginning = tomllib.loads("\n".join(lines[:end]) + closing)
                except ValueError:
                    continue
                return _depth_reached(beginning, place) == wanted
        return True

    return max(bisect.bisect_left(range(len(lines)), True, key=has_place), 1)


def _depth_reached(tree: Any, place: _Place) -> int:
    for depth, part in enumerate(place):
        if not isinstance(tree, dict | list):
            return depth
        if part not in (tree if isinstance(tree, dict) else range(len(tree))):
            return depth
        tree = tree[part]  # type: ignore[index]
    return len(place)
