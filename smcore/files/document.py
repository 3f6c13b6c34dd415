"""A model file as a tree of plain values, which can say on what line each of them stands."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from smcore.core.errors import InputError
from smcore.core.extensions import Format
from smcore.core.registry import registry

USUAL_FORMAT = "yaml"


def format_named(name: str) -> Format:
    return registry().find(name, registry().formats)


def format_of(path: Path, *, writing: bool = False) -> Format:
    """The format that claims the suffix, or else the usual one."""
    suffix, formats = path.suffix.lower(), registry().formats.values()
    claims = [each for each in formats if suffix in map(str.lower, each.suffixes)]
    firm = [each for each in claims if not each.last_resort]
    return next(iter(firm if writing else firm or claims), None) or format_named(USUAL_FORMAT)


@dataclass(frozen=True)
class Document:
    title: str
    """The file's name as the user gave it. Empty for data from Python."""
    tree: Any = field(repr=False)
    text: str = field(default="", repr=False)
    format: Format | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def parse(cls, title: str, text: str, format_: Format, notes: tuple[str, ...] = ()) -> Document:
        try:
            tree = format_.parse(text)
        except InputError as fault:
            line = f", line {fault.place[0]}" if fault.place else ""
            raise InputError(f"{title}{line}: {fault}") from None
        except RecursionError:
            raise InputError(f"{title}: nested too deeply") from None
        if tree is None:
            raise InputError(f"{title}: the file is empty")
        return cls(title, tree, text, format_, notes)

    def located(self, fault: InputError) -> InputError:
        """The same fault, with the file, the line and the place put in front of its message."""
        where = [self.title] if self.title else []
        if self.format and (line := self.format.line_of(self.text, fault.place)):
            where.append(f"line {line}")
        if fault.place:
            path = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in fault.place)
            where.append(f"at {path.removeprefix('.')}")
        return InputError(f"{', '.join(where)}: {fault}" if where else str(fault))
