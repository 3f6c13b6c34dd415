"""A stranger's plugin, from `new-plugin` through `pip install`, with no change to this project."""

import json
import math
import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

from tests.support.installed import OFFLINE, PIP, install, run, smcore_with
from tests.support.models import law, unit
from tests.support.server import serving

ROOT = Path(__file__).parents[2]


def own_tests(package, site):
    """Its author would have none of this project's plugins for pytest, which are slow to load."""
    own = os.environ | {"PYTHONPATH": str(site), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    return run(sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", cwd=package, env=own)


def test_a_new_plugin_installs_and_joins_in(cli, tmp_path):
    assert cli("new-plugin my-gamma").status == 0
    assert "already exists" in cli("new-plugin my-gamma").err
    site, package = tmp_path / "site", tmp_path / "smcore-my-gamma"
    run(*PIP, "install", *OFFLINE, "--target", site, package)
    assert "my-gamma" in smcore_with(site, "methods").stdout
    done = smcore_with(site, "compare", "example:cell-storage", "--runs", "1000", "--json")
    own = json.loads(done.stdout)["results"]["my-gamma"]
    assert own["mean_gap"] < 1e-12
    assert 1e-4 < own["cdf_gap"] < 0.05
    assert " passed" in own_tests(package, site)


def test_a_name_cannot_leave_the_folder(cli):
    assert cli("new-plugin ../x").status == 2
    assert "taken" in cli("new-plugin laplace").err


@pytest.mark.parametrize(
    ("sort", "shown"),
    [
        ("kind", "4 states"),
        ("format", "2 states"),
        ("question", "Mean time down"),
        ("estimator", "rate"),
    ],
)
def test_each_other_sort_works_and_passes_its_own_tests(cli, tmp_path, sort, shown):
    trial = cli(f"new-plugin My-own --sort {sort} --json").json["trial"].split()
    site, package = tmp_path / "site", tmp_path / "smcore-My-own"
    (wheel,) = WheelBuilder(str(package)).build(directory=str(tmp_path), versions=["standard"])
    shutil.unpack_archive(wheel, site, "zip")  # As pip does, above.
    assert shown in smcore_with(site, *(w.replace("smcore-", "../smcore-") for w in trial)).stdout
    assert "2 passed" in own_tests(package, site)


def test_a_plugin_written_for_the_first_release(tmp_path):
    install(tmp_path, "first", (ROOT / "tests" / "stored" / "plugin-1.txt").read_text("utf-8"))
    model = unit(law("lomax", shape=3), law("lomax", shape=501))
    (tmp_path / "m.json").write_text(json.dumps(model))
    assert smcore_with(tmp_path, "nines", "m.json").stdout == "2.4\n"
    done = smcore_with(tmp_path, "sojourn", "m.json", "--at=1", "--method=memoryless", "--json")
    answer = json.loads(done.stdout)
    assert (answer["guarantee"], answer["route"][0]) == ("approximate", "memoryless")
    assert answer["cdf"] == [pytest.approx(1 - math.exp(-2))]
    staged = smcore_with(tmp_path, "sojourn", "example:loop", "--method=stages", "--stages=2")
    assert "MTTF 20" in " ".join(staged.stdout.split())


def test_a_kind_a_format_and_a_question_from_outside(tmp_path):
    """The module of the tutorial, installed by pip, through every way in."""
    page = (ROOT / "docs" / "plugins.md").read_text("utf-8")
    package, site = tmp_path / "package", tmp_path / "site"
    package.mkdir()
    (package / "tutorial.py").write_text("\n".join(re.findall(r"```python\n(.*?)```", page, re.S)))
    (package / "pyproject.toml").write_text(
        'build-system = {requires = ["hatchling"], build-backend = "hatchling.build"}\n'
        'project = {name = "tutorial", version = "1", entry-points.smcore.tutorial = "tutorial"}\n'
        'tool.hatch.build.include = ["tutorial.py"]\n'
    )
    run(*PIP, "install", *OFFLINE, "--target", site, package)
    (site / "lamp.pulse").write_text("9 1")

    def ask(line):
        return json.loads(smcore_with(site, *line.split(), "--json").stdout)

    assert ask("check lamp.pulse")["kind"] == "blinker"
    assert ask("outages lamp.pulse --per 50 --plot p.svg --csv t.csv")["count"] == pytest.approx(5)
    compared = ask("compare lamp.pulse --question outages --per 50")
    assert compared["results"]["by-frequency"]["count"] == pytest.approx(5)
    rows = ask("sweep lamp.pulse --question outages --per 60 --vary off=1,3")["rows"]
    assert [row["count"] for row in rows] == pytest.approx([6, 5])
    best = ask("optimize lamp.pulse --minimize count --per 60 --vary off=1:3")
    assert best["parameters"] == {"off": 3}
    with serving(tmp_path / "s.db", PYTHONPATH=str(site)) as (_, client):
        assert client.put("/models/lamp?format=pulse", content="9 1").status_code == 200
        reply = client.post("/models/lamp/outages", json={"per": 50, "set": {"off": 16}})
        assert reply.json()["count"] == pytest.approx(2)
        reply = client.post("/models/lamp/compare", json={"question": "outages", "per": 50})
        assert reply.json()["reference"] == "by-frequency"
        assert client.post("/models/lamp/outages", json={"pre": 1}).status_code == 422
