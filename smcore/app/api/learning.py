"""From raw sensors to a model of wear, by the estimator of the layout `sensors`."""

from collections.abc import Sequence
from typing import Any

from smcore.app.api.common import File
from smcore.app.api.fitting import fit
from smcore.files.tables import Estimation
from smcore.files.tables.reader import TableSource

LAYOUT = "sensors"


def learn(
    readings: TableSource,
    *,
    failures: TableSource | None = None,
    run_to_failure: bool = False,
    sensors: str | Sequence[str] | None = None,
    conditions: str | Sequence[str] | None = None,
    states: int | None = None,
    folds: int | None = None,
    time_unit: str | None = None,
    output: File | None = None,
    **options: Any,
) -> Estimation:
    """Learn a model of wear from sensors and failures, for `forecast`.

    `readings` is a table with `unit`, `time` and a column for each sensor. `failures` is one with
    `unit` and `time`; with `run_to_failure`, every unit failed at its last row. The `sensors` are
    by default all numeric columns but the `conditions`, which shift readings and say nothing of
    wear. The number of `states` is by default chosen by the `validation`, in so many `folds`.

    The model is the result's `fitted`, in a `time_unit`, and `output` writes it. The other
    `options` are those of `fit` for reading a table, and its `plot` and `csv`.
    """
    own: dict[str, Any] = {"failures": failures, "run_to_failure": run_to_failure}
    own |= {"sensors": sensors, "conditions": conditions, "states": states, "folds": folds}
    return fit(readings, layout=LAYOUT, output=output, time_unit=time_unit, **own, **options)
