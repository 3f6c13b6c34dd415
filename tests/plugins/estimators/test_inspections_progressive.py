"""Weibull and gamma stays seen at inspections, against simulated truth and adaptive quadrature."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import smcore
from smcore_plugins.estimators.inspections import hazards, progressive
from smcore_plugins.estimators.inspections.panel import Panel
from smcore_plugins.estimators.inspections.parameters import Parameters
from smcore_plugins.estimators.inspections.quadrature import tanh_sinh
from smcore_plugins.estimators.inspections.scheme import scheme_of

TRUTH = {"good->worn": (2.2, 3.0), "good->failed": (0.8, 16.0), "worn->failed": (1.6, 2.5)}
"""Shapes and scales."""


def model_of(*keys, **more):
    steps = [dict(zip(("from", "to"), key.split("->"), strict=True), rate=0.3) for key in keys]
    return {"kind": "semi-markov", "transitions": steps, "start": steps[0]["from"], **more}


WEAR = model_of(*TRUTH, up=["good", "worn"])


def inspected(seed, units, law, truth=TRUTH, exact=True, slope=0.0, gaps=(0.5, 2.0)):
    """Eight looks at each unit. A `load` of 1 multiplies every time by exp(`slope`)."""
    rng, rows = np.random.default_rng(seed), []
    for unit in range(units):
        path = [(0.0, "good")]
        while ways := [key for key in truth if key.startswith(f"{path[-1][1]}->")]:
            draw = rng.weibull if law == "weibull" else rng.gamma
            stay, key = min((draw(truth[key][0]) * truth[key][1], key) for key in ways)
            path.append((path[-1][0] + stay * math.exp(slope * (unit % 2)), key.split("->")[1]))
        for time in np.append(0, np.cumsum(rng.uniform(*gaps, 7))):
            entered, state = max(step for step in path if step[0] <= time)
            rows.append((unit, entered if exact and state == "failed" else time, state, unit % 2))
            if state == "failed":
                break
    return dict(zip(("unit", "time", "state", "load"), zip(*rows, strict=True), strict=True))


def fit(table, **options):
    return smcore.fit(table, **{"layout": "inspections", "model": WEAR, **options})


def density_and_survival(own, load):
    k = own["shape"]
    scale = own["scale"] * math.exp(own.get("coefficients", {"load": 0})["load"] * load)
    if own["law"] == "weibull":
        return (
            lambda t: k / scale * (t / scale) ** (k - 1) * math.exp(-((t / scale) ** k)),
            lambda t: math.exp(-((t / scale) ** k)),
        )
    return (
        lambda t: (t / scale) ** (k - 1) * math.exp(-t / scale - math.lgamma(k)) / scale,
        lambda t: special.gammaincc(k, t / scale),
    )


def chance_of(looks, laws, exact):
    """The illness-death model's likelihood of one unit, case by case."""
    (wear, unworn), (shock, unshocked), (failure, lasts) = laws
    good = max(time for time, state in looks if state == "good")
    worn, (end, last) = [time for time, state in looks if state == "worn"], looks[-1]

    def wearing(then):
        top = worn[0] if worn else end
        return integrate.quad(lambda t: wear(t) * unshocked(t) * then(t), good, top)[0]

    if last == "good":
        return unworn(end) * unshocked(end)
    if last == "worn":
        return wearing(lambda t: lasts(end - t))
    if exact:
        return wearing(lambda t: failure(end - t)) + (not worn) * shock(end) * unworn(end)
    if worn:
        return wearing(lambda t: lasts(worn[-1] - t) - lasts(end - t))
    left = unworn(good) * unshocked(good) - unworn(end) * unshocked(end)
    return left - wearing(lambda t: lasts(end - t))


def brute_force(table, transitions, exact):
    units = {}
    for unit, time, state, load in zip(*table.values(), strict=True):
        units.setdefault((unit, load), []).append((time, state))
    return sum(
        math.log(
            chance_of(looks, [density_and_survival(transitions[k], load) for k in TRUTH], exact)
        )
        for (_, load), looks in units.items()
    )


@pytest.mark.parametrize(
    ("law", "exact", "slope"), [("weibull", True, -0.5), ("weibull", False, 0), ("gamma", True, 0)]
)
def test_the_truth_is_recovered_at_the_maximum_of_a_brute_force_likelihood(law, exact, slope):
    table = inspected(1, 150, law, exact=exact, slope=slope)
    found = fit(
        table, law=law, exact="failed" if exact else None, covariates="load" if slope else None
    )
    height = brute_force(table, found.transitions, exact)
    assert found.log_likelihood == pytest.approx(height, abs=1e-3)
    assert found.quadrature_error <= 1e-3
    assert found.aic < found.markov_aic
    assert not found.warnings
    assert any("afresh" in note for note in found.notes)
    for key, own in found.transitions.items():
        for name, truth in zip(("shape", "scale"), TRUTH[key], strict=True):
            low, high = own["intervals"][name]
            assert abs(math.log(own[name] / truth)) < 0.8 * math.log(high / low)  # 3 errors.
            for factor in 0.98, 1.02:
                moved = {**found.transitions, key: own | {name: own[name] * factor}}
                assert brute_force(table, moved, exact) < height
        if slope:
            low, high = own["coefficient_intervals"]["load"]
            assert abs(own["coefficients"]["load"] - slope) < 0.8 * (high - low)


