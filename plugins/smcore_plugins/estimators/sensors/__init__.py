"""The layout `sensors`, which `smcore learn` reads: from readings and failures to a wear model."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from smcore import Estimator, Option, Refusal, Takes, hookimpl
from smcore_plugins.kinds.hsmm import limits
from smcore_plugins.questions.readings import ROLES

if TYPE_CHECKING:
    from smcore.files.tables import Records
    from smcore.views import Canvas, Layout, Table
    from smcore_plugins.estimators.sensors.result import Learnt

_MOST_FOLDS = 100


class Sensors(Estimator):
    """A row for each reading of a unit's sensors, with failures listed apart."""

    name, roles, timed = "sensors", ROLES, ("time",)
    options = {
        "failures": Option(Takes.DATA, "A table of unit and time.", "FILE"),
        "run_to_failure": Option(Takes.FLAG, "Every unit failed at its last row."),
        "sensors": Option(Takes.NAMES, "By default, all other numeric columns.", "a,b"),
        "conditions": Option(Takes.NAMES, "Operating settings, which shift readings.", "c,d"),
        "states": Option(
            Takes.WHOLE, "Stages of wear. By default, chosen.", "N", (1, limits.STAGES)
        ),
        "folds": Option(Takes.WHOLE, "For the validation; 5 by default.", "K", (2, _MOST_FOLDS)),
        "time_unit": Option(Takes.TEXT, "The model's. Timestamps are in h by default.", "UNIT"),
    }

    def refusal(self, table: Records, /, **given: Any) -> Refusal | None:
        ended = "failures" in given or given.get("run_to_failure")
        return table.lacks("time") if ended else Refusal("needs --failures or --run-to-failure")

    def estimate(self, table: Records, /, **given: Any) -> Learnt:
        from smcore_plugins.estimators.sensors.learning import learn

        return learn(table, **given)

    def tables(self, result: Learnt, layout: Layout) -> Iterable[Table]:
        from smcore_plugins.estimators.sensors import view

        return view.tables(result, layout)

    def rows(self, result: Learnt) -> Iterable[Sequence[Any]]:
        from smcore_plugins.estimators.sensors import view

        return view.rows(result)

    def plot(self, result: Learnt, canvas: Canvas) -> None:
        from smcore_plugins.estimators.sensors import view

        view.plot(result, canvas)


@hookimpl
def smcore_estimators() -> list[Estimator]:
    return [Sensors()]
