"""Panel data: a row for each look at a unit, whose changes of state fell between looks."""

from __future__ import annotations

from typing import Any

from smcore import Estimator, Option, Refusal, Takes, hookimpl
from smcore.files.tables import Estimation, Records
from smcore_plugins.estimators.inspections.view import PanelView
from smcore_plugins.estimators.racing import RacingLaws


class Inspections(PanelView, Estimator):
    """A row for each look: unit, time and state."""

    name, timed = "inspections", ("time",)
    roles = {
        "unit": (*Records.UNIT_HEADERS, "id"),
        "time": (*Records.TIME_HEADERS, "inspectiondate", "inspectiontime", "inspected", "age"),
        "state": ("state", "condition", "grade", "rating", "signal", "состояние"),
        "status": ("status", "статус"),
    }
    options = {
        "model": Option(Takes.TEXT, "The possible transitions, with starting values.", "FILE"),
        "exact": Option(Takes.NAMES, "The states seen at the moment of entry.", "SET"),
        **{key: RacingLaws.options[key] for key in ("law", "covariates", "by", "up", "time_unit")},
    }

    def refusal(self, table: Records, /, **given: Any) -> Refusal | None:
        if "model" not in given:
            return Refusal("needs --model")
        return table.lacks("time", "status" if "status" in table.columns else "state")

    def estimate(self, table: Records, /, **given: Any) -> Estimation:
        from smcore_plugins.estimators.inspections.fitting import fit  # It loads SciPy.

        return fit(table, **given)


@hookimpl
def smcore_estimators() -> list[Estimator]:
    return [Inspections()]
