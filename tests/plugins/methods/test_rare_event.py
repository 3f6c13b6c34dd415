"""`rare-event` against closed forms and exact methods. Its coverage is a benchmark."""

import math
from contextlib import contextmanager

import numpy as np
import pytest
from scipy import stats

import smcore
from smcore.core import progress
from smcore.laws import Gamma, Lognormal, Uniform, Weibull, fixed, mixture, shifted
from smcore_plugins.methods.simulation.rare import estimates, hazards
from smcore_plugins.methods.simulation.sampling import LawTable
from tests.support import rare_models as models
from tests.support.rare_models import CASES, truth

RARE = {"method": "rare-event"}
SLOW = {"atom", "shared reserve", "queue", "heavy queue", "heavy crew"}


@pytest.mark.parametrize("name", CASES)
def test_known_values(name):
    tolerance = 0.15 if name in SLOW else 0.05
    value, error, answer = CASES[name].estimate(tolerance=tolerance)
    assert abs(value - truth(name)) <= 2 * error
    assert error <= 1.1 * tolerance * value
    assert answer.guarantee == "statistical"


@pytest.mark.parametrize(
    ("law", "peer"),
    [
        (Lognormal(1.0, 0.8), stats.lognorm(0.8, scale=math.e)),
        (Gamma(3.5, 2.0), stats.gamma(3.5, scale=0.5)),
        (Uniform(1.0, 3.0), stats.uniform(1, 2)),
        (shifted(Weibull(2.0, 12.0), 6.0), stats.weibull_min(2, 6, 12)),
    ],
)
def test_hazards_keep_their_digits_in_both_tails(law, peer):
    table = LawTable()
    number = table.number(law)
    found = hazards.hazards_of(table.finished(), table.numbers)
    row = found.whole.view(np.recarray)[number]
    for time in [*peer.ppf([1e-6, 0.01, 0.5]), *peer.isf([1e-2, 1e-5])]:
        spent = -peer.logsf(time)
        assert hazards.hazard(row, found.points, time) == pytest.approx(spent, rel=2e-4)
        assert hazards.age_at(row, found.points, spent) == pytest.approx(time, rel=2e-4)


def test_each_time_has_its_own_relative_error():
    times = [0, 0.01, 1, 30, 1e6, 1e17]
    found, exact = (smcore.sojourn("example:rare-failure", at=times, **o) for o in (RARE, {}))
    assert (np.abs(found.cdf - exact.cdf) <= 2 * found.cdf_error).all()
    assert (found.cdf_error[1:] <= 0.0201 * found.cdf[1:]).all()
    assert found.cdf_error[0] < 2e-24


def test_the_default_turns_to_it_only_for_what_is_rare():
    found = smcore.sojourn(models.disks(), at=87600)
    assert (found.method, list(found.working)) == ("rare-event", ["rare-event"])
    assert not [note for note in found.notes if "simulation" in note]
    assert found.cdf[0] == pytest.approx(truth("disks"), rel=0.03)
    common = smcore.sojourn(models.disks(scale=200), at=1000)
    assert (common.method, common.notes) == ("simulation", ())
    skipped = smcore.compare("example:loop", at=1).skipped
    assert skipped["rare-event"] == "is not needed: what is asked is not rare"


def test_the_notes_of_its_plain_runs_are_kept():
    model = models.queue(15, 0.3, 1) | {"rewards": "queue > 14"}
    found = smcore.transient(model, at=5, tolerance=0.15, **RARE)
    assert found.expected_failures[0] > 0
    assert [note for note in found.notes if "run" in note] == [
        "Every marking that a run met has the same reward, so its error is not known."
    ]


def test_a_seed_gives_one_answer_on_any_number_of_threads(monkeypatch):
    def value(threads, seed):
        monkeypatch.setenv("SMCORE_THREADS", str(threads))
        return CASES["chain, mean"].estimate(seed=seed, tolerance=0.1)[0]

    assert value(1, 7) == value(3, 7) != value(3, 8)


def test_it_shows_progress():
    steps = []

    @contextmanager
    def display(title, count):
        yield lambda: steps.append(title)

    with progress.shown_on(display):
        CASES["chain, mean"].estimate(tolerance=0.1)
    assert {"Finding the ways to it", "Estimating the mean"} <= set(steps)


def test_a_hazard_that_only_looks_settled_gives_no_mean():
    found = smcore.sojourn(models.SLOW_DRIFT, at=100, tolerance=0.1, **RARE)
    assert found.mean is None
    assert "The mean is not known" in found.notes[0]
    assert abs(found.cdf[0] - smcore.sojourn(models.SLOW_DRIFT, at=100).cdf[0]) < 2 * found.error
    with pytest.raises(smcore.LimitError, match="too long to forget its start"):
        smcore.sojourn(models.SLOW_DRIFT, **RARE)


def test_one_heavy_bundle_is_seen():
    bundles = np.random.default_rng(0).normal(10, 1, (128, 1, 1))
    assert estimates.Sample(bundles, 1).quality(lambda sums: sums[..., 0])[1] < 0.15
    bundles[5] = 40
    assert estimates.Sample(bundles, 1).quality(lambda sums: sums[..., 0])[1] > 0.8


def test_it_cannot_tell_from_too_few_events():
    with pytest.raises(smcore.LimitError, match="cannot tell"):
        CASES["shared reserve"].estimate(events=4e5)


def test_a_tolerance_out_of_reach_is_missed_without_spending_the_budget():
    with pytest.raises(smcore.AccuracyError, match="relative tolerance of 1e-06") as missed:
        CASES["chain, mean"].estimate(tolerance=1e-6)
    assert missed.value.answer.working["rare-event"][0]["events"] < 5e6


def test_what_it_cannot_speed_up_is_refused():
    life = mixture([fixed(1.0), Weibull(2.0, 1e4)], [1e-7, 1 - 1e-7]).spec()
    with pytest.raises(smcore.NotApplicableError, match="a single time with a chance below"):
        smcore.steady(models.like_units(2, 1, life, 3), **RARE)
    with pytest.raises(smcore.NotApplicableError, match="needs a start"):
        smcore.sojourn("example:rare-failure", in_="down", **RARE)
