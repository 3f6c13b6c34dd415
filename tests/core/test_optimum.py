"""`optimize` over wide ranges, against renewal rewards in closed form."""

import numpy as np
import pytest
from scipy import special

import smcore
from tests.support.models import law, semi_markov, weibull


def steps(tag, life, repair):
    up, service, failed = (state + tag for state in ("up", "service", "failed"))
    age = law("fixed", value="age" + tag)
    return (up, failed, life), (up, service, age), (service, "next", 1), (failed, "next", repair)


def replaced(life, repair=20, age=40):
    own = *steps("", life, repair), ("next", "up", 0)
    return semi_markov(*own, up=["up"], parameters={"age": age, "idle": 1})


def cycle(age, shape, scale, repair):
    """The mean times up and down."""
    hazard = (age / scale) ** shape
    up = scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard)
    return up, repair + (1 - repair) * np.exp(-hazard)


def best(model, **keys):
    found = smcore.optimize(model, maximize="availability", **keys)
    return found, " ".join(found.notes)


@pytest.mark.parametrize(
    ("span", "shape", "repair", "usual"),
    [("1:1e6", 3, 20, 40), ("0:1e9", 3, 20, 1e6), ("0:1e9", 60, 1.1, 0), ("0:1e30", 3, 20, 5e3)],
)
def test_the_peak_beside_a_plateau_is_found(span, shape, repair, usual):
    up, down = cycle(np.linspace(10, 120, 400_001), shape, 100, repair)
    found, notes = best(replaced(weibull(shape, 100), repair, usual), vary={"age": span})
    assert found.value == pytest.approx((up / (up + down)).max(), rel=1e-10)
    assert "plateau" not in notes
    assert "bound" not in notes


def test_a_peak_at_a_jump_is_found():
    found, _ = best(replaced(77.7), vary={"age": "0:1e6"})
    assert found.value == pytest.approx(77.7 / 78.7, rel=1e-8)


def test_a_plateau_and_a_bound_are_named():
    found, notes = best(replaced(weibull(0.8, 100)), vary={"age": "1:1e9"})
    assert found.value == pytest.approx(1 / (1 + 20 / (100 * special.gamma(2.25))), rel=1e-10)
    assert "plateau" in notes
    found, notes = best(replaced(weibull(3, 100)), vary={"age": "1:10", "idle": "0:5"})
    assert found.parameters["age"] == 10
    assert "best age is on a bound, the high end" in notes
    assert "idle does as well anywhere from 0 to 5" in notes


@pytest.mark.parametrize("budget", [None, 1e7, 1000])
def test_two_parameters_of_unlike_sizes(budget):
    a = [(x, "upb" if y == "next" else y, time) for x, y, time in steps("a", weibull(3, 100), 20)]
    model = semi_markov(
        *a,
        *steps("b", weibull(4, 5000), 90),
        ("next", "upa", 0),
        up=["upa", "upb"],
        parameters={"agea": 1e5, "ageb": 1e5},
    )
    ages = np.linspace(1, 60, 1500)[:, None]
    others = 1000 - ages if budget == 1000 else np.linspace(1000, 2500, 1500)
    up, down = map(np.add, cycle(ages, 3, 100, 20), cycle(others, 4, 5000, 90))
    found, notes = best(model, vary={"agea": "0:1e8", "ageb": "1:1e8"}, budget=budget)
    assert found.value == pytest.approx((up / (up + down)).max(), rel=1e-9)
    assert ("whole budget" in notes) == (budget == 1000)
