"""What `new-plugin` writes for a kind and for a format works once it is installed."""

import os
import sys

import pytest

from tests.support.installed import OFFLINE, PIP, run, smcore_with


@pytest.mark.parametrize(
    ("sort", "example", "size"), [("kind", "yaml", "4 states"), ("format", "My-own", "2 states")]
)
def test_a_new_plugin_passes_its_own_tests(cli, tmp_path, sort, example, size):
    assert cli(f"new-plugin My-own --sort {sort}").status == 0
    site, package = tmp_path / "site", tmp_path / "smcore-My-own"
    run(*PIP, "install", *OFFLINE, "--target", site, package)
    assert size in smcore_with(site, "check", package / f"example.{example}").stdout
    path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    tests = sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"
    assert "2 passed" in run(*tests, cwd=package, env={**os.environ, "PYTHONPATH": path})
