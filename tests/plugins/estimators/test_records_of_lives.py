"""Life tables, work orders and recurrent failures, against likelihoods written out by hand."""

import datetime as dt
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import smcore
from smcore.testing.estimators import check_estimator

RNG = np.random.default_rng(3)
LIFE = np.ceil(100 * RNG.weibull(2.5, 30))
AGE, FAILED = np.minimum(LIFE, 110), LIFE <= 110
NEW = dt.date(2020, 1, 1)


def weibull(lower, upper, count=1, entry=0):
    """Shape, scale and log-likelihood."""

    def loss(x):
        law = stats.weibull_min(math.exp(x[0]), scale=math.exp(x[1]))
        chance = np.where(lower == upper, law.pdf(lower), law.sf(lower) - law.sf(upper))
        return -np.sum(count * (np.log(chance) - law.logsf(entry)))

    best = optimize.minimize(loss, [0.5, math.log(np.max(lower))], tol=1e-6)
    return pytest.approx([*np.exp(best.x), -best.fun], rel=1e-4)


def fitted(table, **options):
    found = smcore.fit(table, law="weibull", **options)
    law = found.transitions["up->failed"]
    return [law["shape"], law["scale"], law["log_likelihood"]]


def spelt(failed, running):
    return np.where(FAILED, failed, running)


def split():
    for unit, (age, failed) in enumerate(zip(AGE, FAILED, strict=True)):
        for start in range(0, int(age), 40):
            stop = min(start + 40, age)
            yield {"id": unit, "start": start, "stop": stop, "event": int(failed and stop == age)}


TRUTH = weibull(AGE, spelt(AGE, np.inf))
UP, STAYS = ["up"] * len(AGE), ["up", "failed"]
DATES = [NEW + dt.timedelta(age) if age < 110 else None for age in LIFE]


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ({"time": AGE, "status": spelt(1, 0)}, {}),
        ({"time": AGE, "status": spelt(2, 1)}, {}),
        ({"T": AGE, "E": FAILED}, {}),
        ({"duration": AGE, "observed": spelt("yes", "No")}, {}),
        ({"hours": AGE, "State": spelt("F", "S")}, {}),
        ({"age": AGE, "status": spelt("Failed", "still running")}, {}),
        ({"time": AGE, "Censored (1 = yes)": spelt(0, 1)}, {}),
        ({"x": AGE, "c": spelt(0, 1)}, {}),
        ({"time": AGE, "failures": spelt(1, 0), "suspensions": spelt(0, 1)}, {}),
        ({"left": AGE, "right": spelt(AGE, np.inf)}, {}),
        ({"time": AGE, "time2": spelt(AGE.astype(str), "NA")}, {}),
        (list(split()), {}),
        ({"installed": [NEW] * 30, "failed": DATES}, {"until": "2020-04-20", "time_unit": "d"}),
        ({"from": UP, "to": ["failed"] * 30, "duration": AGE, "censored": ~FAILED}, {}),
        ({"from": UP, "to": spelt("failed", "censored"), "duration": AGE}, {}),
        ([{"from": "up", "to": STAYS[row.pop("event")]} | row for row in split()], {}),
    ],
)
def test_one_sample_however_it_is_written(table, options):
    assert fitted(table, **options) == TRUTH


def test_intervals_counts_and_late_entry():
    lower, upper = np.array([0.0, 10, 20, 25, 30]), np.array([10, 20, 30, 25, np.inf])
    count, entry = np.array([2, 5, 7, 1, 9]), np.array([0, 4, 0, 12, 8])
    table = {"lower": lower, "upper": upper, "qty": count, "entry": entry}
    assert fitted(table) == weibull(lower, upper, count, entry)
    assert smcore.fit(table).title == (
        "24 items: 15 failed (2 before a first look, 12 between two looks), 9 still running; "
        "15 first watched at a later age"
    )


def test_modes_compete():
    table = {"time": [1, 2, 3, 4], "failure mode": ["seal", "Seal", "shaft", "suspended"]}
    rates = {key: each["rate"] for key, each in smcore.fit(table).transitions.items()}
    assert rates == pytest.approx({"up->seal": 0.2, "up->shaft": 0.1})


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("time,status\n1,1\n2,1\n4,0\n", {}, "choose one with `layout`"),
        ("time,status\n3,F\n2,sold\n", {"layout": "lives"}, "line 3.*not 'sold'"),
        ("time,status\n3,1\n2,0\n5,l\n4,1\n", {}, "line 4.*not 'l'"),
        ("time,status\n1,seal\n2,censored\n5,shaft\n", {}, "mode=status"),
        ("id,time,flag\n1,3,1\n1,5,0\n", {"layout": "recurrences"}, "'flag' may say"),
        ("time,cens\n3,1\n2,0\n5,1\n", {}, "1 may mean failed or censored"),
        ("week,arrest\n3,1\n2,0\n", {}, "'arrest' may say which items failed"),
        ("lower,upper\n3,2\n", {}, "before it begins"),
        ("time,count\n3,1.5\n", {}, "a count is a whole number"),
        ("entry,time\n3,2\n", {}, "after the row's last age"),
        ("installed,failed\n2020-01-01,2020-02-01\n2020-01-01,\n", {}, "line 3.*`until`"),
        ("unit,time,state\n1,0,up\n1,2,NA\n", {}, "'NA' marks a missing value"),
        ("unit,down,up\na,1,\na,5,6\n", {}, "still open"),
        ("unit,down,up\na,3,2\n", {}, "a repair cannot last for -1"),
        ("id,time,status\n1,3,0\n1,5,1\n", {"layout": "recurrences"}, "ends the unit's watch"),
        ("time,a\n1,2\n2,0\n", {"covariates": "log(a)"}, "line 3.*no finite value"),
        ("time,a\n1,2\n2,3\n", {"covariates": "a.real"}, "unknown column 'a.real'"),
        ("time,a\n1,2\n2,3\n3,5\n", {"covariates": "a,2*a"}, "follows from 'a'"),
        ("unit,down,up,a\nx,1,2,3\nx,4,5,6\n", {"by": "a"}, "same in all the rows of a unit"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, options, cause):
    (path := tmp_path / "t.csv").write_text(text)
    with pytest.raises(smcore.InputError, match=cause):
        smcore.fit(path, **options)


