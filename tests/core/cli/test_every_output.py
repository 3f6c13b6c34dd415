"""Every command on every kind of model, with every output: an answer or a refusal."""

from pathlib import Path

import pytest
import typer

from smcore.app.cli.app import build

MODELS = "pump", "steps", "group-reserve", "cell-throughput", "printed-hmm", "earthquakes"
QUICK = "--methods ode,time-reserve,relative-frequencies,sparse --html r.html --markdown r.md"
COMMANDS = (
    "check",
    "steady",
    "sojourn --at 1,5 --method relative-frequencies",
    "transient --at 1,5",
    "consolidate -o m.yaml",
    "forecast --signals ,, --steps 7",
    "train --signals ,, --iterations 2 -o m.yaml",
    f"compare --question steady {QUICK}",
    f"compare --question forecast --signals ,, {QUICK}",
)


@pytest.mark.parametrize("model", MODELS)
def test_every_command(cli, model):
    answered = 0
    for line in COMMANDS:
        command, _, options = line.partition(" ")
        done = cli(f"{command} example:{model} {options} --plot p.svg --csv o.csv")
        assert done.status in {0, 2}, (line, done.err)
        assert max(map(len, done.out.splitlines()), default=0) <= 80, line
        if done.status == 0:
            answered += 1
            assert Path("o.csv").read_text().count("\n") > 1, line
            Path("p.svg").unlink()
    assert answered >= 6


def test_every_help(cli):
    for command in typer.main.get_command(build()).commands:
        assert f"smcore {command}" in cli(f"{command} --help").out
