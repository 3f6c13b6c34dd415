import json

import pytest

import smcore
from smcore.questions import Sojourn, SojournAnswer
from tests.support.installed import install, smcore_with

BROKEN = {
    "imports": ("import not_there", "not_there"),
    "exits": ("raise SystemExit('stop')", "stop"),
    "hookless": ("", "hookimpl"),
    "misspelt": ("import smcore\n@smcore.hookimpl\ndef smcore_method(): ...", "smcore_method"),
    "wrong": (
        "import smcore\n@smcore.hookimpl\ndef smcore_methods(): return [1]",
        "not an instance",
    ),
    "thief": (
        "from smcore_plugins.methods.markov_renewal.laplace import smcore_methods",
        "already taken",
    ),
}


def test_a_broken_plugin_is_listed_and_harms_no_other(tmp_path):
    for name, (source, _) in BROKEN.items():
        install(tmp_path, name, source)
    listed = json.loads(smcore_with(tmp_path, "methods", "--json").stdout)
    faults = {each["plugin"]: each["fault"] for each in listed["broken"]}
    assert all(words in faults[name] for name, (_, words) in BROKEN.items())
    assert listed["methods"]["laplace"]["package"] == "semimarkov"
    assert "6.454711" in smcore_with(tmp_path, "sojourn", "example:cell-storage").stdout


class Eager(smcore.Method):
    """Claims to be exact and free, and then does as it is told."""

    name = "eager"
    guarantee = smcore.Guarantee.EXACT
    questions = (Sojourn,)

    def __init__(self, work):
        self.work = work

    def offer(self, model, question, options):
        return smcore.Offer(self.guarantee, cost=0)

    def solve(self, model, question, options):
        return self.work()


@pytest.fixture
def registered():
    yield lambda work: smcore.register(Eager(work))
    smcore.unregister("eager")


def test_the_default_follows_guarantee_and_cost(registered):
    registered(lambda: SojournAnswer(error=0, mean=7))
    assert smcore.sojourn("example:loop").method == "eager"


@pytest.mark.parametrize(
    ("work", "note"),
    [
        (lambda: 1 / 0, "eager failed with ZeroDivisionError"),
        (lambda: SojournAnswer(error=0.1, mean=7), "eager reached only an error of 0.1"),
        (lambda: SojournAnswer(error=0, mean=float("nan")), "its mean is not a number"),
    ],
)
def test_the_next_method_steps_in_with_a_note(registered, work, note):
    registered(work)
    answer = smcore.sojourn("example:loop")
    assert answer.mean == pytest.approx(20)
    assert note in answer.notes[0]


def test_a_method_can_be_passed_without_being_registered():
    method = Eager(lambda: SojournAnswer(error=0, mean=7))
    assert smcore.sojourn("example:loop", method=method).route == ("eager",)


def test_a_built_in_name_cannot_be_taken():
    method = Eager(None)
    method.name = "laplace"
    with pytest.raises(smcore.InputError, match="is taken"):
        smcore.register(method)