def test_a_log_of_flags_stays_a_log():
    flags = {"status": ["running", "failed"] * 2}
    clocks = {"date": ["2026-01-01"] * 2 + ["2026-01-02"] * 2, "time": ["08:00", "09:00"] * 2}
    for times in clocks, {"time": [0, 1, 24, 25]}:
        assert smcore.fit(times | flags).transitions["running->failed"]["mean"] == pytest.approx(1)


def test_a_polled_log_is_doubted_and_a_stay_may_end_in_its_own_state():
    polled = smcore.fit({"time": range(8), "state": "aaabbaab"})
    assert any("inspections" in warning for warning in polled.warnings)
    again = smcore.fit({"from": "aaa", "to": "aaa", "duration": [1, 2, 5], "status": [1, 1, 0]})
    assert again.transitions["a->a"]["rate"] == pytest.approx(2 / 8)


def test_covariates_become_parameters(cli):
    """A lognormal law without censoring is least squares on the logarithm of time."""
    volts, site = RNG.uniform(20, 40, 30).round(1), np.array(["north", "south"] * 15)
    time = LIFE * volts**-2.0
    terms = np.column_stack([np.ones(30), np.log(volts), site == "south"])
    mu, *slopes = np.linalg.lstsq(terms, np.log(time), rcond=None)[0]
    table = {"time": time, "Volts (kV)": volts, "site": site}
    found = smcore.fit(table, law="lognormal", covariates="log(volts),site", output="m.yaml")
    law = found.transitions["up->failed"]
    assert law["coefficients"] == pytest.approx({"log(volts)": slopes[0], "site=south": slopes[1]})
    mean = math.exp(mu + slopes[0] * math.log(10) + slopes[1] + law["sigma"] ** 2 / 2)
    there = smcore.load(found, {"Volts": 10, "site_south": 1})
    assert smcore.sojourn(there).mean == pytest.approx(mean)
    written = cli("sojourn m.yaml --set Volts=10 --set site_south=1 --json").json
    assert written["mean"] == pytest.approx(mean)
    assert Path("m.yaml").read_text().count("Volts") == 2


def test_groups_by_the_likelihood_ratio():
    table = {"time": [1, 2, 3, 10, 20, 30], "maker": "aaabbb"}
    found = smcore.fit(table, by="maker", law="exponential")
    ratio = 2 * (6 * math.log(11) - 3 * math.log(2) - 3 * math.log(20))
    assert found.difference.p_value == pytest.approx(stats.chi2.sf(ratio, 1))
    assert smcore.sojourn(found.groups["b"]).mean == pytest.approx(20)


def test_work_orders_that_overlap_or_are_open():
    orders = {"unit": "aaabc", "down": [10, 11, 30, 90, None], "up": [14, 12, 32, None, None]}
    found = smcore.fit(orders, since=0, until=100, units=4, law="exponential")
    rates = {key: each["rate"] for key, each in found.transitions.items()}
    assert rates == pytest.approx({"up->failed": 3 / 384, "failed->up": 2 / 16})
    assert smcore.steady(found).availability == found.availability


def test_the_mean_cumulative_function_by_its_definition():
    ends = np.arange(20.0, 32)
    ages = [np.sort(np.ceil(RNG.uniform(0, end, 3))) for end in ends]
    rows = [
        {"id": k, "time": age, "status": int(j < 3)}
        for k, own in enumerate(ages)
        for j, age in enumerate([*own, ends[k]])
    ]
    curve = smcore.fit(rows, layout="recurrences", law="exponential").mean_cumulative_function
    events = np.array([[np.sum(own == t) for t in curve.times] for own in ages])
    watched = ends[:, None] >= curve.times
    rise = events.sum(0) / watched.sum(0)
    spread = np.linalg.norm(np.cumsum(watched * (events - rise) / watched.sum(0), 1), axis=0)
    assert curve.mean == pytest.approx(rise.cumsum())
    assert np.log(curve.high / curve.mean) * curve.mean == pytest.approx(1.959964 * spread)


@pytest.mark.parametrize("law", ["exponential", "weibull"])
def test_a_trend_is_a_warning(law):
    ageing = {"time": np.sqrt(np.random.default_rng(0).exponential(size=80).cumsum())}
    found = smcore.fit(ageing, layout="recurrences", law=law)
    ages, gaps = ageing["time"], np.diff(ageing["time"], prepend=0)
    laplace = (ages[:-1].mean() / ages[-1] - 0.5) * math.sqrt(12 * 79)
    spread = 1 if law == "exponential" else gaps.std(ddof=1) / gaps.mean() * math.sqrt(81 / 80)
    assert found.trend.statistic == pytest.approx(laplace / spread)
    assert any("ever faster" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("layout", "table"),
    [
        ("lives", {"time": [5, 3, 9], "status": ["F", "F", "S"]}),
        ("outages", {"unit": "aab", "down": [1, 7, 3], "up": [2, 9, 5]}),
        ("recurrences", {"unit": "aaabb", "time": [2, 5, 9, 4, 8], "status": [1, 1, 0, 1, 0]}),
    ],
)
def test_each_layout_keeps_the_promises_of_fit(layout, table):
    check_estimator(layout, table, law="exponential")
