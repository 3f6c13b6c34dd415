"""A file as people save it gives the same result as a clean one, or a message with the cause."""

import datetime
import json
from pathlib import Path

import openpyxl
import pytest

import smcore
from smcore.files.load import example_text

CLEAN = "unit,time,signal\nНасос,0,quiet\nНасос,1210.5,vibration\nНасос,1214.25,quiet\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def likelihood(data, **options):
    Path("log.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    answer = smcore.forecast("example:pump", "log.csv", **options)
    return list(answer.units), answer.log_likelihood


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "cp1251")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n\n,,\n")),
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS.replace("1210", "1.210"),
        SEMICOLONS.replace("1214", "1\xa0214"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("1210.5", '"1,210.5"'),
        CLEAN.replace(",", " , ").replace("quiet", "QUIET", 1),
        "Pump log; time in hours\n\n" + CLEAN.replace("unit,time,signal", "Unit,Time (h),SIGNAL"),
        f"```csv\n{CLEAN}Total,2424.75,\n```\n",
    ],
)
def test_the_same_table(saved):
    assert likelihood(saved) == likelihood(CLEAN)


def dated(*spellings):
    return "unit,time,signal\n" + "".join(
        f'a,"{x}",{s}\n' for x, s in zip(spellings, ["quiet", "vibration"], strict=True)
    )


@pytest.mark.parametrize(
    ("first", "second", "options"),
    [
        ("2024-02-01T00:00Z", "2024-02-13T15:30+02:00", {}),
        ("01.02.2024", "13.02.2024 13:30", {}),
        ("1/2/24", "13/2/24 13:30:00", {}),
        ("2/1/2024", "2/13/2024 1:30 PM", {}),
        ("2024/02/01", "2024/2/13 13:30", {}),
        ("1 Feb 2024", "February 13, 2024 1:30pm", {}),
        ("1/3/2024", "1/15/2024 13:30", {"dates": "mdy"}),
        ("45323", "45335.5625", {"dates": "serial"}),
    ],
)
def test_the_same_dates(first, second, options):
    assert likelihood(dated(first, second), **options) == likelihood(dated(0, 301.5))


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        (dated("01/02/2024", "03/02/2024"), "line 2, column 'time': .*dates.*dmy"),
        (dated("13/02/2024", "02/14/2024"), "line 3, .*different orders"),
        (dated("2024-02-01", "2024-02-30"), "line 3, .*expected a date"),
        (dated("1 Feb 2024", "13 Feb"), "line 3, .*expected a date"),
        (dated("2024-02-01", "2024-02-03T01:00Z"), "only one has a time zone"),
        (dated(0, "1,234"), "line 3, .*decimal.*comma"),
        (dated("0.5", "1,25"), "mix decimal signs"),
        (dated("2", "12 h"), "line 3, .*expected a number, not '12 h'"),
        (CLEAN.replace(".", ","), "line 3: 4 cells stand under 3 headers"),
        (CLEAN.replace("signal", "reading"), "signal=HEADER"),
        (CLEAN.replace("unit", "time"), "two columns are named"),
        (CLEAN.replace("Насос,0", '"Насос,0'), "line 2: a quotation mark"),
        (CLEAN.replace("Насос", "柯癌便灰").encode("gbk"), "line 2: .*encoding"),
        (CLEAN.encode() + b"\xe9,1,quiet", "line 5: not UTF-8"),
        (b"PK\x03\x04 and no more", "not a workbook"),
        ("unit,time,signal\n", "no rows"),
        ("", "empty"),
    ],
)
def test_what_is_not_clear_is_refused(saved, cause):
    with pytest.raises(smcore.InputError, match=f"log.csv.*{cause}"):
        likelihood(saved)


def test_a_workbook():
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    first, sheet = datetime.datetime(2024, 2, 1), book.create_sheet("log")
    rows = [(7, first, "quiet"), (), (7, first + datetime.timedelta(hours=301.5), "vibration")]
    for row in [("Pump log",), ("Unit", "Time", "Signal"), *rows]:
        sheet.append(row)
    book.save("log.xlsx")
    assert likelihood(Path("log.xlsx").read_bytes()) == (["7"], likelihood(dated(0, 301.5))[1])


def test_an_empty_line_in_a_single_column_is_a_missing_signal():
    Path("s.csv").write_text("signal\n2\n\n0.0\n\n")
    answer = smcore.forecast("example:printed-hmm", "s.csv")
    assert answer.likelihood == pytest.approx(0.0628007)
    assert "line 3" in answer.notes[0]


@pytest.mark.parametrize("code", ["cp1251", "utf-16", "utf-8-sig"])
def test_a_model_file_as_people_save_it(code):
    text = example_text("pump").replace("healthy", "исправен").replace("\n", "\r\n")
    text = text.replace("kind: semi", "Kind:\xa0Semi").replace("law: erlang", "Law: Erlang")
    Path("m.YAML").write_bytes(text.encode(code))
    found, clean = smcore.steady("m.YAML"), smcore.steady("example:pump")
    assert found.probabilities["исправен"] == clean.probabilities["healthy"]
    assert bool(found.notes) == (code == "cp1251")


def test_a_name_is_never_a_formula(cli):
    Path("log.csv").write_text("from,to,duration\n=1+1,@b,2\n@b,=1+1,3\n")
    cli("fit log.csv --csv fit.csv -o m.json")
    assert "\n'=1+1,'@b," in Path("fit.csv").read_text()
    assert json.loads(Path("m.json").read_text())["start"] == "=1+1"
