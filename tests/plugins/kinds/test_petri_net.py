import itertools
import math
import pickle
import random

import pytest
import yaml

import smcore
from smcore.files.load import example_text
from smcore.files.write import spelling
from smcore.testing import check_kind
from smcore_plugins.kinds.clocked import Space, process_of
from smcore_plugins.kinds.petri_net.parser import parse


def net(places, up=None, **transitions):
    return {"kind": "petri-net", "places": places, "transitions": transitions} | (
        {"up": up} if up else {}
    )


def move(source, target, **keys):
    return {"from": source, "to": target, **keys}


def queue(**arrive):
    return net({"q": 0}, "q < 3", arrive=move([], "q", **arrive), serve=move("q", [], rate=2))


def exact(model, **options):
    return smcore.steady(model, method="regenerative", **options)


def random_text(rng, depth):
    if not depth:
        return rng.choice(["a", "b", "k", "2", "0", "1.5"])
    x, y, z = (random_text(rng, rng.randrange(depth)) for _ in range(3))
    one, other = rng.choices(["<", "<=", ">", ">=", "==", "!=", "+", "-", "*", "/"], k=2)
    plain = f"{x} {one} {y}", f"{x} {one} {y} {other} {z}", f"({x}) {one} ({y})", f"-{x}"
    logic = f"(not ({x}) or ({y}) > 0 and not ({z}))", f"(not {x})"
    return rng.choice([*plain, *logic, f"min({x}, {y}, {z})", f"abs({x})", f"({x}) ** 2"])


def test_expressions_mean_what_they_do_in_python_and_survive_being_written():
    rng, compared = random.Random(1), 0
    for _ in range(300):
        text = random_text(rng, 3)
        model = net({"a": 0, "b": 0}, stay=move("a", "a", rate=1)) | {"parameters": {"k": 2.3}}
        found = parse(text, {"a": 0, "b": 1}, {"k": 2.3})
        try:
            again = smcore.load(spelling(smcore.load(model | {"rewards": text}))).reward
        except smcore.InputError:
            again = pickle.loads(pickle.dumps(found))
        for a, b in itertools.product(range(4), repeat=2):
            try:
                wanted = float(eval(text, {"a": a, "b": b, "k": 2.3}))
            except ZeroDivisionError:
                assert math.isnan(found((a, b))), text
                continue
            assert found((a, b)) == again((a, b)) == pytest.approx(wanted, abs=1e-12), text
            compared += 1
    assert compared > 3000


@pytest.mark.parametrize(
    ("text", "value"),
    [("-2^2", -4), ("2^3^2", 512), ("2^-1", 0.5), ("3 < 0.1 * 30", 0), ("a > 0 and 1/a > 0", 0)],
)
def test_powers_rounding_and_guarded_division(text, value):
    assert parse(text, {"a": 0}, {})((0,)) == value


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (net({"q": 0}, t=move("qq", [], rate=1)), "at transitions.t.from.qq: unknown place 'qq'"),
        (net({"q": -1}, t=move("q", [], rate=1)), "at places.q: tokens are counted by a whole"),
        (net({"q": 0}, t=move({"q": 1.5}, [], rate=1)), "whole number"),
        (net({"not": 0}, t=move([], [], rate=1)), "a word of expressions"),
        (net({f"p{k}": 0 for k in range(1001)}, t=move([], [], rate=1)), "from 1 to 1,000 places"),
        (queue(rate=1) | {"parameters": {"q": 1}}, "is a parameter"),
        (queue(rate=-1), "cannot be negative"),
        (queue(rate="2.5 - q"), r"arrive.rate: .* is negative \(-0.5\) at the marking 'q=3'"),
        (queue(rate="1 / q"), "no finite value at the marking 'empty'"),
        (queue(rate=1, after=1), "only one of after or rate"),
        (queue(after=1, priority=1), "for an instant transition"),
        (queue(rate=1, memory=True), "a rate has none"),
        (queue(rate=1, when="q = 1"), "write =="),
        (queue(rate=1, when="q < rom"), "unknown place or parameter 'rom'"),
        (queue(rate=1, when="q.real"), "out of place"),
        (queue(rate=1, when="open(q)"), "unknown function"),
        (queue(rate=1, when="(" * 400 + "q" + ")" * 400), "nested too deeply"),
        (queue(rate=1, when="0<(" * 15 + "q" + ")<2" * 15), "at most 1,000 steps"),
    ],
)
def test_faults_say_where_and_why(model, message):
    with pytest.raises(smcore.InputError, match=message):
        smcore.load(model)


def test_a_wrong_rate_far_from_the_start_is_found_by_the_method():
    with pytest.raises(smcore.SmcoreError, match=r"negative .* 'q=1501'"):
        exact(queue(rate="1500.5 - q"))


def test_a_wrong_rate_that_fixed_times_rule_out_is_no_fault():
    arrive, serve = move([], "q", after=2, when="q < 5"), move("q", [], after=1)
    smcore.load(net({"q": 0}, arrive=arrive, serve=serve, leave=move("q", [], rate="1 - q")))


def test_rates_that_vary_give_erlangs_loss_formula():
    model = net(
        {"q": 0}, "q < 4", come=move([], "q", rate=3, when="q < 4"), go=move("q", [], rate="q")
    )
    terms = [3**k / math.factorial(k) for k in range(5)]
    assert exact(model).unavailability == pytest.approx(terms[4] / sum(terms), rel=1e-12)
    assert exact(model, up="0 < q <= 2").availability == pytest.approx(sum(terms[1:3]) / sum(terms))
    assert exact(model, up="!q").availability == pytest.approx(1 / sum(terms))


