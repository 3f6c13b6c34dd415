"""Plugins that look installed to a new process."""

import os
import subprocess
import sys

PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check", "-q"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def run(*command, **keys):
    done = subprocess.run(command, capture_output=True, text=True, **keys)
    assert done.returncode == 0, done.stderr
    return done.stdout


def install(folder, name, source):
    (folder / f"plugin_{name}.py").write_text(source)
    info = folder / f"plugin_{name}-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: plugin-{name}\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[smcore]\n{name} = plugin_{name}\n")


def smcore_with(folder, *arguments):
    """Run the program with the plugins of a folder."""
    return subprocess.run(
        [sys.executable, "-m", "smcore", *arguments],
        env={**os.environ, "PYTHONPATH": str(folder)},
        cwd=folder,
        capture_output=True,
        text=True,
    )
