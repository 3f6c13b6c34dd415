"""`benchmark`. Each process that it starts costs a second, so few tests hold many facts."""

import csv
import json
import re
import threading
from dataclasses import replace
from pathlib import Path

import pytest
from distributed import LocalCluster

import smcore
from smcore.questions import Sojourn
from tests.support.installed import install, smcore_with

STRANGERS = """
import ctypes, dataclasses, time
import smcore
from smcore.questions import Sojourn

class Stranger(smcore.Method):
    guarantee, questions = smcore.Guarantee.EXACT, (Sojourn,)
    def __init__(self, name, act):
        self.name, self.act = name, act
    def offer(self, model, question, options):
        return smcore.Offer(self.guarantee)
    def solve(self, model, question, options):
        print("noise")
        return self.act(smcore.sojourn(model, at=question.times, method="ode"))

@smcore.hookimpl
def smcore_methods():
    return [
        Stranger("segfaults", lambda a: ctypes.string_at(0)),
        Stranger("hangs", lambda a: time.sleep(1000)),
        Stranger("raises", lambda a: 1 / 0),
        Stranger("misshapen", lambda a: dataclasses.replace(a, cdf=a.cdf[:1])),
        Stranger("=lies", lambda a: dataclasses.replace(a, cdf=a.cdf + 1e-3)),
    ]
"""


def test_strangers_that_crash_hang_or_lie_lose_nothing_else(tmp_path):
    install(tmp_path, "strangers", STRANGERS)
    line = (
        "benchmark example:loop --question sojourn --at 1,8 --tolerances 1e-6,1e-4 --seconds 1 "
        "--methods segfaults,raises,misshapen,=lies,ode,laplace,hangs --json --csv r.csv "
        "--latex r.tex"
    )
    done = smcore_with(tmp_path, *line.split())
    assert done.returncode == 1, done.stderr
    found = json.loads(done.stdout)
    assert [(row["method"], row["tolerance"], row["status"]) for row in found["rows"]] == [
        ("segfaults", 1e-4, "crashed"),
        ("raises", 1e-4, "failed"),
        ("misshapen", 1e-4, "failed"),
        *(("=lies", each, "broken") for each in (1e-4, 1e-6)),
        *((name, each, "answered") for name in ("ode", "laplace") for each in (1e-4, 1e-6)),
        ("hangs", 1e-4, "timed out"),
    ]
    assert found["rows"][3]["cdf_gap"] == pytest.approx(1e-3)
    assert found["rows"][5]["mean"] == pytest.approx(20)
    assert len(found["broken"]) == 1
    assert "=lies BREAKS its guarantee: it disagrees with ode and laplace" in found["broken"][0]
    assert "Benchmarking: 7 of 7" in done.stderr
    assert "'=lies" in (tmp_path / "r.csv").read_text()
    assert "plugin-strangers 1" in (tmp_path / "r.tex").read_text("utf-8")


@pytest.mark.filterwarnings("ignore")  # A cluster leaves its sockets open.
def test_a_method_from_python_is_timed_after_its_start_up_on_a_cluster():
    class Lazy(smcore.Method):
        """It tells in its mean how often it has run. Its third run compiles."""

        name, guarantee, questions = "lazy", smcore.Guarantee.APPROXIMATE, (Sojourn,)
        runs = 0

        def offer(self, model, question, options):
            return smcore.Offer(self.guarantee)

        def solve(self, model, question, options):
            from numba.core.compiler_lock import global_compiler_lock

            self.runs += 1
            if self.runs == 3:
                with global_compiler_lock:
                    pass
            answer = smcore.sojourn(model, at=question.times, method="ode")
            return replace(answer, mean=float(self.runs))

    local = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    smcore.register(Lazy())
    try:
        with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
            found = smcore.benchmark(
                "example:loop",
                question="sojourn",
                methods="lazy",
                tolerances=[1e-2, 1e-3, 1e-4],
                scheduler=cluster.scheduler_address,
                at=1,
            )
    finally:
        smcore.unregister("lazy")
    assert [row["mean"] for row in found.rows] == [2, 4, 5]
    assert list(found.to_frame()["mean_gap"]) == pytest.approx([0.9, 0.8, 0.75])
    assert "lazy" in found._repr_html_()
    assert len(repr(found)) < 100
    axes = found.plot().axes[0]
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert list(axes.lines[0].get_xdata()) == pytest.approx([0.9, 0.8, 0.75])


def test_the_command_in_a_report_makes_it_again(cli):
    def rows():
        found = csv.DictReader(Path("r.csv").read_text().splitlines())
        return [{k: v for k, v in row.items() if "seconds" not in k} for row in found]

    models = "example:loop", "example:cell-reserve"
    asked = {"methods": ["ode"], "tolerances": 1e-3, "question": ["sojourn", "steady"]}
    smcore.benchmark(*models, at=[1, 2], csv="r.csv", markdown="r.md", **asked)
    before = rows()
    Path("r.csv").unlink()
    command = re.search(r"^    smcore (.*)", Path("r.md").read_text("utf-8"), re.M)[1]
    done = cli(command)
    assert (done.status, len(before), rows()) == (0, 4, before)
    assert "No guarantee was found broken" in " ".join(done.out.split())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("missing.yaml", "missing.yaml"),
        ("example:loop --tolerances 2", "between 0 and 1"),
        ("example:loop --tolerances 0.01:0.2:0.01", "from 1 to 12"),
        ("example:loop --seconds 0", "--seconds"),
        ("example:loop --methods oed", "did you mean 'ode'"),
        ("example:loop --at soon", "--at"),
        ("example:loop --over 5", "not an option"),
        ("example:loop --question downtime", "--over"),
        ("example:loop " * 201, "200 models"),
    ],
    ids=lambda text: text[:40],
)
def test_bad_input(cli, options, message):
    done = cli(f"benchmark {options}")
    assert (done.status, message in done.err) == (2, True), done.err


def test_a_method_that_cannot_travel_is_named():
    class Locked(smcore.Method):
        name, guarantee, questions = "locked", smcore.Guarantee.EXACT, (Sojourn,)
        offer = solve = threading.Lock()

    with pytest.raises(smcore.InputError, match="locked cannot be sent"):
        smcore.benchmark("example:loop", methods=[Locked()])
