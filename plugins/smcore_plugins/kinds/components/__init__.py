"""`kind: components`: units in a structure. Methods import this package for its mathematics."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from smcore import Kind, hookimpl
from smcore.views import Table

if TYPE_CHECKING:
    from smcore.models import Components
    from smcore.views import Canvas, Layout


class ComponentsKind(Kind):
    name = "components"

    @property
    def schema(self) -> type[Any]:
        from smcore_plugins.kinds.components.schema import ComponentsSchema

        return ComponentsSchema

    def summary(self, model: Components) -> dict[str, Any]:
        structure = model.structure.spelt(list(model.units))
        if model.has_shared_reserve:
            structure += f", with a shared reserve of {model.reserve}"
        (_, *keys), *rows = self.rows(model)
        units = {name: dict(zip(keys, laws, strict=True)) for name, *laws in rows}
        return {"units": units, "structure": structure, "gates": model.structure}

    def rows(self, model: Components) -> Iterator[tuple[str, ...]]:
        yield "unit", "life", "repair", "reserve"
        for name, unit in model.units.items():
            reserve = str(unit.reserve) if unit.reserve.support[1] else "none"
            yield name, str(unit.life), str(unit.repair or "none"), reserve

    def tables(self, model: Components, layout: Layout) -> Iterator[Table]:
        header, *rows = self.rows(model)
        yield Table([("Size", "1 unit" if len(rows) == 1 else f"{len(rows):,} units")])
        yield Table(rows, header, words=len(header)).shortened()

    def plot(self, model: Components, canvas: Canvas) -> None:
        from smcore_plugins.kinds.components.block_diagram import draw

        draw(canvas.figure, model.structure, list(model.units))


@hookimpl
def smcore_kinds() -> list[Kind]:
    return [ComponentsKind()]
