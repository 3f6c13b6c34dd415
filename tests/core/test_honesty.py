"""An approximation looks like one, and the default chooses by the accuracy that is reached."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import smcore
from smcore.app.streaming import Follower
from smcore.core import solve
from smcore.core.errors import worded
from smcore.questions import Sojourn, SojournAnswer
from smcore_plugins.methods.regenerative import Regenerative
from tests.support.models import exponential, semi_markov

DISK = {
    "life": {"law": "weibull", "shape": 1.12, "scale": 461386},
    "repair": {"law": "weibull", "shape": 2, "scale": 12, "shift": 6},
}
DISKS = {
    "kind": "components",
    "components": {f"d{k}": DISK for k in range(12)},
    "structure": {"at_least": 10, "of": [f"d{k}" for k in range(12)]},
}
UNKNOWN = "Approximate: it is not known how far off this is."


def test_an_approximation_says_so_first_and_shows_one_digit(cli):
    Path("disks.json").write_text(json.dumps(DISKS))
    line = "sojourn disks.json --at 87600 --events 1e4"
    page = cli(f"{line} --csv t.csv --plot p.svg").out
    assert page.index(UNKNOWN) < page.index("~2e-07")
    assert not any(digits in page for digits in ("1.844", "e-14"))
    assert next(csv.DictReader(Path("t.csv").read_text().splitlines()))["caveat"] == UNKNOWN
    assert UNKNOWN in Path("p.svg").read_text()
    found = cli(f"{line} --json").json
    assert next(iter(found.items())) == ("caveat", UNKNOWN)
    assert found["assumption_errors"]["cdf"] is None


def test_a_known_gap_is_stated_and_sets_the_digits(cli):
    page = " ".join(
        cli("sojourn example:cell-storage --method asymptotic-consolidation").out.split()
    )
    assert "the mean is off by up to 1.3" in page  # It is 5.140423, and the truth 6.454711.
    assert "MTTF 5 h" in page


def test_exact_means_keep_their_digits_and_the_curve_does_not(cli):
    page = " ".join(cli("sojourn example:cell-storage --method trajectory --at 2").out.split())
    assert "Only means are exact" in page
    assert "MTTF 6.454711 h" in page
    assert "2 ~0.2 ~0.8" in page


def test_studies_and_the_fleet_carry_the_caveat():
    rough = {"method": "asymptotic-consolidation", "question": "sojourn", "at": 1}
    assert smcore.sweep("example:pipeline", vary={"h": [0, 5]}, **rough).caveat == UNKNOWN
    best = smcore.optimize("example:pipeline", vary={"h": (0, 5)}, maximize="mean", **rough)
    assert best.caveat == UNKNOWN
    follower = Follower(smcore.load("example:reserve-pair"))
    assert follower.risks([follower.advance(None, "2")])[0].caveat == UNKNOWN
    assert smcore.steady("example:pipeline").caveat is None


class Vague(smcore.Method):
    name, guarantee, questions = "a-vague-one", smcore.Guarantee.EXACT, (Sojourn,)

    def __init__(self, error):
        self.error = error

    def offer(self, model, question, options):
        return smcore.Offer(self.guarantee, cost=0)

    def solve(self, model, question, options):
        return SojournAnswer(error=self.error, mean=1.0)


def test_simulation_steps_in_only_where_it_is_more_accurate():
    model = {"kind": "components", "components": {"a": {"life": exponential(1), "repair": 1}}}
    model["components"]["b"], model["structure"] = (
        model["components"]["a"],
        {"parallel": ["a", "b"]},
    )
    try:
        smcore.register(Vague(1.0))
        assert smcore.sojourn(model, at=1).method == "simulation"
        smcore.register(Vague(1e-3))
        with pytest.raises(smcore.AccuracyError) as missed:
            smcore.sojourn(model, at=1)
    finally:
        smcore.unregister(Vague.name)
    assert missed.value.answer.method == Vague.name


def queue(room):
    """M/D/1 with room for so many, whose service clock runs on as customers arrive."""
    arrivals = [{"from": k, "to": k + 1, "rate": 0.8} for k in range(room)]
    services = [{"from": k + 1, "to": k, "clock": "service"} for k in range(room)]
    keys = {"clocks": {"service": 1}, "up": list(range(room)), "start": 0}
    return {"kind": "semi-markov", "transitions": arrivals + services, **keys}


@pytest.fixture
def by_consolidation(monkeypatch):
    """The queue is left to consolidation, whose work is that of a reduction."""
    monkeypatch.setattr(Regenerative, "offer", lambda *_: smcore.Refusal("stands aside"))


@pytest.mark.usefixtures("by_consolidation")
def test_an_attempt_is_bounded_by_its_work(monkeypatch):
    monkeypatch.setattr(solve, "BRIEF", 2e8)
    answer = smcore.steady(queue(12), runs=2000)
    assert answer.method == "simulation"
    assert "allowance" in answer.notes[0]
    assert answer.probabilities["0"] == pytest.approx(0.2012, abs=2.6 * answer.error)


@pytest.mark.usefixtures("by_consolidation")
def test_what_was_cut_short_gets_more_work_if_simulation_fails(monkeypatch):
    monkeypatch.setattr(solve, "BRIEF", 1.0)
    answer = smcore.steady(queue(2), events=10)
    assert answer.guarantee == "exact-mean"
    assert answer.unavailability == pytest.approx(1 - 1 / (np.exp(-0.8) + 0.8))


def test_a_discrete_model_counts_steps(cli):
    chain = {"kind": "markov", "time": "discrete", "time_unit": "h", "states": ["a", "b"]}
    chain |= {"matrix": [[0.9, 0.1], [0.5, 0.5]], "up": ["a"], "start": "a"}
    Path("chain.json").write_text(json.dumps(chain))
    for command in "sojourn", "steady", "transient", "compare --runs 100", "consolidate":
        words = cli(f"{command} chain.json").out.replace("(", " ").replace(")", " ").split()
        assert "steps" in words
        assert not {"h", "1/h"} & set(words)


@pytest.mark.parametrize(
    "command",
    [
        "sojourn",
        "steady",
        "transient --at 1",
        "compare --methods ode",
        "consolidate",
        "forecast --signals x",
        "train --signals x,x",
        "sweep --vary r=1,2",
        "optimize --vary r=1:2 --maximize availability",
        "sojourn --in RUN --start long-run",
    ],
)
def test_every_command_gives_the_warnings_of_check(cli, command):
    steps = [
        (a, b, exponential("r")) for a, b in (("run", "stop"), ("stop", "run"), ("RUN", "stop"))
    ]
    model = semi_markov(*steps, up=["run"], parameters={"r": 1})
    model["signals"] = dict.fromkeys(["run", "stop", "RUN"], "x")
    Path("slip.json").write_text(json.dumps(model))
    warnings = smcore.check(model).warnings
    assert warnings
    assert all(each in cli(f"{command} slip.json").err for each in warnings)


def test_python_is_told_of_keywords_and_the_command_line_of_flags(cli):
    with pytest.raises(smcore.InputError, match="`in_`: unknown state '--at'"):
        smcore.sojourn("example:loop", in_="--at")
    assert "--in: unknown state 'x'" in cli("sojourn example:loop --in x").err
    assert smcore.steady("example:loop", seed=1).notes[-1].endswith("has no option `seed`.")
    assert worded("give --dates dmy, or --time-unit") == 'give `dates="dmy"`, or `time_unit`'
    assert worded("a--b.csv and --old/x.csv") == "a--b.csv and --old/x.csv"


@pytest.mark.parametrize("command", ["", "forecast"])
def test_a_plain_flag_shows_no_type(cli, command):
    assert "bool" not in cli(f"{command} --help").out.lower()
