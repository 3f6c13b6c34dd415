"""The public reader: numbers in bulk are the numbers that text would give."""

import math

import numpy as np
import pytest

import smcore
from smcore.files.tables import Reading, columns, read_table, reader

ROLES = {"unit": ["Unit"], "x": ["x"]}


def from_file(tmp_path, text, **reading):
    (tmp_path / "t.csv").write_text(text)
    return read_table(tmp_path / "t.csv", ROLES, Reading(**reading))


@pytest.mark.parametrize("library", [None, "pandas", "polars"])
def test_arrays_do_not_pass_through_text(library, monkeypatch):
    data = {"unit": 7 - np.arange(5000) % 3, "x": np.random.default_rng(0).random(5000)}
    source = pytest.importorskip(library).DataFrame(data) if library else data
    spelt, spell = [], columns.cell_text
    for module in reader, columns:
        monkeypatch.setattr(module, "cell_text", lambda cell: spelt.append(1) or spell(cell))
    table = read_table(source, ROLES, timed=["x"])
    assert (table.lengths("x", "").values == data["x"]).all()
    assert (table.units().values, table.units().codes[3]) == (["7", "6", "5"], 0)
    assert len(spelt) < 1000


def test_rows_from_python_that_are_empty_or_totals():
    assert read_table({"unit": [1.0, math.nan], "x": [2.0, math.nan]}, ROLES).numbers("x") == [2]
    assert read_table({"unit": ["a", "Total"], "x": [2, 2]}, ROLES).numbers("x").tolist() == [2]


@pytest.mark.parametrize("cell", ["1e999", "1_0", "nan", "1-2", ".", ""])
def test_what_only_looks_like_a_number(tmp_path, cell):
    table = from_file(tmp_path, "unit,x\n" + "a,1.5\n" * 1200 + f"a,{cell}\n")
    with pytest.raises(smcore.InputError, match="line 1202, column 'x': expected a number"):
        table.numbers("x")


@pytest.mark.parametrize("text", ["unit,x\na,1.5\nb,\n", "unit;x\na;1,5\nb;\n"])
def test_an_empty_cell_may_stand_for_a_number(tmp_path, text):
    assert from_file(tmp_path, text).numbers("x", math.inf).tolist() == [1.5, math.inf]


def test_a_point_between_semicolons_is_not_read_in_bulk(tmp_path):
    with pytest.raises(smcore.InputError, match="sign between thousands"):
        from_file(tmp_path, "unit;x\na;1.234\n").numbers("x")
    assert from_file(tmp_path, "unit,x\na,1.234\n", decimal="comma").numbers("x") == [1234]


def test_a_column_that_an_option_names(tmp_path):
    table = from_file(tmp_path, "x,Voltage,Site\n1,200,a\0\n")
    assert table.including({"load": "voltage"}).numbers("load") == [200]
    assert table.remarks()[0].endswith("not used: 'x', 'Site'.")
    with pytest.raises(smcore.InputError, match="did you mean 'Voltage'"):
        table.including({"load": "voltge"})
