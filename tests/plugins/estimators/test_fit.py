import csv
import math
from datetime import timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy import stats

import smcore
from tests.support import histories
from tests.support.models import law, semi_markov, weibull

TRUE = semi_markov(
    ("up", "failed", weibull(2, 100)),
    ("up", "service", law("gamma", shape=0.5, mean=300)),
    ("failed", "up", law("lognormal", mu=2, sigma=0.9)),
    ("service", "up", law("exponential", mean=2)),
    up=["up"],
)
UNTIL = 1500


def events(count, seed=0):
    logs = histories.logs(smcore.load(TRUE), np.random.default_rng(seed), count, UNTIL)
    return [{"unit": k, "time": t, "state": s} for k, log in enumerate(logs) for t, s in log]


def stays(rows):
    for row, later in zip(rows, [*rows[1:], {"unit": None}], strict=True):
        end = later if later["unit"] == row["unit"] else {"time": UNTIL, "state": None}
        yield {
            "id": row["unit"],
            "from": row["state"],
            "to": end["state"],
            "duration": end["time"] - row["time"],
        }


def one_law(times, censored=(), **options):
    table = {"from": ["a"] * (len(times) + len(censored)), "duration": [*times, *censored]}
    return smcore.fit(table | {"to": ["b"] * len(times) + ["a"] * len(censored)}, **options)


