"""What looks like a mistake in a model is named, and what does not is left alone."""

import pytest

import smcore
from tests.support.models import components, exponential, part, semi_markov, weibull

WEAR, SHOCK = weibull(3, 100), exponential(0.05)


def warned(*steps, **keys):
    return " ".join(smcore.load(semi_markov(*steps, up=[steps[0][0]], **keys)).warnings)


@pytest.mark.parametrize(
    ("pair", "slip"),
    [
        *((pair, True) for pair in ["running|RUNNING", "up|Up", "in repair|in_repair", "s1|s_1"]),
        *((pair, True) for pair in ["running|runing", "failed|fialed", "down|dwon", "worn|warn"]),
        *((pair, False) for pair in ["s1|s2", "UD|DU", "UURD|UUDR", "pump_a|pump_b", "1|-1"]),
        *((pair, False) for pair in ["1,11|11,1", "pumpA|pumpB", "stage12|stage21", "0.5|05"]),
    ],
)
def test_a_state_that_is_only_entered_may_be_a_slip(pair, slip):
    a, b = pair.split("|")
    assert (f"{a!r} and {b!r}" in warned((a, "z", 1), ("z", b, 1))) == slip


def test_states_in_full_use_are_alike_only_in_their_dress():
    assert not warned(("worn", "warn", 1), ("warn", "worn", 1))
    assert not warned(("wW", "Ww", 1), ("Ww", "wW", 1))
    assert "mistyped" in warned(("worn", "Worn", 1), ("Worn", "worn", 1))


def test_other_names_and_unused_clocks():
    keys = {"clocks": {"wear": WEAR, "Wear": WEAR}, "signals": {"a": "ok", "b": "OK"}}
    found = warned(("a", "b", "wear"), **keys)
    assert "different signals" in found
    assert "different clocks" in found
    assert "No transition uses the clock 'Wear'" in found
    units = {"components": {"pump": part(5, 1), "Pump": part(7, 1)}}
    model = smcore.load(components({"series": ["pump", "Pump"]}) | units)
    assert model.warnings == ("'pump' and 'Pump' are different units: is one mistyped?",)


def test_instant_states_that_restart_a_clock():
    first, keys = [("a", "z", "wear"), ("a", "i", SHOCK)], {"clocks": {"wear": WEAR}}
    found = warned(*first, ("i", "j", 0), ("j", {"a": 0.9, "z": 0.1}, 0), **keys)
    assert "'wear' starts afresh" in found
    assert "to: {a: p, b: q}" in found
    assert "'wear' starts" in warned(*first, ("i", "a", 0, 0.5), ("i", "z", 3, 0.5), **keys)
    assert not warned(*first, ("i", "a", 0), ("i", "z", "wear"), **keys)
    assert not warned(*first, ("i", "a", 2), **keys)
    assert not warned(*first, ("i", "a", 0), clocks={"wear": SHOCK})


def test_a_return_that_restarts_an_unnamed_time():
    life = ("a", "z", WEAR)
    for back in [("a", "a", SHOCK)], [("a", "i", 24), ("i", {"a": 0.9, "z": 0.1}, 0)]:
        assert "from 'a' to 'z' starts afresh" in warned(life, *back)
    assert not warned(life, ("a", "a", 40))
    assert not warned(("a", "z", SHOCK), ("a", "a", SHOCK))


def test_a_transition_that_cannot_win():
    assert "to 'c' never comes first" in warned(("a", "b", 1), ("a", "c", 2))


def test_a_discrete_chain_counts_steps():
    keys = {"states": ["a", "b"], "matrix": [[0.5, 0.5], [1, 0]], "time_unit": "h"}
    model = smcore.load({"kind": "markov", "time": "discrete", **keys})
    assert "counted in steps" in model.notes[0]
    assert smcore.check(model).time_unit == "steps"
    assert smcore.consolidate(model).consolidated.time_unit == "steps"
