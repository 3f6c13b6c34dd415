"""`kind: components`: units in a structure. Methods import this package for its mathematics."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from smcore import Kind, hookimpl
from smcore.views import Table

if TYPE_CHECKING:
    from smcore.models import Components, Dependent
    from smcore.views import Canvas, Layout


class ComponentsKind(Kind):
    name = "components"

    @property
    def schema(self) -> type[Any]:
        from smcore_plugins.kinds.components.schema import ComponentsSchema

        return ComponentsSchema

    def summary(self, model: Components | Dependent) -> dict[str, Any]:
        from smcore_plugins.kinds.components.description import ties

        (_, *keys), *rows = self.rows(model)
        units = {name: dict(zip(keys, laws, strict=True)) for name, *laws in rows}
        structure = model.structure.spelt(list(units))
        if model.has_shared_reserve:
            structure += f", with a shared reserve of {model.reserve}"
        return {"units": units, "structure": structure, "gates": model.structure, **ties(model)}

    def rows(self, model: Components | Dependent) -> Iterator[tuple[str, ...]]:
        from smcore_plugins.kinds.components.description import unit_rows

        return unit_rows(model)

    def tables(self, model: Components | Dependent, layout: Layout) -> Iterator[Table]:
        header, *rows = self.rows(model)
        yield Table([("Size", "1 unit" if len(rows) == 1 else f"{len(rows):,} units")])
        yield Table(rows, header, words=len(header)).shortened()

    def plot(self, model: Components | Dependent, canvas: Canvas) -> None:
        from smcore_plugins.kinds.components.block_diagram import draw
        from smcore_plugins.kinds.components.description import marks, members_of, ties

        notes = [f"{key.replace('_', ' ').capitalize()}: {v}" for key, v in ties(model).items()]
        draw(canvas.figure, model.structure, list(members_of(model)), marks(model), notes)


@hookimpl
def smcore_kinds() -> list[Kind]:
    return [ComponentsKind()]
