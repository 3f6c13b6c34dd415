"""`check_question` passes the built-in questions, and fails faulty ones."""

from dataclasses import replace

import pytest

import smcore
import smcore.questions
from smcore.core.registry import registry
from smcore.testing import check_question

SIGNALS = {"signals": "2,1,0,1"}


@pytest.mark.parametrize("name", list(registry().questions))
def test_built_in(name):
    query = registry().questions[name]
    hidden = "signals" in query.options
    model = "example:printed-hmm" if hidden else "example:pump"
    needed = SIGNALS if hidden else {"over": 100} if "over" in query.options else {}
    assert check_question(query, model, **needed) is None


class Steady(smcore.Query):
    """The long run."""

    question, answer = smcore.questions.Steady, smcore.questions.SteadyAnswer


class Careless(Steady):
    """Trusts its option."""

    options = {"digits": smcore.Option(smcore.Takes.TEXT, "How many.")}

    def ask(self, model, /, digits="7"):
        return replace(super().ask(model), tolerance=10.0 ** -int(digits))


class Blank(Steady):
    """Shows nothing."""

    def tables(self, result, layout):
        return []


@pytest.mark.parametrize(("query", "words"), [(Careless(), "ValueError"), (Blank(), "no table")])
def test_a_faulty_one(query, words):
    check_question(Steady(), "example:loop")
    with pytest.raises(AssertionError, match=words):
        check_question(query, "example:loop")


def test_a_whole_option_of_a_method_is_spelt_as_any_number():
    def mean(**options):
        return smcore.sojourn("example:loop", method="simulation", **options).mean

    assert mean(runs="1e3") == mean(runs=1000) != mean(runs=2000)
    assert mean(runs=100, seed=str(2**53 + 1)) == mean(runs=100, seed=2**53 + 1)
    with pytest.raises(smcore.InputError, match="valid integer"):
        mean(runs="1000.5")
