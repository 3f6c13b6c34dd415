"""Markov models seen at inspections, against closed forms and a likelihood written plainly."""

import itertools
import math
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg, special, stats

import smcore
from smcore.testing import check_estimator
from smcore_plugins.estimators.inspections import Inspections, search
from smcore_plugins.estimators.inspections.exponentials import Exponentials

WEAR = {"a->b": 0.4, "a->z": 0.08, "b->a": 0.3, "b->z": 0.3}
MISREAD = {"a": {"a": 0.9, "b": 0.1}, "b": {"a": 0.2, "b": 0.8}, "z": {"z": 1.0}}


def model_of(rates, **more):
    steps = [{"from": key[0], "to": key[-1], "rate": rate} for key, rate in rates.items()]
    return {"kind": "semi-markov", "transitions": steps, "start": "a", **more}


def simulated(seed, units, rates=WEAR, exact="", signals=None, slope=0.0):
    """Rows of unit, time, state and `load`, which changes at each look and stretches time."""
    rng, rows = np.random.default_rng(seed), []
    for unit in range(units):
        time, state, load = 0.0, "a", rng.integers(3)
        rows.append((unit, time, state, load))
        for look in np.cumsum(rng.uniform(0.3, 2, 6)):
            while ways := [key for key in rates if key[0] == state]:
                stay, key = min((rng.exponential(1 / rates[key]), key) for key in ways)
                if (time := time + stay * math.exp(slope * load)) > look:
                    break
                if (state := key[-1]) in exact:
                    rows.append((unit, time, state, load))
            if state not in exact:
                own = signals[state] if signals else {state: 1}
                time, load = look, rng.integers(3)
                rows.append((unit, time, str(rng.choice(list(own), p=list(own.values()))), load))
            time = look
            if not ways:
                break
    return rows


def fit(rows, rates=WEAR, **options):
    table = dict(zip(("unit", "time", "state", "load"), zip(*rows, strict=True), strict=False))
    return smcore.fit(table, **{"layout": "inspections", "model": model_of(rates), **options})


def expm(matrix):
    """As the limit of (1 + x + x²/2)ⁿ, where x is the matrix over n."""
    x = matrix / 2**18
    return np.linalg.matrix_power(np.eye(len(x)) + x + x @ x / 2, 2**18)


def plain_likelihood(rows, rates, exact="", signals=None, slopes=None):
    """Unit by unit and look by look."""
    states, total = sorted({key[k] for key in rates for k in (0, -1)}), 0.0
    timed = np.array([state in exact for state in states])
    for _, own in itertools.groupby(rows, lambda row: row[0]):
        chances = np.eye(len(states))[0]
        for (_, begun, _, load), (_, ended, seen, _) in itertools.pairwise(own):
            moves = np.zeros((len(states), len(states)))
            for key, rate in rates.items():
                pace = rate * math.exp(-slopes[key] * load) if slopes else rate
                moves[states.index(key[0]), states.index(key[-1])] = pace
            chances = chances @ expm((moves * ~timed - np.diag(moves.sum(1))) * (ended - begun))
            chances = chances @ moves if seen in exact else chances
            chances *= [signals[s].get(seen, 0) if signals else s == seen for s in states]
        total += math.log(chances.sum())
    return total


def rates_of(found):
    return {key: own["rate"] for key, own in found.transitions.items()}


def test_one_look_at_each_unit_has_a_closed_form():
    rows = [row for k in range(100) for row in ((k, 0, "a"), (k, 2, "z" if k < 30 else "a"))]
    found = fit(rows, {"a->z": 1e-7}, up="a")
    rate, own = -math.log(0.7) / 2, found.transitions["a->z"]
    spread = math.sqrt(0.3 / 0.7 / 100) / 2 / rate * stats.norm.ppf(0.975)
    assert own["rate"] == pytest.approx(rate, rel=1e-4)
    assert own["intervals"]["rate"] == pytest.approx(rate * np.exp([-spread, spread]), rel=1e-4)
    assert found.aic == pytest.approx(2 - 2 * (30 * math.log(0.3) + 70 * math.log(0.7)))
    assert found.mean_time_to_failure == pytest.approx(1 / rate, rel=1e-4)
    assert found.title == "100 units, 200 looks: 30 found in 'z'"
    assert found.prevalence.observed["z"] == pytest.approx([0.3])
    assert found.prevalence.expected["z"] == pytest.approx([0.3], rel=1e-4)


@pytest.mark.parametrize(
    ("rates", "exact"),
    [
        (WEAR, ""),
        (WEAR, "z"),
        ({"a->b": 0.5, "b->z": 0.5}, "z"),
        ({"a->b": 0.5, "b->c": 0.5, "c->a": 0.5}, ""),
        ({"a->b": 0.5, "b->z": 0.5, "z->a": 1e3}, "z"),
    ],
    ids=["bracketed", "exact", "defective", "complex", "renewed"],
)
def test_the_maximum_of_a_plain_likelihood(rates, exact):
    rows = simulated(1, 50, rates, exact)
    if "z->a" in rates:  # Two failures in a row would be read as one.
        twice = {a[0] for a, b in itertools.pairwise(rows) if a[2] == b[2] == "z"}
        rows = [row for row in rows if row[0] not in twice]
    found = fit(rows, rates, exact=exact or None)
    best = rates_of(found)
    assert found.log_likelihood == pytest.approx(plain_likelihood(rows, best, exact), abs=1e-6)
    for key, factor in itertools.product(best.keys() - {"z->a"}, (0.99, 1.01)):
        moved = best | {key: best[key] * factor}
        assert plain_likelihood(rows, moved, exact) < found.log_likelihood


