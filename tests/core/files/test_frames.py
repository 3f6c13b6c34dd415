"""Tables and options from Python give what their text gives."""

import pandas as pd
import polars as pl
import pytest

import smcore

HOURS, SIGNALS = [0, 210, 215, 300, 520], ["quiet", "vibration", "quiet", None, "vibration"]
STAMPS = pd.Timestamp("2025-03-01") + pd.to_timedelta(HOURS, "h")
LOG = pd.DataFrame({"time": STAMPS, "signal": SIGNALS})
POLARS = pl.DataFrame({"time": STAMPS.to_pydatetime().tolist(), "signal": SIGNALS})
FORMS = {
    "categories": LOG.astype({"signal": "category"}),
    "NA": LOG.astype({"signal": "string"}),
    "index": LOG.set_index("time"),
    "index and column": LOG.set_index("time", drop=False),
    "index without a name": LOG.set_index("time").rename_axis(None),
    "durations": LOG.assign(time=STAMPS - STAMPS[0]).set_index("time").rename_axis(None),
    "series": LOG.set_index("time")["signal"].rename("anything"),
    "polars": POLARS.with_columns(pl.col("signal").cast(pl.Categorical)),
    "lazy": POLARS.lazy(),
}


@pytest.fixture(scope="module")
def expected():
    text = "quiet,vibration,quiet,,vibration"
    return smcore.forecast("example:pump", signals=text, times=HOURS, quantiles=[]).log_likelihood


@pytest.mark.parametrize("log", FORMS.values(), ids=FORMS)
def test_a_log_in_any_form(log, expected):
    found = smcore.forecast("example:pump", log, quantiles=[])
    assert found.log_likelihood == pytest.approx(expected, rel=1e-9)


def test_an_index_of_units_and_times(expected):
    fleet = pd.concat([LOG.assign(unit=name) for name in "ab"]).set_index(["unit", "time"])
    found = smcore.forecast("example:pump", fleet, quantiles=[])
    assert [*found.units] == ["a", "b"]
    assert found.log_likelihood == pytest.approx(2 * expected, rel=1e-9)


def test_an_index_is_not_dropped_in_silence():
    lives = pd.DataFrame({"time": [1.0, 2, 6]}, index=list("abc"))
    assert "index without a name" in smcore.fit(lives, layout="lives", law="exponential").notes[0]
    with pytest.raises(smcore.InputError, match="index and a column named 'time' differ"):
        smcore.fit(lives.set_axis(pd.Index([4.0, 5, 6], name="time")), layout="lives")


def test_a_missing_whole_number_is_an_empty_cell():
    ends = {"lower": [1, 2, 3, 4], "upper": [2, 4, None, 6]}
    tables = ends, pd.DataFrame(ends, dtype="Int64"), pl.DataFrame(ends)
    assert len({smcore.fit(each, law="exponential").log_likelihood for each in tables}) == 1


@pytest.mark.parametrize("given", ["h=2,h1=h/4", ["h=2", "h1=0.5"], pd.Series({"h": 2, "h1": 0.5})])
def test_parameters_as_the_command_line_gives_them(given):
    for found in (
        smcore.load("example:pipeline", given),
        smcore.check("example:pipeline", set=given),
    ):
        assert [found.parameters[name] for name in ("h", "h1", "h2")] == [2, 0.5, 2]


def test_several_parameters_to_vary_in_one_text():
    found = smcore.sweep("example:inspected-line", vary="alpha=0.1,0.2,beta=0.3")
    assert [(row["alpha"], row["beta"]) for row in found.rows] == [(0.1, 0.3), (0.2, 0.3)]


def test_the_text_false_is_not_true():
    assert smcore.forecast("example:pump", ["quiet"], history="false").filtered is None


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"at": pd.DataFrame({1: [4]})}, "give one of its columns"),
        ({"start": ["worn"]}, "give one state"),
        ({"start": pd.Series([0.5, 1], ["worn", "worn"])}, "'worn' is given twice"),
        ({"set": "h"}, "expected NAME=VALUE"),
    ],
)
def test_an_option_of_the_wrong_shape(options, fault):
    with pytest.raises(smcore.InputError, match=fault):
        smcore.sojourn("example:pump", **options)