def test_instant_transitions_go_by_priority_and_then_by_weight():
    model = net(
        {"idle": 1, "job": 0},
        "idle",
        come=move("idle", "job", rate=2),
        rare=move("job", "idle", after=0, priority=1),
        often=move("job", "idle", after=0, priority=1, weight="3 * job"),
        low=move("job", "idle", after=0, weight=100),
        off=move("job", "idle", after=0, priority=2, weight=0),
    )
    found = exact(model)
    rates = {"come": 2, "rare": 0.5, "often": 1.5, "low": 0, "off": 0}
    assert found.firing_rates == pytest.approx(rates)
    assert (found.availability, found.failure_frequency) == (1, 0)


@pytest.mark.parametrize(
    ("keys", "through", "time"),
    [
        ({}, "away", (math.e - 1) / 0.1),
        ({"memory": True}, "away", 10),
        ({}, "here", 10),
    ],
)
def test_a_clock_restarts_pauses_or_runs_on(keys, through, time):
    """Shocks take the token for no time at all, or take it and give it back in one firing."""
    model = net(
        {"here": 1, "away": 0},
        finish=move("here", "here", after=10, **keys),
        shock=move("here", through, rate=0.1),
        back=move("away", "here", after=0),
    )
    assert exact(model).firing_rates["finish"] == pytest.approx(1 / time, rel=1e-9)


def test_only_a_clock_that_has_begun_is_paused():
    model = net(
        {"job": 1, "on": 1, "off": 0},
        finish=move("job", [], after=10, when="on", memory=True),
        fail=move("on", "off", rate=1),
        mend=move("off", "on", rate=1),
    )
    space = Space.of(process_of(smcore.load(model)))
    paces = {
        s.marking: [c.pace for c in cs] for s, cs in zip(space.states, space.clocks, strict=True)
    }
    assert paces == {(1, 1, 0): [1], (1, 0, 1): [0], (0, 1, 0): [], (0, 0, 1): []}


def test_sets_are_conditions_and_a_start_is_a_marking():
    """A fair game from k lasts k(n − k) steps, and ends at n with the chance k/n."""
    model = queue(rate=2, when="q < 9")
    found = smcore.sojourn(model, in_="0 < q < 5", start="q = 2", at=0)
    assert found.mean == pytest.approx(2 * 3 / 4)
    top = smcore.sojourn(model, in_="0 < q < 5", start="q=2", exit="q == 5", at=0)
    assert top.exit_probability == pytest.approx(2 / 5)
    for start, message in (
        ("q=7", "not among"),
        ("r=1", "unknown place"),
        ("2", "expected a marking"),
    ):
        with pytest.raises(smcore.InputError, match=message):
            smcore.sojourn(model, start=start)


def test_a_start_that_is_instant_is_judged_where_it_leads():
    model = net(
        {"new": 1, "up": 0, "down": 0},
        "up > 0",
        begin=move("new", "up", after=0),
        fail=move("up", "down", rate=0.25),
    )
    assert smcore.sojourn(model, at=0).mean == pytest.approx(4)


SERVED = net(
    {"q": 0, "busy": 0},
    arrive=move([], "q", rate="1 + q"),
    begin=move("q", "busy", after=0, when="q > 0 and busy < 2"),
    end=move("busy", [], rate="busy"),
)
LOOP = net({"a": 1, "b": 0}, x=move("a", "b", after=0), y=move("b", "a", after=0))
TIE = net({"a": 1}, x=move("a", [], after=2), y=move("a", [], after=2))


@pytest.mark.parametrize(
    ("model", "warning", "refusal"),
    [
        (queue(rate=1), "unbounded: 'arrive' can go on adding tokens to 'q'", "is unbounded"),
        (SERVED, "unbounded", "is unbounded"),
        (LOOP, "'x', 'y' can go round for ever", "go round for ever"),
        (TIE, "tie after 2", "end together"),
    ],
)
def test_what_has_no_exact_answer_is_warned_of_and_refused(model, warning, refusal):
    assert any(warning in each for each in smcore.check(model).warnings)
    with pytest.raises(smcore.SmcoreError, match=refusal):
        exact(model)


@pytest.mark.parametrize(
    "model",
    [
        queue(rate=1, when="q < 5000"),
        queue(rate=1, when="q != 5000"),
        queue(rate=1, when="not sqrt(q) > 70"),
        queue(rate="max(5000 - q, 0)"),
        net({"q": 0}, arrive=move([], "q", rate=1), ship=move({"q": 5000}, [], after=0)),
        net({"q": 0}, arrive=move([], "q", rate=1), drop=move("q", [], after=0, when="q > 5000")),
    ],
)
def test_a_far_limit_is_not_taken_for_none(model):
    assert smcore.check(model).warnings == ()


def test_likely_mistakes():
    model = net({"a": 1, "b": 0, "c": 0}, "a", t=move("b", "a", rate=1), u=move([], [], rate=1))
    assert smcore.check(model).warnings == (
        "no arc or expression uses 'c'",
        "no token is moved by 'u': is `from` or `to` missing?",
        "'t' can never fire",
        "the net is always up: is `a` meant?",
    )


@pytest.mark.parametrize("name", ["queue", "spares"])
def test_the_kind_conforms(name):
    check_kind("petri-net", yaml.safe_load(example_text(name)))
