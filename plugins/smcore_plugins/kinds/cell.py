"""`kind: cell`: one unit that makes parts. It is shown as a system of components is."""

import math
from typing import Annotated, Any, Literal

from smcore import InputError, Kind, hookimpl
from smcore.files import Keyword, LawField, ModelSchema
from smcore.models import Cell, Gate
from smcore_plugins.kinds.components.schema import UnitSchema


class CellSchema(ModelSchema, UnitSchema):
    processing: LawField
    repair: LawField
    during_reserve: Annotated[Literal["stop", "continue"], Keyword] = "stop"

    def build(self, **common: Any) -> Cell:
        if not 0 < self.processing.mean < math.inf:
            raise InputError("processing must take a positive and finite mean time", "processing")
        return Cell(
            units={"cell": self.unit()},
            structure=Gate(1, (0,)),
            processing=self.processing,
            works_on=self.during_reserve == "continue",
            **common,
        )


class CellKind(Kind):
    name, schema = "cell", CellSchema

    def summary(self, model: Cell) -> dict[str, Any]:
        work = "goes on" if model.works_on else "stops"
        return {"structure": f"a part takes {model.processing}, and work {work} during the reserve"}


@hookimpl
def smcore_kinds() -> list[Kind]:
    return [CellKind()]
