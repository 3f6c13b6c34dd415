"""Races that share one mesh, against quadrature of SciPy's laws."""

import numpy as np
import pytest
from scipy import integrate, stats

import smcore
from smcore.laws import Exponential, Gamma, Lognormal, Race, Weibull, shifted
from smcore.laws.race_batch import batched
from smcore.toolkit import BromwichLine
from tests.support.models import assert_bounded, in_line, law

RANDOM = np.random.default_rng(3)
SHAPES, SCALES = RANDOM.uniform(0.5, 3, (12, 3)), 10 ** RANDOM.uniform(0, 1.5, (12, 4))
RACES = [
    Race((Weibull(k, a), Lognormal(np.log(b), s / 2), Gamma(g, 1 / c), Exponential(1 / d)))
    for (k, s, g), (a, b, c, d) in zip(SHAPES, SCALES, strict=True)
]


def integrated(row, weight):
    """The integral of each outcome's density against some weights, as outcomes × weights."""
    (k, s, g), (a, b, c, d) = SHAPES[row], SCALES[row]
    laws = stats.weibull_min(k, 0, a), stats.lognorm(s / 2, 0, b), stats.gamma(g, 0, c)
    laws += (stats.expon(0, d),)
    t = np.exp(logs := np.linspace(-80, 8, 40_001))
    alive = np.array([each.sf(t) for each in laws])
    first = [each.pdf(t) * np.delete(alive, n, 0).prod(axis=0) for n, each in enumerate(laws)]
    return integrate.trapezoid(np.array(first)[:, None] * t * weight(t), logs)


@pytest.mark.parametrize("row", [0, 5, 11])
def test_outcomes_and_transforms(row):
    race, line = batched(RACES)[row], BromwichLine.up_to(2000, 192)
    assert type(race) is not Race
    mass, first = integrated(row, lambda t: np.array([t**0, t])).T
    assert race.outcomes.probability == pytest.approx(mass, rel=1e-12)
    assert race.outcomes.mean == pytest.approx(first / mass, rel=1e-12)
    s = line.points[::50, None]
    truth = integrated(row, lambda t: np.exp(-s * t))
    found = race.transform(line)[:, ::50]
    assert found == pytest.approx(np.vstack([truth, 1 - truth.sum(axis=0)]), rel=0, abs=1e-13)


def test_a_sum_of_many_lognormal_times():
    """The mean of the sum is the area under its survival, which only the transforms give."""
    means, times = np.linspace(1, 2, 10), np.linspace(7, 47, 81)
    model = smcore.load(in_line(*(law("lognormal", mean=m, std=0.3 * m) for m in means.tolist())))
    answer = smcore.sojourn(model, at=times, method="laplace")
    area = times[0] + integrate.trapezoid(answer.survival, times)
    assert_bounded(area, means.sum(), times[-1] * answer.error)


def test_rounded_nodes_at_a_shift_do_not_split_the_mesh_for_ever():
    race = Race((shifted(Weibull(2.5, 1e4), 100), Exponential(1e-3)))
    first = integrate.quad(
        lambda t: stats.weibull_min.pdf(t, 2.5, 0, 1e4) * np.exp(-t / 1e3), 0, 6e4
    )
    assert len(race.edges) < 300
    assert race.outcomes.probability[0] == pytest.approx(np.exp(-0.1) * first[0], rel=1e-10)
