import html
from dataclasses import replace
from pathlib import Path

import pytest

import smcore
from smcore.questions import Sojourn
from tests.support.models import exponential, semi_markov

NAMES = "<b>", "$x$", "[a](b)|_c_"
ODD = semi_markov(
    (NAMES[0], NAMES[1], exponential(1)),
    (NAMES[1], NAMES[2], exponential(2)),
    up=NAMES[:2],
    name="<script>alert(1)</script>",
)


class Spoilt(smcore.Method):
    name, guarantee, questions = "a-spoilt-one", smcore.Guarantee.EXACT, (Sojourn,)

    def __init__(self, spoil):
        self.spoil = spoil

    def offer(self, model, question, options):
        return smcore.Offer(self.guarantee, cost=0)

    def solve(self, model, question, options):
        return self.spoil(smcore.sojourn(model, at=question.times, method="ode"))


def test_the_verdict_on_the_loop(cli):
    done = cli("compare example:loop --runs 2000")
    verdict = " ".join(done.out.split())
    assert "trajectory have the right mean but the CDF off by 0.128" in verdict
    assert "time-reserve needs a model of components" in verdict
    assert max(map(len, done.out.splitlines())) <= 80


def test_a_crash_does_not_stop_the_others():
    found = smcore.compare("example:loop", at=[1], methods=[Spoilt(lambda a: 1 / 0), "ode"])
    assert list(found.results) == ["ode"]
    assert "ZeroDivisionError" in found.skipped["a-spoilt-one"]


def test_two_exact_methods_that_disagree_are_flagged():
    wrong = Spoilt(lambda answer: replace(answer, cdf=answer.cdf + 1e-5))
    found = smcore.compare("example:loop", at=[1, 8], methods=[wrong, "ode", "laplace"])
    assert found.verdict.startswith("WARNING")
    assert len(found.conflicts) == 2
    assert found.reference != wrong.name
    assert found.results[wrong.name].cdf_gap == pytest.approx(1e-5, rel=1e-3)


def test_a_registered_method_joins_in():
    smcore.register(Spoilt(lambda answer: answer))
    try:
        found = smcore.compare("example:loop", at=[1], runs=100)
    finally:
        smcore.unregister(Spoilt.name)
    assert found.results[Spoilt.name].cdf_gap < 1e-12
    assert Spoilt.name not in smcore.methods().methods


@pytest.mark.parametrize("question", ["steady", "transient"])
@pytest.mark.parametrize("model", ["cell-storage", "pipeline", "cell-throughput", "steps"])
def test_other_questions_have_no_conflict(model, question):
    asked = {"at": [1, 30]} if question == "transient" else {}
    methods = ["simulation", "time-reserve", "ode"]
    found = smcore.compare(
        f"example:{model}", question=question, methods=methods, runs=5000, **asked
    )
    assert len(found.results) > 1
    assert not found.conflicts


def test_names_stay_text_in_reports(tmp_path):
    page, notes = Path(tmp_path, "r.html"), Path(tmp_path, "r.md")
    smcore.compare(ODD, methods="ode,trajectory", html=page, markdown=notes)
    text = page.read_text("utf-8")
    assert all(html.escape(name) in text for name in (*NAMES, ODD["name"]))
    assert not any(tag in text for tag in ("<script", "<b>", "<link", 'src="http'))
    assert text.count("data:image/svg+xml") == 2
    assert "smcore compare" in text
    assert f"semimarkov {smcore.__version__}" in text
    assert r"\<b\>" in notes.read_text("utf-8")
    assert r"\[a\](b)\|\_c\_" in notes.read_text("utf-8")
