"""Installed outside the checkout, the package runs its main job."""

import os
import shutil
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.support.installed import OFFLINE, PIP, run

ROOT = Path(__file__).parents[2]


def as_wheel(source):
    run(*PIP, "wheel", *OFFLINE, "-w", source / "dist", source)
    return next((source / "dist").glob("semimarkov-*.whl"))


def as_git_url(source):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    settings = ["-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for step in ["init"], ["add", "."], [*settings, "commit", "-m", "Add all"]:
        run("git", *step, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("packed", [as_wheel, as_git_url])
def test_installed(packed, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in "smcore", "plugins":
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md":
        shutil.copy(ROOT / name, source)
    run(*PIP, "install", *OFFLINE, "--no-compile", "--target", site, packed(source))
    assert (site / "smcore" / "py.typed").exists()
    # With -S no .pth file is read, so an editable install cannot stand in for this one.
    paths = os.pathsep.join([str(site), sysconfig.get_path("purelib")])
    command = sys.executable, "-S", site / "bin" / "smcore", "sojourn", "example:cell-storage"
    assert "6.454711 h" in run(*command, cwd=tmp_path, env={**os.environ, "PYTHONPATH": paths})
