"""`compare --vary`, and the documents that comparisons write."""

import csv
import html
import math
import re
import shlex
from pathlib import Path

import pytest

import smcore
from smcore.app.report import documents, latex
from smcore.app.report.recipe import Recipe
from smcore.questions import Sojourn, SojournAnswer
from smcore.views import Table

UNIT = {
    "kind": "semi-markov",
    "parameters": {"a": 1, "b": 0, "rate": "a"},
    "transitions": [
        {"from": "up", "to": "down", "rate": "rate"},
        {"from": "down", "to": "up", "rate": 1},
    ],
    "up": ["up"],
    "start": "up",
}


class Skewed(smcore.Method):
    """The exact law of UNIT, but with the mean off by a share that depends on the parameters."""

    questions = (Sojourn,)

    def __init__(self, name, off, guarantee="approximate", error=0.0, **more):
        self.name, self.off, self.error, self.more = name, off, error, more
        self.guarantee = smcore.Guarantee(guarantee)

    def offer(self, model, question, options):
        return smcore.Offer(self.guarantee)

    def solve(self, model, question, options):
        a, b = model.parameters["a"], model.parameters["b"]
        mean = (1 + self.off(a, b)) / a
        return SojournAnswer(mean=mean, mean_error=self.error / a, error=self.error, **self.more)


def exact(name="true", error=0.0, off=0.0, **more):
    return Skewed(name, lambda *_: off, "exact", error, **more)


def verdict(found, name):
    return found.verdicts[name].removeprefix(f"{name}: ").replace("MTTF", "mean")


def test_gaps_match_a_closed_form():
    """The theorem adds two independent exponential totals. The truth has two other rates."""
    model = UNIT | {"up": ["up", "worn"]}
    model["transitions"] = [
        {"from": "up", "to": "worn", "rate": 1},
        {"from": "worn", "to": "up", "rate": "a / 2"},
        {"from": "worn", "to": "down", "rate": "a / 2"},
    ]
    found = smcore.compare(model, vary="a=4,2", at=3, methods="ode,trajectory")
    for a, row in zip((2, 4), found.rows[1::2], strict=True):
        root = math.sqrt((1 + a) ** 2 - 2 * a)
        true = survival((1 + a - root) / 2, (1 + a + root) / 2)
        assert (row["a"], row["method"], row["reference"]) == (a, "trajectory", "ode")
        assert row["mean"] == pytest.approx(2 + 2 / a)
        assert row["cdf_gap"] == pytest.approx(abs(true - survival(1 / 2, a / 2)), abs=1e-7)
    assert list(found.to_frame()["a"]) == [2, 2, 4, 4]
    assert len(repr(found)) < 100


def survival(one, other):
    return (other * math.exp(-3 * one) - one * math.exp(-3 * other)) / (other - one)


def test_a_sentence_names_only_the_points_that_hold():
    def off(a, _):
        return 1e-9 / (a - 7) if a in {1, 2, 5, 7} else 0.0455

    found = smcore.compare(UNIT, vary="a=0:7:1", methods=[exact(), Skewed("rough", off)])
    assert verdict(found, "rough") == (
        "the mean is within 1% at the 3 points with a = 1 to 2 and 5, further off at the 3 points "
        "with a = 3 to 4 and 6 (by up to 4.6%), and missing at a = 0 and 7."
    )
    faults = {(row["a"], row["method"]): row["fault"] for row in found.rows if row["fault"]}
    assert list(faults) == [(0, "true"), (0, "rough"), (7, "rough")]
    assert "ZeroDivisionError" in faults[7, "rough"]


def test_a_rough_reference_settles_only_what_its_error_allows():
    methods = [exact("worse", 0.02), exact("best", 0.004), Skewed("m", lambda a, _: a / 250)]
    found = smcore.compare(UNIT, vary={"a": [0.5, 2, 3, 5]}, methods=methods)
    assert found.method == "best"
    assert re.fullmatch(
        "the mean is within 1% at a = 0.5, further off at a = 5 .*, and too close.* 2 to 3.",
        verdict(found, "m"),
    )
    assert "&lt; 0.0061" in found._repr_html_()


@pytest.mark.parametrize(
    "references", [[Skewed("guess", lambda *_: 0)], [exact(), exact("rival", off=1e-3)]]
)
def test_an_assumed_or_disputed_reference_settles_nothing(references):
    found = smcore.compare(UNIT, vary="a=1,2", methods=[*references, Skewed("m", lambda *_: 0)])
    assert "not checked" in verdict(found, "m")
    assert not any("within" in each for each in found.verdicts.values())