def test_the_laws_are_found_and_the_model_runs(cli):
    with Path("log.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("unit", "time", "state"), *map(dict.values, events(150))])
    found = cli(f"fit log.csv --until {UNTIL} --up up -o m.yaml --plot p.png --json").json
    laws = {key: each["law"] for key, each in found["transitions"].items()}
    assert (laws["up->failed"], laws["failed->up"]) == ("weibull", "lognormal")
    assert found["transitions"]["up->failed"]["shape"] == pytest.approx(2, rel=0.06)
    availability = cli("steady m.yaml --json").json["availability"]
    assert (
        availability
        == found["availability"]
        == pytest.approx(smcore.steady(TRUE).availability, abs=0.005)
    )
    assert max(map(len, cli("fit log.csv").out.splitlines())) <= 80


def test_the_three_layouts_agree():
    rows, ways = events(10), {"up": ["failed", "service"], "failed": ["up"], "service": ["up"]}
    by_transition = [
        s | {"to": to, "status": int(to == s["to"])} for s in stays(rows) for to in ways[s["from"]]
    ]
    logs = (rows[::-1], {"until": UNTIL}), (list(stays(rows)), {}), (by_transition, {})
    first, *others = (smcore.fit(log, law="weibull", **keys).log_likelihood for log, keys in logs)
    assert others == pytest.approx([first] * 2, rel=1e-10)


@pytest.mark.parametrize("unit", [1e-7, 1, 3e8])
@pytest.mark.parametrize(
    ("name", "peer", "keys"),
    [
        ("weibull", stats.weibull_min, lambda shape, _, scale: {"shape": shape, "scale": scale}),
        ("gamma", stats.gamma, lambda shape, _, scale: {"shape": shape, "scale": scale}),
        ("lognormal", stats.lognorm, lambda s, _, scale: {"sigma": s, "mu": math.log(scale)}),
        ("exponential", stats.expon, lambda _, scale: {"rate": 1 / scale}),
    ],
)
def test_against_scipy_in_any_unit(name, peer, keys, unit):
    lives, ends = np.random.default_rng(1).weibull(1.4, (2, 200))
    ended, cut = lives[lives < ends], ends[lives >= ends]
    *shapes, _, scale = peer.fit(stats.CensoredData(ended, right=cut), floc=0)
    found = one_law(ended * unit, cut * unit, law=name)
    truth, best = keys(*shapes, 0, scale * unit), peer(*shapes, scale=scale * unit)
    assert {key: found.transitions["a->b"][key] for key in truth} == pytest.approx(truth, rel=1e-3)
    log = best.logpdf(ended * unit).sum() + best.logsf(cut * unit).sum()
    assert log - 1e-9 <= found.log_likelihood <= log + 1e-4


def test_intervals_cover_the_truth():
    rng = np.random.default_rng(0)
    fits = (one_law(rng.weibull(1.5, 60), law="weibull").transitions["a->b"] for _ in range(100))
    assert (
        88 <= sum(np.prod(np.subtract(each["intervals"]["shape"], 1.5)) < 0 for each in fits) < 100
    )


@pytest.mark.parametrize(
    ("times", "censored", "name", "warning"),
    [
        ([3], [9], "exponential", "too few events (1)"),
        ([2] * 9, [1], "fixed", "took 2 all 9 times"),
        ([1e-9, 1e-6, 1e-3, 1e-8, 1e-5], [1e6] * 5000, "exponential", "does not pin down"),
    ],
)
def test_no_wild_fit(times, censored, name, warning):
    found = one_law(times, censored, law="weibull")
    assert found.transitions["a->b"]["law"] == name
    assert warning in found.warnings[0]


def test_overlaps_empty_intervals_and_units_that_never_appear():
    rows = [(1, "start"), (2, "start"), (3, "end"), (5, "end"), (7, "start"), (7, "end")]
    log = [{"node": "x", "time": time, "event": f"fault_{what}"} for time, what in rows]
    found = smcore.fit(log, before="fault_end", units=3, until=10)
    assert found.up == ("fault_end",)
    assert found.observed_availability == pytest.approx(26 / 30)
    assert found.transitions["fault_end->fault_start"]["rate"] == pytest.approx(2 / 26)
    for fact in "another is open: 1.", "throughout: 2.", "shortest other: 1.":
        assert any(note.endswith(fact) for note in found.notes)


def test_the_bootstrap():
    found = smcore.fit(events(20), until=UNTIL, up="up", law="weibull", bootstrap=30)
    truths = {
        "availability": smcore.steady(TRUE).availability,
        "mean_time_to_failure": smcore.sojourn(TRUE).mean,
    }
    for key, (low, high) in found.intervals.items():
        assert 0.7 * truths[key] < low < getattr(found, key) < high < 1.3 * truths[key]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (
            "from,to,duration\na,b,1\nb,a,-2\n",
            "",
            "line 3, column 'duration': a stay cannot last for -2",
        ),
        ("from,to,duration\na,,1\n", "", "no stay ends"),
        ("from,to,duration\na,b,0\n", "", "length zero"),
        ("from,to,duration\n,b,1\n", "", "line 2, column 'from': no state"),
        ("from,to,status,time\na,b,2,1\n", "", "expected 0 or 1"),
        ("from,to,took\na,b,1\n", "", "--columns duration=HEADER"),
        ("from,to,took\na,b,1\n", "--columns duration=tok", "did you mean 'took'"),
        ("time,state\n1,a\n5,b\n", "--until 4", "the log has a row at 5"),
        ("time,state\n1,a\n5,b\n", "--units 4", "need --before"),
    ],
)
def test_a_wrong_log(cli, text, options, cause):
    Path("log.csv").write_text(text)
    done = cli(f"fit log.csv {options}")
    assert done.status == 2
    assert cause in done.err


def test_durations_as_a_spreadsheet_shows_them(tmp_path):
    book, lengths = openpyxl.Workbook(), [timedelta(hours=x) for x in (1.5, 26.25, 0.01)]
    for row in ("From", "To", "Duration"), *(("a", "b", length) for length in lengths):
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    typed = {"from": "aaa", "to": "bbb", "duration": ["1:30", "26:15:00", "0:00:36"]}
    for log in tmp_path / "log.xlsx", typed, typed | {"duration": lengths}:
        found = smcore.fit(log, time_unit="min")
        assert found.transitions["a->b"]["mean"] == pytest.approx(60 * 27.76 / 3)
    with pytest.raises(smcore.InputError, match=r"row 2, column 'duration': expected a time.*'2'"):
        smcore.fit(typed | {"duration": ["1:30", "2", "3"]})


@pytest.mark.parametrize("law", ["best", "weibull", "exponential"])
def test_repairs_that_all_end_on_the_day_they_begin(law):
    log = {"time": [0, 5, 5, 12, 12, 20, 20], "state": ["up", "down"] * 3 + ["up"]}
    found = smcore.fit(log, law=law)
    assert found.transitions["down->up"]["mean"] == pytest.approx(5 / 4)
    assert any("down->up is always too short" in each for each in found.warnings)
