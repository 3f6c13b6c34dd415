"""`kind: petri-net`: places, tokens, and transitions that move them.

| Module | Holds |
| --- | --- |
| `net` | The model, and the rules by which it fires. Read it first |
| `expression`, `parser` | Conditions, rates and rewards as postfix programs |
| `schema` | Its spelling in a file |
| `process` | The net as states and clocks, for the methods |
"""

from __future__ import annotations

from typing import Any

from smcore import Kind, hookimpl


class PetriNetKind(Kind):
    name = "petri-net"

    @property
    def schema(self) -> type[Any]:
        from smcore_plugins.kinds.petri_net import process, schema  # noqa: F401

        return schema.PetriNetSchema


@hookimpl
def smcore_kinds() -> list[Kind]:
    return [PetriNetKind()]