@pytest.mark.parametrize(("shared", "told"), [("", "lone BREAKS"), ("common", "DISAGREE")])
def test_methods_that_share_a_computation_have_one_vote(shared, told):
    pair = [exact(name, computations={"mean": (shared,)}) for name in "pq"]
    found = smcore.compare(UNIT, vary="a=1", methods=[exact("lone", off=1e-6), *pair])
    assert found.conflicts
    assert all(told in each for each in found.conflicts)


@pytest.mark.parametrize(("stated", "conflicts"), [(0.06, 0), (0.04, 1)])
def test_a_stated_bound_on_an_assumption_is_held_to(stated, conflicts):
    bounded = Skewed("m", lambda *_: 0.05, assumption_errors={"mean": stated})
    assert len(smcore.compare(UNIT, vary="a=1", methods=[exact(), bounded]).conflicts) == conflicts


def test_two_parameters_give_a_map():
    methods = [exact(), Skewed("m", lambda a, b: a * b / 450)]
    found = smcore.compare(UNIT, vary=["a=1:3:1", "b=1:4:1"], methods=methods)
    assert "within 1% at 7 of 12 points (among them all with a = 1 and b = 1 to 4)" in verdict(
        found, "m"
    )
    axes = found.plot().axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("a", "b")
    assert axes.collections[0].get_array()[3, 1] == pytest.approx(2 * 4 / 450)


def test_the_command_on_a_page_makes_it_again(cli):
    model = smcore.load(UNIT | {"name": "=1+1 <b>"}, {"b": 2})
    asked = {"vary": {"a": [0.5, 3]}, "at": (1, 2), "methods": ["ode", "trajectory"], "gap": 1e-3}
    smcore.compare(model, html="my page.html", csv="r.csv", **asked)
    page, before = Path("my page.html").read_text("utf-8"), Path("r.csv").read_text()
    assert not any(tag in page for tag in ("<script", "<b>", "<link", 'src="http'))
    for name, text in re.findall(r'<pre data-file="(.*?)">(.*?)</pre>', page, re.S):
        Path(name).write_text(html.unescape(text))
    words = shlex.split(html.unescape(re.search('<pre id="command">(.*?)</pre>', page)[1]))
    Path("r.csv").unlink()
    assert cli(shlex.join(words[1:]).replace("--html", "--markdown")).status == 0
    assert Path("r.csv").read_text() == before
    assert float(list(csv.DictReader(before.splitlines()))[2]["mean"]) == pytest.approx(1 / 3)
    assert "SHA-256" in Path("my page.html").read_text("utf-8")


def test_a_report_says_what_its_command_lacks(tmp_path):
    notes = tmp_path / "r.md"
    smcore.compare(UNIT, methods=[exact("mine")], start={"up": 1}, markdown=notes)
    assert "START stands for a dict" in notes.read_text("utf-8")
    assert "installed as a plugin: mine" in notes.read_text("utf-8")


def test_a_change_made_in_python_is_not_lost_in_silence():
    model = smcore.load(UNIT)
    with pytest.raises(smcore.InputError, match="changed after it was read"):
        smcore.compare(model.with_up(model.select("down")), vary="a=1,2")


def test_words_stay_words():
    assert latex.text(r"\input{x} 5% a_b & $#^ <α> --") == (
        r"\textbackslash{}input\{x\} 5\% a\_b \& \$\#\textasciicircum{} $<$$\alpha$$>$ -{}-"
    )
    table = Table([("[1e-05]", "< 2.5e-07")] * 40, ("name", "gap"))
    first, second = latex.tabulars(table)
    assert r"{[}1e-05{]} & $<$ $2.5{\times}10^{-7}$ \\" in first
    assert (first + second).count("{[}") == 40
    report = documents.Report("t", "1. not a list", [], ["- nor this"], [])
    recipe = Recipe(["compare", "two  spaces\n\\bye"])
    assert "\n% \\bye'\n" in documents.as_latex(report, recipe)
    written = documents.as_markdown(report, recipe)
    assert all(each in written for each in (r"1\. not", r"\- nor", "two  spaces\n    \\bye"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--vary h1=1 --vary h2=1 --vary h3=1", "one or two parameters"),
        ("--vary h1=0:60:1 --vary h2=0:60:1", "2,500 points"),
        ("--vary h=1,1", "given twice"),
        ("--vary h=1 --set h=2", "both --set and --vary"),
        ("--vary h=1 --gap 5", "--gap"),
        ("--gap 0.1", "with --vary"),
        ("--vary h=-1,-2", "no point could be answered"),
        ("--html r --latex ./r", "the same file"),
    ],
)
def test_bad_input(cli, options, message):
    done = cli(f"compare example:pipeline --question steady {options}")
    assert (done.status, message in done.err) == (2, True), done.err
