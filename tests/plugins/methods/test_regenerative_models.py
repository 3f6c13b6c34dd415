"""The regenerative method and the reduction `phases` on model files, beside other methods."""

import pytest

import smcore
from smcore.testing import check_method
from tests.support.figures import disagreements

ERLANG = {"law": "erlang", "order": 3, "mean": 1}
QUESTIONS = [
    ("steady", {}),
    ("transient", {"at": [0, 0.7, 4]}),
    ("sojourn", {"at": [0.7, 4], "quantiles": [0.3]}),
    ("sojourn", {"at": [0.7, 4], "start": "long-run"}),
]


def queue(service, **more):
    arrivals = [{"from": k, "to": k + 1, "rate": 0.8} for k in range(3)]
    services = [{"from": k + 1, "to": k, "clock": "service"} for k in range(3)]
    return {
        "kind": "semi-markov",
        "clocks": {"service": service},
        "transitions": arrivals + services + more.pop("transitions", []),
        "up": [0, 1, 2],
        "start": 0,
        "rewards": {0: -1, 1: 2, 2: 4},
        **more,
    }


def net(service):
    return {
        "kind": "petri-net",
        "places": {"queue": 0},
        "transitions": {
            "arrive": {"to": "queue", "rate": 0.8, "when": "queue < 3"},
            "serve": {"from": "queue", "after": service},
        },
        "up": "queue < 3",
        "rewards": "2 * queue - 1",
    }


def assert_agree(model, question, asked, other, **options):
    ask = getattr(smcore, question)
    own = ask(model, method="regenerative", **asked)
    apart, compared = disagreements(own, ask(model, method=other, **asked, **options))
    assert not apart
    assert len(compared) >= 4
    return own


def test_it_conforms():
    assert "clocks that run on" in check_method("regenerative")


@pytest.mark.parametrize("model", [queue(ERLANG), net(ERLANG)], ids=["named clocks", "net"])
@pytest.mark.parametrize(("question", "asked"), QUESTIONS)
def test_it_agrees_with_ode(model, question, asked):
    assert_agree(model, question, asked, "ode")


def test_a_chosen_exit_and_a_given_start():
    model = queue(ERLANG, transitions=[{"from": 1, "to": "lost", "rate": 0.3}])
    assert_agree(model, "sojourn", {"at": [0.7, 4], "exit": "lost", "start": 2}, "ode")
    assert_agree(model, "transient", {"at": [0.7, 4], "start": 3}, "ode")


def test_tokens_and_firings_come_back_from_the_markov_chain():
    own, other = (smcore.steady(net(ERLANG), method=each) for each in ("regenerative", "ode"))
    assert other.route[:2] == ("phases", "ode")
    assert own.tokens == pytest.approx(other.tokens, rel=1e-11)
    assert own.firing_rates == pytest.approx(other.firing_rates, rel=1e-11)


@pytest.mark.parametrize(("question", "asked"), QUESTIONS[:3])
def test_it_agrees_with_simulation_through_branches_and_instant_states(question, asked):
    more = [
        {"from": 2, "to": {"check": 0.5, 1: 0.5}, "rate": 0.4},
        {"from": "check", "to": 0, "after": 0, "probability": 0.3},
        {
            "from": "check",
            "to": 1,
            "after": {"law": "uniform", "low": 0, "high": 1},
            "probability": 0.7,
        },
    ]
    model = queue({"law": "lognormal", "mean": 1, "std": 2}, transitions=more)
    assert_agree(model, question, asked, "simulation", runs=20_000, seed=1)


def test_it_is_the_default_only_where_no_other_is_exact():
    assert smcore.steady(queue(1)).method == "regenerative"
    assert smcore.steady(queue(ERLANG)).method == "ode"
    assert smcore.steady("example:pump").method != "regenerative"


def test_an_entry_in_the_middle_of_a_period_is_refused():
    with pytest.raises(smcore.NotApplicableError, match="'service' runs on into the down states"):
        smcore.sojourn(queue(1), in_="down", method="regenerative")