@pytest.mark.parametrize("time", [0, 1e-9, 0.7, 300])
def test_exponentials_and_their_gradient(time):
    generator = np.eye(4, k=1) - np.diag([1, 1, 1, 0])
    found, weights = Exponentials(generator[None], np.zeros(1, int), np.array([time])), np.tri(4).T
    chances = [*stats.poisson.pmf(range(3), time), stats.poisson.sf(2, time)]
    assert found.matrices[0, 0] == pytest.approx(chances, rel=1e-10, abs=0)
    slope = time * linalg.expm_frechet(generator.T * time, weights, compute_expm=False)
    assert found.gradient(weights[None])[0] == pytest.approx(slope, rel=1e-9, abs=1e-12)


def test_covariates_that_change_become_parameters(tmp_path):
    rows = simulated(2, 150, exact="z", slope=-0.5)
    found = fit(rows, exact="z", covariates="load", output=tmp_path / "fitted.yaml")
    slopes = {key: own["coefficients"]["load"] for key, own in found.transitions.items()}
    unloaded = smcore.load(tmp_path / "fitted.yaml", {"load": 0}).transitions
    rates = {f"{each.source}->{each.target}": each.law.rate for each in unloaded}
    assert found.log_likelihood == pytest.approx(plain_likelihood(rows, rates, "z", None, slopes))
    low, high = found.transitions["a->b"]["coefficient_intervals"]["load"]
    assert low < -0.5 < high < 0


def test_misreading_is_fitted_and_zeros_stay_zero():
    rates = {"a->b": 0.3, "b->z": 0.2}
    rows = simulated(3, 60, rates, "z", MISREAD)
    found = fit(rows, exact="z", model=model_of(rates, signals=MISREAD))
    best, signals = rates_of(found), found.fitted.signals
    assert found.log_likelihood == pytest.approx(plain_likelihood(rows, best, "z", signals))
    assert {state: list(own) for state, own in signals.items()} == {
        state: list(own) for state, own in MISREAD.items()
    }

    def height(x):
        rates, (p, q) = dict(zip(best, np.exp(x[:2]), strict=True)), special.expit(x[2:])
        misread = MISREAD | {"a": {"a": 1 - p, "b": p}, "b": {"a": q, "b": 1 - q}}
        return plain_likelihood(rows, rates, "z", misread)

    top = np.append(np.log([*best.values()]), special.logit([signals["a"]["b"], signals["b"]["a"]]))
    steps = 1e-2 * np.eye(4)
    ahead = np.array([height(top + step) for step in steps])
    behind = np.array([height(top - step) for step in steps])
    assert ahead == pytest.approx(behind, abs=1e-4)
    curvature = np.diag(ahead + behind - 2 * height(top))
    for i, j in itertools.combinations(range(4), 2):
        both = sum(
            height(top + sign * (steps[i] + steps[j])) - found.log_likelihood for sign in (1, -1)
        )
        curvature[i, j] = curvature[j, i] = (both - curvature[i, i] - curvature[j, j]) / 2
    width = stats.norm.ppf(0.975) * 1e-2 * np.linalg.inv(-curvature)[3, 3] ** 0.5
    ends = special.expit([top[3] - width, top[3] + width])
    assert found.signal_intervals["b"]["a"] == pytest.approx(ends, rel=1e-3)


def test_signals_with_names_of_their_own():
    rates, names = {"a->b": 0.3, "b->z": 0.2}, {"a": "quiet", "b": "loud", "z": "stopped"}
    rows = simulated(3, 60, rates, "z", MISREAD)
    signals = {state: {names[k]: p for k, p in own.items()} for state, own in MISREAD.items()}
    renamed = [(unit, time, names[state]) for unit, time, state, _ in rows]
    found = fit(renamed, exact="z", model=model_of(rates, signals=signals))
    usual = fit(rows, exact="z", model=model_of(rates, signals=MISREAD))
    assert found.log_likelihood == pytest.approx(usual.log_likelihood)
    assert any("is taken to be in 'a'" in note for note in found.notes)


def test_an_untidy_table_gives_the_same_fit_and_says_what_was_done():
    rows = [row[:3] for row in simulated(4, 40, exact="z")]
    unit, time, _ = next(row for row in rows if row[2] == "z")
    untidy = [*rows, rows[1], (unit, time + 1, "Z"), (0, 0.1, "NA"), (1, 0.1, ""), (99, 0, "b")]
    np.random.default_rng(0).shuffle(untidy)
    found = fit(untidy, exact="z")
    assert rates_of(found) == pytest.approx(rates_of(fit(rows, exact="z")), rel=1e-4)
    for words in "without a state", "sorted", "absorbing", "repeat a look", "one look", "'Z'":
        assert any(words in note for note in found.notes), words


