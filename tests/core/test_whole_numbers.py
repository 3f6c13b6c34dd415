import itertools
import math

import numpy as np
import pytest

import smcore
from smcore.app.studies.search import Score
from smcore.app.studies.steps import Span, SteppedSearch

QUEUE = {
    "kind": "petri-net",
    "parameters": {"room": 3, "speed": 1, "limit": "room"},
    "places": {"q": 0},
    "transitions": {
        "arrive": {"to": "q", "rate": 0.8, "when": "limit - q > 0"},
        "serve": {"from": "q", "rate": "speed"},
    },
    "up": "q < limit",
    "rewards": "20 * (q < limit) - 0.3 * room - 2 * speed",
}


def profit(room, speed=1.0):
    """From the loss of M/M/1/K."""
    load = 0.8 / speed
    return 20 * (1 - load**room / sum(load**k for k in range(room + 1))) - 0.3 * room - 2 * speed


def test_a_threshold_that_also_has_a_price_is_whole(cli):
    found = smcore.optimize(QUEUE, vary={"room": "0.5:12.7"}, maximize="reward_rate")
    best = max(range(1, 13), key=profit)
    assert (repr(found.parameters["room"]), found.evaluations) == (str(best), 12)
    assert found.value == pytest.approx(profit(best))
    assert "The search tried all whole values of room." in found.notes


def test_whole_and_continuous_parameters_share_a_budget():
    vary = {"room": (3, 9), "speed": (0.9, 4)}
    found = smcore.optimize(QUEUE, vary=vary, maximize="reward_rate", budget=5.1)
    assert found.parameters == {"room": 4, "speed": pytest.approx(1.1)}
    assert found.value == pytest.approx(profit(4, 1.1))
    assert found.value > max(profit(3, speed) for speed in np.linspace(0.5, 2.1, 200))


def test_a_count_is_swept_without_a_step_and_printed_whole(cli):
    rows = cli("sweep example:spares --vary stock=1:3 --vary lead=20,30 --json").json["rows"]
    assert [repr(row["stock"]) for row in rows[::2]] == ["1", "2", "3"]
    assert repr(rows[0]["lead"]) == "20.0"
    assert "FROM:TO:STEP" in cli("sweep example:spares --vary lead=1:3").err


def test_a_step_may_be_given():
    found = smcore.optimize(QUEUE, vary={"speed": "0.5:3.1:0.25"}, maximize="reward_rate")
    assert found.parameters["speed"] == max(np.arange(0.5, 3.1, 0.25), key=lambda x: profit(3, x))
    assert found.evaluations == 11


@pytest.mark.parametrize(
    ("span", "message"),
    [("2.2:2.8", "no whole number lies"), ("1:5:0", "must be positive"), ("1:1:-1", "positive")],
)
def test_wrong_ranges(span, message):
    with pytest.raises(smcore.InputError, match=message):
        smcore.optimize(QUEUE, vary={"room": span}, maximize="reward_rate")


def searched(score, spans, budget=math.inf):
    tried = []

    def scored(point):
        tried.append(point)
        return Score(score(*point), 0.0)

    best, flat = SteppedSearch(scored, spans, np.ones(len(spans)), budget).run()
    assert all(sum(point) <= budget for point in tried)
    return best, flat, len(tried)


def test_a_long_range_takes_few_points():
    best, _, count = searched(lambda n: 777**2 / n + n, [Span(1, 10**6, 1)])
    assert (best, count < 60) == ((777,), True)


def test_the_least_of_equal_counts_is_chosen():
    assert searched(lambda n: max(5 - n, 0), [Span(0, 9, 1)])[:2] == ((5,), [(5, 9)])


@pytest.mark.parametrize("seed", range(10))
def test_spares_are_shared_as_trying_every_way_would(seed):
    chances, budget = np.random.default_rng(seed).uniform(0.3, 0.9, 3).tolist(), 15 + seed

    def loss(*counts):
        return 1 - math.prod(1 - p ** (n + 1) for p, n in zip(chances, counts, strict=True))

    ways = (each for each in itertools.product(range(21), repeat=3) if sum(each) <= budget)
    best, _, count = searched(loss, [Span(0, 20, 1)] * 3, budget)
    assert (best, count < 300) == (min(ways, key=lambda each: loss(*each)), True)
