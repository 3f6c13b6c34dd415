"""The times that are typed, in tables and in options, are the times that are computed with."""

import datetime as dt
import gzip
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import smcore
from smcore.files import text

HOURS = {"time": [0, 210, 214.5], "signal": ["quiet", "vibration", "quiet"]}
DAYS = "2025-02-20", "2025-03-01", "2025-03-01"
MINUTES = 0, 12600, 12870
PLAIN = {
    "kind": "semi-markov",
    "parameters": {"h": 7, "d": 3},
    "transitions": [{"from": "a", "to": "b", "rate": 0.01}, {"from": "b", "to": "a", "rate": 1}],
    "up": ["a"],
    "signals": {"a": "quiet", "b": "vibration"},
}
TIMED = PLAIN | {"time_unit": "h"}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def risk(table, **options):
    if isinstance(table, dict):
        table = table | {"signal": HOURS["signal"]}
    return smcore.forecast("example:pump", table, **{"within": 48} | options)


def is_right(answer):
    return answer.failure_probability == pytest.approx(risk(HOURS).failure_probability, rel=1e-9)


@pytest.mark.parametrize(
    "table",
    [
        *(
            {header: MINUTES}
            for header in (
                *("Time (min)", "time [Minutes]", "time_min", "Time, min", "Time in minutes"),
                *("minutes", "timeMin", "Время, мин.", "Время в минутах", "Time (in min)"),
            )
        ),
        {"days": [0, 8.75, 8.9375]},
        {"Time in day(s)": [0, 8.75, 8.9375]},
        {"time": ["0", "8d 18h", "12870 min"]},
        {"time": ["0:00", "210:00", "214:30"]},
        {"time": np.array(MINUTES, "m8[m]")},
        {"Time (mm:ss)": ["0:00", "12600:00", "12870:00"]},
        {"Date": DAYS, "Time (h)": HOURS["time"]},
        {"Event date": DAYS, "Hour": ["08:00", "02:00", "06:30"]},
        {"Logged date": DAYS, "Time": ["08:00", "02:00", "06:30"]},
        {"Date": DAYS, "Hour": ["08:00", "02:00", "06:30"]},
        {"Date": DAYS, "Time": ["08.00", "02.00", "06.30"]},
        {"Date": DAYS, "Time": ["0800", "0200", "0630"]},
        {"Date": DAYS, "Time": ["8h", "2h00", "6h30"]},
        {"Date": DAYS, "Time": [dt.time(8), dt.time(2), dt.time(6, 30)]},
        {"Date": [45708, 45717, 45717], "Time": ["8:00 AM", "2:00 AM", "6:30 AM"]},
        {"time": ["2025-02-20 06.45", "2025-03-01 00.45", "2025-03-01 05.15"]},
        {"time": ["20 Feb 2025 06.45", "1 Mar 2025 00.45", "1 Mar 2025 5h15"]},
        {"time": ["20.02.2025 06:00", "28.02.2025 24:00", "01.03.2025 04.30"]},
        {"time": ["2025-02-20 08:00Z", "2025-02-28 22:00 GMT-0400", "2025-03-01 12:00 UTC+5:30"]},
        {
            "time": [
                "Thu Feb 20 2025 03:00:00 GMT-0500 (Eastern Standard Time)",
                "Fri Feb 28 2025 22:00:00 GMT-0400",
                "Mar 1, 2025 9:30 AM UTC+3",
            ]
        },
    ],
)
def test_the_same_times(table):
    assert is_right(risk(table))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"Time (m)": MINUTES}, "minutes or months"),
        ({"time_m": MINUTES}, "minutes or months"),
        ({"Time (1000 h)": MINUTES}, "not a unit of time"),
        ({"Time (day shift)": MINUTES}, "not a unit of time"),
        ({"timestamp": [45708.3, 45717.1, 45717.3]}, "serial dates"),
        ({"time": MINUTES, "unit": ["min"] * 3}, "looks like a unit of time"),
        ({"Date": DAYS, "Hour": [8, 2, 6], "Minute": [0, 0, 30]}, "in one column"),
        ({"Time (cycles)": MINUTES}, "not a unit of time"),
        ({"hours": MINUTES, "minutes": MINUTES}, "choose one"),
        ({"Date": DAYS, "Time": [8, 2, 6.5]}, "may be a clock"),
        ({"Date": DAYS, "Hour": ["8:00", "", "6:30"]}, "row 2.*no clock"),
        ({"Day": [1, 10, 10], "Time": ["1:00", "2:00", "6:30"]}, "must hold dates"),
        ({"Time": ["8:00", "2:00", "6:30"]}, "need a date"),
        ({"Time": ["00.45", "02.00", "06.30"]}, "may be hours and minutes"),
        ({"time": ["1 Feb 2025 3:00 EST-5"] * 3}, "expected a date"),
    ],
)
def test_times_that_are_not_clear(table, cause):
    with pytest.raises(smcore.InputError, match=cause):
        risk(table)