def test_timestamps_and_units_of_time():
    rows = simulated(4, 40)
    dated = [(u, datetime(2020, 1, 1) + timedelta(days=t + 7 * u), s) for u, t, s, _ in rows]
    days = rates_of(fit(rows))
    assert rates_of(fit(dated, time_unit="d")) == pytest.approx(days, rel=1e-3)
    hours = fit(rows, columns="time=time:d", model=model_of(WEAR, time_unit="h"))
    assert rates_of(hours) == pytest.approx({k: rate / 24 for k, rate in days.items()}, rel=1e-3)


def test_a_look_and_an_exact_entry_may_share_a_time():
    rows = [(0, 0, "a"), (0, 2, "z"), (0, 2, "a"), (1, 0, "a"), (1, 6, "a")]
    assert rates_of(fit(rows, {"a->z": 1}, exact="z"))["a->z"] == pytest.approx(1 / 8, rel=1e-3)


@pytest.mark.parametrize(
    ("looks", "more", "words"),
    [
        (
            "0a 1b 2a",
            {},
            r"line 4, column 'state': unit 'p' goes from 'b' \(line 3\) to 'a', but no path",
        ),
        ("0a 1z 2b", {}, "never leaves 'z'"),
        ("0a 1a 1b", {}, "in no time"),
        ("0a 1z", {"exact": "b"}, "no row has that entry"),
        ("0a 1q", {}, "line 3, column 'state': .* unknown state .q."),
        ("0a", {}, "no unit is looked at twice"),
        ("0a 1b", {"exact": "q"}, "exact.*unknown state"),
        ("0a 1b", {"model": None}, "need .*model.*kind: semi-markov"),
        ("0a 1b", {"model": "example:bridge"}, "expected a markov or a semi-markov"),
        (
            "0b 1b 2a",
            {"model": model_of({"a->b": 1, "b->z": 1}, signals=MISREAD | {"b": "b"})},
            "no misreading",
        ),
        ("0a 1b", {"model": model_of(WEAR, signals=MISREAD), "exact": "b"}, "cannot be exact"),
    ],
)
def test_faults_name_their_place_and_cause(tmp_path, looks, more, words):
    path = tmp_path / "looks.csv"
    path.write_text("unit,time,state\n" + "".join(f"p,{t},{s}\n" for t, s in looks.split()))
    with pytest.raises(smcore.InputError, match=f"(?s){words}"):
        smcore.fit(
            path, layout="inspections", **{"model": model_of({"a->b": 1, "b->z": 1}), **more}
        )


@pytest.mark.parametrize(
    ("truth", "rates", "words"),
    [
        ({"a->b": 0.3}, {"a->b": 1, "b->a": 1}, "rate of b->a runs to 0"),
        ({"a->z": 0.3}, {"a->b": 1, "b->z": 1e2}, "rate of b->z runs to infinity"),
        ({"a->z": 0.3}, {"a->z": 1, "c->z": 1}, "do not determine the rate of c->z"),
    ],
)
def test_rates_that_the_data_leave_open(truth, rates, words):
    found = fit(simulated(5, 60, truth), rates, up="a")
    assert words in found.warnings[0]
    assert [bool(own["intervals"]) for own in found.transitions.values()] == [True, False]
    assert found.mean_time_to_failure is None


def test_a_ridge_is_not_determined():
    signals = {"a": {"a": 0.9, "b": 0.1}, "b": "b"}
    rows = [row for k in range(300) for row in ((k, 0, "a"), (k, 1, "ab"[k < 90]))]
    found = fit(rows, model=model_of({"a->b": 0.2}, signals=signals))
    assert (
        "do not determine the rate of a->b, the chance of reading 'a' as 'b'" in found.warnings[0]
    )


def test_a_search_that_fails_is_no_fit(monkeypatch):
    monkeypatch.setattr(search, "MOST_ITERATIONS", 1)
    monkeypatch.setattr(search, "_NEWTON_STEPS", 1)
    with pytest.raises(smcore.AccuracyError, match="no fit"):
        fit(simulated(1, 200))


def test_the_command(cli):
    rows = "".join(f"{u},{t},{s}\n" for u, t, s, _ in simulated(6, 40, exact="z"))
    Path("looks.csv").write_text(f"unit,time,state\n{rows}")
    Path("start.json").write_text(str(model_of(WEAR, up=["a", "b"])).replace("'", '"'))
    assert cli("fit looks.csv --json").json["layout"] == "events"
    found = cli("fit looks.csv --layout inspections --model start.json --exact z -o m.yaml --json")
    mean = cli("sojourn m.yaml --json").json["mean"]
    assert found.json["mean_time_to_failure"] == pytest.approx(mean)


def test_it_conforms():
    rows = simulated(6, 20)
    table = dict(zip(("unit", "time", "state"), zip(*rows, strict=True), strict=False))
    check_estimator(Inspections(), table, model=model_of(WEAR))
