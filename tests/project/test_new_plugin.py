"""A stranger's plugin, from `new-plugin` through `pip install`, with no change to this project."""

import json
import math
import os
import re
import sys
from pathlib import Path

import pytest

from tests.support.installed import OFFLINE, PIP, install, run, smcore_with
from tests.support.models import law, unit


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
    tests = sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"
    assert " passed" in run(*tests, cwd=package, env={**os.environ, "PYTHONPATH": str(site)})


def test_a_name_cannot_leave_the_folder(cli):
    assert cli("new-plugin ../x").status == 2
    assert "taken" in cli("new-plugin laplace").err


def test_the_plugin_of_the_tutorial(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "plugins.md").read_text("utf-8")
    install(tmp_path, "tutorial", "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)))
    model = unit(law("lomax", shape=3), law("lomax", shape=501))
    (tmp_path / "m.json").write_text(json.dumps(model))
    assert smcore_with(tmp_path, "nines", "m.json").stdout == "2.4\n"
    done = smcore_with(tmp_path, "sojourn", "m.json", "--at=1", "--method=memoryless", "--json")
    answer = json.loads(done.stdout)
    assert (answer["guarantee"], answer["route"][0]) == ("approximate", "memoryless")
    assert answer["cdf"] == [pytest.approx(1 - math.exp(-2))]