def test_minutes_against_a_known_value(cli):
    Path("log.csv").write_text(
        "Time (min),Signal\n0,quiet\n12600,vibration\n12870,quiet\n31245,vibration"
    )
    done = cli("forecast example:pump log.csv --within 2d --json")
    assert done.json["failure_probability"] == pytest.approx([0.45767255], abs=1e-5)
    assert "from min to h" in done.err


def test_columns_settle_a_unit_or_a_pair():
    assert is_right(risk({"Time (m)": MINUTES}, columns="time=Time (m):min"))
    assert is_right(risk({"t": ["00.00", "210.00", "214.30"]}, columns="time=t:h.mm"))
    assert is_right(risk({"on": DAYS, "at": ["8:00", "2:00", "6:30"]}, columns="time=on+at"))


def test_a_model_without_a_unit_converts_nothing():
    found = smcore.forecast(PLAIN, {"time_min": [0], "signal": ["quiet"]})
    assert "taken to be 'min'" in found.notes[0]
    with pytest.raises(smcore.InputError, match="need a time_unit"):
        smcore.sojourn(PLAIN, at="1d")


def test_a_converted_log_keeps_its_resolution():
    """A repair of 50.4 minutes may show as 50, though not as 50.00."""
    repair = {"from": "b", "to": "a", "after": 0.84}
    model = TIMED | {"transitions": [PLAIN["transitions"][0], repair]}
    found = smcore.forecast(model, {"minutes": [0, 61, 111], "signal": HOURS["signal"]}, within=1)
    assert found.failure_probability == pytest.approx([1 - np.exp(-0.01)])


@pytest.mark.parametrize(
    ("at", "hours"),
    [
        ("30min,1d,1y,1e1 h", [0.5, 24, 8766, 10]),
        ("0:1d:12h", [0, 12, 24]),
        ("h,2*h,2h,d,1h30min", [7, 14, 2, 3, 1.5]),
        (dt.timedelta(days=2), [48]),
        (np.timedelta64(90, "m"), [1.5]),
        (np.array([1, 2], "m8[D]"), [24, 48]),
    ],
)
def test_units_in_options(at, hours):
    found = smcore.sojourn(TIMED, at=at, age="1d")
    assert sorted(found.times) == sorted(hours)


def test_where_a_unit_is_refused():
    with pytest.raises(smcore.InputError, match="counts steps"):
        smcore.sojourn("example:steps", at="3h")
    with pytest.raises(smcore.InputError, match="leave out any unit"):
        smcore.sweep(TIMED, vary={"d": "1h,2h"})
    with pytest.raises(smcore.InputError, match="expected a number"):
        smcore.steady(TIMED, set={"d": np.timedelta64(1, "D")})


def test_the_present_and_the_filter():
    truth = risk(HOURS, now=240).failure_probability
    for now in 240, "10d":
        assert risk({"minutes": MINUTES}, now=now).failure_probability == pytest.approx(truth)
    follower = smcore.Filter("example:pump", resolution="1min")
    for signal, time in zip(HOURS["signal"], [0, dt.timedelta(hours=210), "12870min"], strict=True):
        follower.update(signal, time)
    assert follower.forecast(now="10d", within="2d").failure_probability == pytest.approx(truth)


@pytest.mark.parametrize(
    ("columns", "unit", "mean"),
    [
        ({"duration (days)": [1, 2]}, "h", 36),
        ({"Duration, min": [1, 2]}, None, 1.5),
        ({"start_d": [1, 2], "stop_h": [48, 96]}, "h", 36),
        ({"Date": DAYS[:2], "Start": ["8:00", "9:00"], "End": ["9:00", "11:00"]}, None, 1.5),
        (
            {"Start date": DAYS[:2], "Start time": ["8:00", "9:00"]}
            | {"End date": ["2025-02-21", "2025-03-01"], "End time": ["7:00", "10:00"]},
            None,
            12,
        ),
    ],
)
def test_stays(columns, unit, mean):
    found = smcore.fit({"from": "aa", "to": "bb"} | columns, time_unit=unit)
    assert found.transitions["a->b"]["mean"] == pytest.approx(mean)
    assert found.time_unit == unit or found.time_unit == ("min" if len(columns) == 1 else "h")


