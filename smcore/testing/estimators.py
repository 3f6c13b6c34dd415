"""Hold an estimator to what `fit` promises its users, starting from one table that it can read."""

import json
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from smcore.app.api.fitting import fit, own_options
from smcore.app.report.data import to_json
from smcore.app.report.pages import page_of
from smcore.core.errors import InputError
from smcore.core.extensions import Estimator
from smcore.core.methods import Refusal
from smcore.core.registry import declared_name, registry
from smcore.files.load import load
from smcore.files.tables import Estimation, Reading, Records, read_table
from smcore.files.tables.reader import TableSource

_UNRELATED = {"fruit": ["apple", "pear"], "aisle": ["A", "B"]}
_EXTRA = "shoe size"
_DAMAGE = "#VALUE!"


def check_estimator(estimator: str | Estimator, example_table: TableSource, **options: Any) -> None:
    """Raise `AssertionError` with every promise that an `estimator`, or one so named, breaks.

    `example_table` is a table of its layout, and `options` are those that `fit` needs for it.
    """
    if isinstance(estimator, str):
        estimator = registry().find(estimator, registry().estimators)
    name, faults = declared_name(estimator, "estimators"), list[str]()
    trial = _Trial(estimator, example_table, options)
    for check in trial.checks():
        try:
            faults += check()
        except Exception as error:
            faults.append(f"{check.__doc__} But it raised {type(error).__name__}: {error}")
    if faults:
        raise AssertionError("\n".join(f"{name}: {fault}" for fault in faults))


class _Trial:
    """Each check yields its faults, and its docstring is the promise."""

    def __init__(self, estimator: Estimator, example: TableSource, options: dict[str, Any]) -> None:
        self.estimator, self.example, self.options = estimator, example, options
        self.reading = Reading(**{key: options.get(key) for key in Reading.OPTIONS})

    def checks(self) -> list[Callable[[], Iterator[str]]]:
        return [self.recognises, self.writes, self.repeats, self.names_extras, self.refuses_damage]

    def table(self, source: TableSource, reading: Reading | None = None) -> Records:
        return read_table(source, self.estimator.roles, reading, self.estimator.timed)

    def cells(self) -> dict[str, list[str]]:
        """The example as text, to be altered."""
        table = self.table(self.example, self.reading)
        headers = {f"column {k}": header for k, header in enumerate(table.headers) if header}
        columns = table.including(headers).columns
        return {header: list(columns[role]) for role, header in headers.items()}

    def fit(self, source: TableSource, **more: Any) -> Estimation:
        return fit(source, layout=self.estimator, **self.options | more)

    def recognises(self) -> Iterator[str]:
        """It must take its example, and refuse an unrelated table."""
        given = own_options(self.estimator, self.options)
        if refusal := self.estimator.refusal(self.table(self.example, self.reading), **given):
            yield f"It refuses its own example: {refusal.reason}."
        if not isinstance(self.estimator.refusal(self.table(_UNRELATED), **given), Refusal):
            yield "It gives no Refusal for an unrelated table."
        if self._reads(_UNRELATED, columns=None):
            yield "It fits an unrelated table when --layout names it."

    def writes(self) -> Iterator[str]:
        """Its result must give JSON, a page, a CSV, a plot, and a model that loads again."""
        with tempfile.TemporaryDirectory() as folder:
            model, csv, plot = (Path(folder, name) for name in ("m.yaml", "t.csv", "p.png"))
            found = self.fit(self.example, output=model, csv=csv, plot=plot)
            if load(model).kind != found.fitted.kind:
                yield "The model that it writes loads as another kind."
        if not any(table.rows for table in page_of(found).tables):
            yield "Its page shows nothing."
        if not json.loads(to_json(found))["error"] or found.error < 0:
            yield f"An estimate from data has a positive, finite error, and not {found.error}."

    def repeats(self) -> Iterator[str]:
        """It must give the same result each time."""
        if to_json(self.fit(self.example)) != to_json(self.fit(self.example)):
            yield "The same table gives two results: give its random numbers a seed."

    def names_extras(self) -> Iterator[str]:
        """It must fit a table with an extra column, and name that column."""
        cells = self.cells()
        found = self.fit(cells | {_EXTRA: ["large"] * len(next(iter(cells.values())))})
        if not any(_EXTRA in note for note in found.notes):
            yield "A column that it does not use is named in no note."

    def refuses_damage(self) -> Iterator[str]:
        """A damaged cell among times or numbers must give an InputError."""
        table, cells = self.table(self.example, self.reading), self.cells()
        unused = " ".join(n for n in self.fit(self.example).notes if "columns that are not" in n)
        for role, column in table.columns.items():
            if repr(column.header) in unused:
                continue
            damaged = cells | {column.header: [*cells[column.header][:-1], _DAMAGE]}
            # Any other column may hold names, and then the damage is only one more name.
            if self._reads(damaged) and role in self.estimator.timed:
                yield f"It reads {_DAMAGE!r} in the column {column.header!r} without an InputError."

    def _reads(self, source: TableSource, **more: Any) -> bool:
        try:
            self.fit(source, **more)
        except InputError:
            return False
        return True
