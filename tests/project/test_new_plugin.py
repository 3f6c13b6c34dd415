"""A stranger's plugin, from `new-plugin` through `pip install`, with no change to this project."""

import json
import os
import sys

from tests.support.installed import OFFLINE, PIP, run, smcore_with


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