def test_events():
    found = smcore.fit({"days": [0, 1, 2], "state": "aba"}, time_unit="h", until="1w")
    assert found.transitions["a->b"]["mean"] == pytest.approx(6 * 24)
    found = smcore.fit({"Date": DAYS, "Hour": [8, 2, 6], "state": "aba"})
    assert found.transitions["a->b"]["mean"] == pytest.approx(210)
    with pytest.raises(smcore.InputError, match="only one has a unit"):
        smcore.fit({"from": "a", "to": "b", "start_d": [1], "stop": [48]}, time_unit="h")


def test_what_is_not_used_is_named():
    Path("log.csv").write_text("Shop 4\nfrom,to (next),duration,start,weight\na,b,3,0,2\n")
    notes = " ".join(smcore.fit("log.csv", sheet="x", dates="dmy").notes)
    for part in "'Shop 4'", "'(next)'", "'start', 'weight'", "sheet", "dates":
        assert part in notes


def saved(rows, *merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    return book


def test_merged_and_hidden_parts_of_a_workbook():
    rows = [
        ["Pump log"],
        ["Date", "Time", "Signal"],
        [dt.date(2025, 2, 20), dt.time(8), "quiet"],
        [dt.date(2025, 3, 1), dt.time(2), "vibration"],
        [None, dt.time(6, 30), "quiet"],
    ]
    book = saved(rows, "A1:C1", "A4:A5")
    book.active.row_dimensions[4].hidden = True
    old = book.create_sheet("old", 0)
    for row in ("unit", "time", "date", "signal"), (1, 0, None, "stopped"):
        old.append(row)
    old.sheet_state, book.active = "hidden", 1
    book.save("log.xlsx")
    assert is_right(found := risk("log.xlsx"))
    for part in "'old' (hidden)", "others: 4", "merged", "'Pump log'":
        assert part in " ".join(found.notes)


def test_a_header_of_two_levels():
    times = dt.date(2025, 3, 1), dt.time(8), dt.date(2025, 3, 2), dt.time(9)
    rows = [("From", "To", "Start", None, "End"), (None, None, *["Date", "Time"] * 2)]
    saved([*rows, ("a", "b", *times)], "A1:A2", "B1:B2", "C1:D1", "E1:F1").save("log.xlsx")
    assert smcore.fit("log.xlsx").transitions["a->b"]["mean"] == pytest.approx(25)


@pytest.mark.parametrize("shown", ["h:mm", "[h]:mm:ss"])
def test_long_durations_in_a_workbook(shown):
    book = saved([("from", "to", "duration"), *(("a", "b", d) for d in (0.25, 1, 1.25, 97.5))])
    for cell in book.active["C"][1:]:
        cell.number_format = shown
    book.save("log.xlsx")
    assert smcore.fit("log.xlsx").transitions["a->b"]["mean"] == pytest.approx(25 * 24)


def test_a_decimal_comma_leaves_true_numbers_alone():
    log = {"from": "aa", "to": "bb", "duration": [1.125, "1,875"]}
    assert smcore.fit(log, decimal="comma").transitions["a->b"]["mean"] == pytest.approx(1.5)


def test_gzip(monkeypatch):
    packed = gzip.compress(b"time,signal\n0,quiet\n210,vibration\n214.5,quiet\n")
    Path("log.csv.gz").write_bytes(packed)
    assert is_right(risk("log.csv.gz"))
    Path("cut.gz").write_bytes(packed[:-9])
    with pytest.raises(smcore.InputError, match=r"cut\.gz: the gzip file is damaged"):
        risk("cut.gz")
    monkeypatch.setattr(text, "MOST_BYTES", 20)
    with pytest.raises(smcore.InputError, match="unpacks to more"):
        risk("log.csv.gz")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("a.drn", "Storm's DRN.*tra"),
        ("a.SM", "PRISM"),
        ("a.lab", "give the .tra"),
        ("a.csv.gz", "a table.*fit"),
        ("a.xlsx", "a workbook"),
    ],
)
def test_foreign_formats(name, cause):
    with pytest.raises(smcore.InputError, match=cause):
        smcore.steady(name)