@pytest.mark.parametrize("shape", [0.35, 9.0])
def test_one_transition_is_an_interval_censored_life(shape):
    table = inspected(2, 200, "weibull", {"good->failed": (shape, 4.0)}, exact=False)
    time, failed = np.array(table["time"]), np.array(table["state"]) == "failed"
    last = np.diff(table["unit"], append=-1) != 0

    def loss(x):
        left = stats.weibull_min.sf(time, math.exp(x[0]), scale=math.exp(x[1]))
        return -np.log(np.where(failed, np.roll(left, 1) - left, left)[last]).sum()

    best = optimize.minimize(loss, np.log([shape, 4]), method="Nelder-Mead", tol=1e-7)
    found = fit(table, model=model_of("good->failed"), law="weibull")
    own = found.transitions["good->failed"]
    assert found.log_likelihood == pytest.approx(-best.fun, abs=1e-3)
    assert [own["shape"], own["scale"]] == pytest.approx(np.exp(best.x), rel=1e-3)


def test_three_changes_between_two_looks_against_sums_of_gamma_laws():
    states, shapes = ["good", "a", "b", "failed"], np.array([0.6, 2.0, 1.3])
    scheme = scheme_of(model_of("good->a", "a->b", "b->failed"), None, "gamma")
    each, gap = np.arange(4), np.full(4, 3.0)
    panel = Panel(each, each, gap, gap, reading=each, first=0 * each, terms=np.empty((4, 0)))
    likelihood = progressive.ProgressiveLikelihood(Parameters(scheme, panel), tanh_sinh(2, 0.6))
    vector = np.log([*shapes, *shapes])  # Every scale is 1, so the shapes add up.
    chances = -np.diff([1, *stats.gamma.cdf(3, np.cumsum(shapes)), 0])
    assert list(scheme.states) == states
    assert np.exp(likelihood.by_record(vector)) == pytest.approx(chances, rel=1e-7)
    assert likelihood.occupancy(vector)[0] == pytest.approx(chances, abs=0.004)
    slopes = optimize.approx_fprime(vector, lambda x: likelihood(x)[0], 1e-7)
    assert likelihood(vector)[1] == pytest.approx(slopes, abs=1e-5)


def test_each_law_of_the_model_is_kept():
    model = model_of(*TRUTH)
    for k, law in (0, "weibull"), (2, "gamma"):
        del model["transitions"][k]["rate"]
        model["transitions"][k]["after"] = {"law": law, "shape": 2, "scale": 500}
    table = inspected(4, 100, "weibull")
    found = fit(table, model=model, exact="failed")
    assert [own["law"] for own in found.transitions.values()] == ["weibull", "exponential", "gamma"]
    shock = {"law": "weibull", "shape": 1, "scale": found.transitions["good->failed"]["mean"]}
    height = brute_force(table, {**found.transitions, "good->failed": shock}, exact=True)
    assert found.log_likelihood == pytest.approx(height, abs=1e-3)


@pytest.mark.parametrize("shape", [0.1, 1.7, 50])
def test_the_table_of_the_gamma_survival_function(shape):
    y = np.linspace(-40, math.log(300 / shape), 997)
    found = hazards.log_survival("gamma", y, shape)[0]
    assert found == pytest.approx(stats.gamma.logsf(shape * np.exp(y), shape), rel=1e-7, abs=1e-12)


def test_constant_rates_are_told_not_to_fit_wear():
    table = inspected(5, 400, "weibull", TRUTH | {"good->worn": (4.0, 3.0)})
    assert "The model does not fit" in fit(table, exact="failed").warnings[0]
    found = fit(table, exact="failed", law="weibull")
    assert not found.warnings
    for state, observed in found.prevalence.observed.items():
        assert found.prevalence.expected[state] == pytest.approx(observed, abs=0.08)


def test_a_transition_that_never_happens_gets_one_warning():
    table = inspected(1, 200, "weibull", dict.fromkeys(("good->worn", "worn->failed"), (2, 3)))
    (warning,) = fit(table, exact="failed", law="weibull").warnings
    assert "rate of good->failed runs to 0" in warning


def test_with_every_entry_exact_the_stays_are_a_plain_sample():
    stays = np.random.default_rng(8).weibull([2, 0.7], (40, 2))
    times = np.cumsum(np.column_stack([np.zeros(40), stays]), axis=1).ravel()
    table = {"unit": np.arange(120) // 3, "time": times, "state": ["good", "worn", "failed"] * 40}
    found = fit(
        table, model=model_of("good->worn", "worn->failed"), exact="worn,failed", law="weibull"
    )
    for own, sample in zip(found.transitions.values(), stays.T, strict=True):
        shape, _, scale = stats.weibull_min.fit(sample, floc=0)
        assert [own["shape"], own["scale"]] == pytest.approx([shape, scale], rel=1e-3)


def test_a_unit_first_seen_worn_gets_a_warning():
    table = {key: list(x) for key, x in inspected(6, 60, "weibull").items()}
    for key, cells in zip(table, [(99, 99), (0, 1), ("worn", "worn"), (0, 0)], strict=True):
        table[key] += cells
    assert "first seen in a later state: 1" in fit(table, exact="failed", law="weibull").warnings[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": model_of(*TRUTH, "worn->good")}, "need a progressive model"),
        (
            {
                "model": WEAR
                | {
                    "signals": {
                        "good": {"good": 0.9, "worn": 0.1},
                        "worn": "worn",
                        "failed": "failed",
                    }
                }
            },
            "with misreading",
        ),
        ({"covariates": "time"}, "constant for each unit"),
        ({"law": "lognormal"}, "unknown law 'lognormal'"),
    ],
)
def test_what_these_laws_cannot_do_is_refused(options, words):
    with pytest.raises(smcore.InputError, match=words):
        fit(inspected(7, 20, "weibull"), **{"law": "weibull", **options})


def test_too_many_nodes_are_refused(monkeypatch):
    monkeypatch.setattr(progressive, "MOST_NODES", 100)
    with pytest.raises(smcore.LimitError, match="more than 100 nodes"):
        fit(inspected(7, 20, "weibull"), law="weibull")
