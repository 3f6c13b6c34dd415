"""`kind: petri-net`: places, tokens, and transitions that move them.

| Module | Holds |
| --- | --- |
| `net` | The model, and the rules by which it fires. Read it first |
| `expression`, `parser` | Conditions, rates and rewards as postfix programs |
| `schema`, `writer` | Its spelling in a file |
| `process` | The net as states and clocks, for the methods |
| `survey`, `growth`, `mistakes` | A short search for faults, a proof of unboundedness, warnings |
| `listing`, `layers`, `drawing` | What `check` shows and draws |
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from smcore import Kind, hookimpl
from smcore.views import Table

if TYPE_CHECKING:
    from smcore.views import Canvas, Layout
    from smcore_plugins.kinds.petri_net.net import PetriNet


class PetriNetKind(Kind):
    name = "petri-net"

    @property
    def schema(self) -> type[Any]:
        from smcore_plugins.kinds.petri_net import process, schema  # noqa: F401

        return schema.PetriNetSchema

    def spelling(self, model: PetriNet) -> dict[str, Any]:
        from smcore_plugins.kinds.petri_net.writer import spelling

        return spelling(model)

    def summary(self, model: PetriNet) -> dict[str, Any]:
        from smcore_plugins.kinds.petri_net.listing import summary

        return summary(model)

    def rows(self, model: PetriNet) -> Iterator[tuple[str, ...]]:
        from smcore_plugins.kinds.petri_net.listing import rows

        return rows(model)

    def tables(self, model: PetriNet, layout: Layout) -> Iterator[Table]:
        header, *rows = self.rows(model)
        sizes = {"place": len(model.places), "transition": len(rows)}
        size = ", ".join(f"{count:,} {what}{'s' * (count > 1)}" for what, count in sizes.items())
        yield Table([("Size", size)])
        yield Table(rows, header, words=len(header)).shortened()

    def plot(self, model: PetriNet, canvas: Canvas) -> None:
        from smcore_plugins.kinds.petri_net.drawing import draw

        draw(canvas.figure, model)


@hookimpl
def smcore_kinds() -> list[Kind]:
    return [PetriNetKind()]
