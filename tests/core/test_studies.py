import contextlib
import csv
import math
import os
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster
from scipy import integrate, optimize

import smcore
from smcore.core import progress
from smcore.questions import Steady
from tests.support.models import exponential, law, semi_markov, weibull

UNIT = semi_markov(
    ("up", "down", exponential("a")),
    ("down", "up", exponential("b")),
    up=["up"],
    parameters={"a": 1, "b": 2},
)


def test_a_sweep_over_two_parameters():
    rows = smcore.sweep(UNIT, vary={"a": "0.1:0.3:0.1", "b": [1, 4]}).rows
    assert [(row["a"], row["b"]) for row in rows] == [
        (a, b) for a in (0.1, 0.2, 0.3) for b in (1, 4)
    ]
    assert all(r["availability"] == pytest.approx(r["b"] / (r["a"] + r["b"])) for r in rows)


def test_one_failing_point_does_not_lose_the_others(tmp_path):
    found = smcore.sweep(UNIT, vary={"a": [1, -1, 2]}, csv=tmp_path / "s.csv")
    assert [row.get("availability") for row in found.rows] == pytest.approx([2 / 3, None, 0.5])
    with Path(tmp_path, "s.csv").open() as file:
        assert "rate must be a positive" in list(csv.DictReader(file))[1]["fault"]


def test_a_sweep_counts_the_messages_that_it_does_not_show():
    class Talkative(smcore.Method):
        name, guarantee, questions = "talkative", smcore.Guarantee.EXACT, (Steady,)

        def offer(self, model, question, options):
            return smcore.Offer(self.guarantee, cost=0)

        def solve(self, model, question, options):
            found = smcore.steady(model)
            said = (f"It is {found.availability}.",)
            return replace(found, notes=said, warnings=said)

    found = smcore.sweep(UNIT, vary="a=1:8:1", method=Talkative())
    assert found.warnings[5:] == ("3 more warnings.",)
    assert found.notes[5:] == ("3 more notes.",)


def test_a_sweep_on_the_command_line(cli):
    done = cli(
        "sweep example:parallel-pair --vary shape=1,2 --question sojourn --at 9 --plot p.png"
    )
    assert "116.6667" in done.out
    assert Path("p.png").stat().st_size > 5000
    assert "did you mean 'shape'" in cli("sweep example:parallel-pair --vary shap=1,2").err


def test_the_best_replacement_age():
    model = semi_markov(
        ("up", "failed", weibull(2.5, 100)),
        ("up", "service", law("fixed", value="age")),
        ("service", "up", 2),
        ("failed", "up", 15),
        up=["up"],
        parameters={"age": 1},
    )

    def unavailability(age):
        up = integrate.quad(lambda t: math.exp(-((t / 100) ** 2.5)), 0, age)[0]
        down = 15 - 13 * math.exp(-((age / 100) ** 2.5))
        return down / (up + down)

    best = optimize.minimize_scalar(unavailability, bounds=(1, 300), method="bounded")
    found = smcore.optimize(model, vary={"age": (1, 300)}, minimize="unavailability")
    assert found.value == pytest.approx(best.fun, rel=1e-8)
    assert found.parameters["age"] == pytest.approx(best.x, rel=1e-3)


def test_a_budget_is_kept():
    vary = {f"h{k}": "0:20" for k in range(1, 6)}
    found = smcore.optimize("example:pipeline", vary=vary, budget=43, maximize="availability")
    assert sum(found.parameters.values()) <= 43 + 1e-9
    assert found.value == smcore.steady("example:pipeline", set=found.parameters).availability


@pytest.mark.filterwarnings("ignore")  # A worker that is killed leaves its sockets open.
def test_a_cluster_that_loses_a_worker_gives_identical_results():
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 60}
    vary, lost = {"a": np.linspace(0.1, 3, 60)}, []
    simulated = {"method": "simulation", "runs": 200_000, "seed": 3, "at": [5]}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:

        @contextlib.contextmanager
        def killing(title, steps):
            count = iter(range(steps))

            def advance():
                if next(count) == steps // 3:
                    lost.append(cluster.workers[0].pid)
                    os.kill(lost[0], signal.SIGKILL)

            yield advance

        address, rare = cluster.scheduler_address, {"method": "rare-event", "tolerance": 0.1}
        with progress.shown_on(killing):
            rows = smcore.sweep(UNIT, vary=vary, scheduler=address).rows
        answer = smcore.sojourn("example:loop", scheduler=address, **simulated)
        split = smcore.sojourn("example:rare-failure", scheduler=address, **rare)
    assert len(lost) == 1
    assert split.mean == smcore.sojourn("example:rare-failure", **rare).mean
    assert rows == smcore.sweep(UNIT, vary=vary).rows
    here = smcore.sojourn("example:loop", **simulated)
    assert (answer.mean, answer.cdf[0]) == (here.mean, here.cdf[0])
