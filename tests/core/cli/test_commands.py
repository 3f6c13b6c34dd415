import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import smcore
from smcore.app.cli.app import build
from tests.support.models import exponential, semi_markov

COMMANDS = sorted(typer.main.get_command(build()).commands)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_and_a_function(cli, command):
    done = cli(f"{command} --help")
    assert done.status == 0
    assert max(map(len, done.out.splitlines())) <= 80
    assert callable(getattr(smcore, command.replace("-", "_")))


@pytest.mark.parametrize("name", smcore.examples().examples)
def test_every_example_checks_within_80_columns(cli, name):
    done = cli(f"check example:{name}")
    assert "The model is valid" in done.out
    assert max(map(len, done.out.splitlines())) <= 80


def test_the_main_job_reads_with_units(cli):
    text = " ".join(cli("sojourn example:cell-storage").out.split())
    assert "MTTF 6.454711 h" in text
    assert "50% have failed by 4.677627 h" in text
    assert "Guarantee: exact" in text


def test_infinity_is_null(cli):
    answer = cli("sojourn example:may-never-fail --quantiles 0.5 --json").json
    assert (answer["mean"], answer["quantiles"], answer["exit_probability"]) == (None, [None], 0.25)


def test_a_method_of_means_leaves_the_curve_out(cli):
    assert "cdf" not in cli("sojourn example:loop --method relative-frequencies --json").json


def test_a_missed_tolerance_prints_the_answer_and_fails(cli):
    done = cli("sojourn example:degrading --at 5 --method laplace --tolerance 1e-16 --json")
    assert done.status == 1
    assert json.loads(done.out)["error"] > 1e-16
    assert "missed the tolerance" in done.err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--at -1", "--at: a time must be"),
        ("--quantiles 95", "as 0.95 does"),
        ("--in c", "--in: unknown state 'c'"),
        ("--start out", "'out' is not among the up states"),
        ("--exit b", "a stay does not end there"),
        ("--age -2", "cannot be negative"),
        ("--method laplase", "did you mean 'laplace'"),
        ("--set x=1", "unknown parameter 'x'"),
        ("--plot curve.doc", "ends in .png"),
        ("--csv nowhere/curve.csv", "there is no folder"),
    ],
)
def test_bad_options(cli, options, cause):
    done = cli(f"sojourn example:loop {options}")
    assert (done.status, done.out) == (2, "")
    assert cause in done.err


def test_sets_by_name_and_negation(cli):
    assert cli("sojourn example:loop --up !out --json").json["mean"] == pytest.approx(20)
    assert cli("sojourn example:loop --in b --json").json["mean"] == pytest.approx(1)


@pytest.mark.parametrize("command", ["sojourn", "steady", "transient", "check"])
def test_names_stay_text_in_every_output(cli, command):
    names = "=1+1", r"[bold]$\frac$<b>"
    steps = (*names, exponential(1)), (*names[::-1], exponential(2))
    Path("m.json").write_text(json.dumps(semi_markov(*steps, up=names[:1])))
    done = cli(f"{command} m.json --csv out.csv --plot out.svg")
    assert done.status == 0
    assert names[1] in done.out
    cells = [cell for row in csv.reader(Path("out.csv").read_text().splitlines()) for cell in row]
    assert len(cells) > 5
    assert not any(cell.startswith("=") for cell in cells)
    assert "<b>" not in Path("out.svg").read_text()


def test_csv_holds_the_curve(cli):
    answer = cli("sojourn example:loop --at 1:3:1 --csv out.csv --json").json
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert [float(row["cdf"]) for row in rows] == answer["cdf"]


def test_check_warns_of_unreachable_states(cli):
    Path("m.json").write_text(json.dumps(semi_markov(("a", "b", 1), ("c", "a", 1), up="ac")))
    assert "warning: Unreachable from the start: 'c'" in cli("check m.json").err


def test_heavy_imports_wait():
    code = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules)); "
        "from smcore.app.cli import main; main(['sojourn', 'example:cell-storage'])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    heavy = {
        "numba",
        "hmmlearn",
        "matplotlib",
        "scipy.stats",
        "scipy.optimize",
        "fastapi",
        "jinja2",
    }
    assert "smcore.core.solve" in done.stdout.split()
    assert not heavy & set(done.stdout.split())
