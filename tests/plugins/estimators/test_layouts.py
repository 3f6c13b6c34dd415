"""Which estimator gets a table, a stranger's among them, and the checks that hold them all."""

import itertools
import math
import runpy
from dataclasses import replace
from pathlib import Path

import pytest

import smcore
from smcore.files.tables import reader
from smcore.testing.estimators import check_estimator

STAYS = {"from": ["up", "down"] * 2, "to": ["down", "up"] * 2, "duration": [8, 1, 10, 1]}
EXAMPLES = {
    "stays": STAYS,
    "transitions": {"from": "aaaa", "to": "bcbc", "duration": [1, 1, 2, 2], "status": [1, 0, 0, 1]},
    "events": {"time": [0, 8, 9, 19], "state": ["up", "down"] * 2},
}
TOTALS = {"exposure": [100, 300], "failures": [1, 3]}


@pytest.fixture
def stranger(tmp_path):
    """The class of the estimator that `new-plugin` writes."""
    smcore.new_plugin("totals", folder=tmp_path, sort="estimator")
    yield runpy.run_path(tmp_path / "smcore-totals/smcore_totals/__init__.py")["TotalsEstimator"]
    smcore.unregister("totals")


@pytest.mark.parametrize(("layout", "table"), EXAMPLES.items())
def test_a_layout_is_told_by_its_table_and_keeps_its_promises(layout, table):
    assert smcore.fit(table).layout == layout
    check_estimator(layout, table, law="exponential")


def test_a_named_layout_overrides_the_guess():
    table = EXAMPLES["transitions"]
    assert (smcore.fit(table).stays, smcore.fit(table, layout="stays").stays) == (2, 4)


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (TOTALS, {}, "(?s)stays needs a column for 'from' and 'to'.*events needs"),
        (STAYS, {"until": 5}, "`until` is not an option of the layout 'stays'; it is for .*events"),
        (STAYS, {"lw": "gamma"}, "did you mean 'law'"),
        (STAYS, {"law": "weibul"}, "`law`: .*did you mean 'weibull'"),
        (STAYS, {"layout": "stay"}, "`layout`: .*did you mean 'stays'"),
        (STAYS, {"layout": "transitions"}, "no column is named 'status'"),
        ({"time (m)": [0, 1], "state": "ab"}, {"time_unit": "h"}, 'set `columns` to "time='),
    ],
)
def test_a_refusal_names_its_cause(table, options, cause):
    with pytest.raises(smcore.InputError, match=cause):
        smcore.fit(table, **options)


def test_a_stranger_joins_in_and_the_file_is_parsed_once(stranger, cli, monkeypatch):
    smcore.register(stranger())
    parsed, collect = [], reader._collect
    monkeypatch.setattr(reader, "_collect", lambda *given: parsed.append(1) or collect(*given))
    Path("t.csv").write_text("In service (d),Faults\n10,1\n30,3\n")
    found = cli("fit t.csv --time-unit h --json").json
    assert (found["layout"], found["rate"], parsed) == ("totals", pytest.approx(0.1 / 24), [1])
    with pytest.raises(smcore.InputError, match="'stays' and 'totals': choose one with `layout`"):
        smcore.fit(STAYS | {"exposure": [1] * 4, "failures": [1] * 4})


def test_the_template_passes_its_checks(stranger, tmp_path):
    check_estimator(stranger(), tmp_path / "smcore-totals/example.csv")


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda found: found.fitted, "must return a smcore.files.tables.Estimation"),
        (lambda found: replace(found, error=math.nan), "positive, finite error"),
        (lambda found: replace(found, rate={1j}), "must give JSON"),
        (lambda found, ticks=itertools.count(1): replace(found, rate=next(ticks)), "two results"),  # noqa: B008
    ],
)
def test_a_faulty_result_fails_the_checks(stranger, change, fault):
    class Faulty(stranger):
        def estimate(self, table):
            return change(super().estimate(table))

    with pytest.raises(AssertionError, match=fault):
        check_estimator(Faulty(), TOTALS)


def test_careless_reading_fails_the_checks(stranger):
    class Careless(stranger):
        def refusal(self, table):
            return None

        def estimate(self, table):
            for header in table.headers:
                table.including({"any": header}).require("any")
            return super().estimate(reader.read_table(TOTALS, self.roles))

    with pytest.raises(AssertionError) as failed:
        check_estimator(Careless(), TOTALS)
    for fault in "no Refusal", "fits an unrelated", "named in no note", "reads '#VALUE!'":
        assert fault in str(failed.value)
