"""Write the package of a new plugin."""

from __future__ import annotations

import re
import string
import tempfile
from pathlib import Path

from smcore.api.common import File
from smcore.catalogue import NewPlugin
from smcore.errors import InputError
from smcore.registry import registry

_TEMPLATES = Path(__file__).parent.parent / "templates" / "plugin"
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]{0,40}([-_][A-Za-z0-9]{1,40}){0,5}")


def new_plugin(name: str, *, folder: File = ".") -> NewPlugin:
    """Write `smcore-NAME` in a folder: a package with a working method and its tests."""
    if not _NAME.fullmatch(name):
        raise InputError(f"a name is letters and digits with dashes, as in my-method, not {name!r}")
    if name in registry().providers or name.lower() == "plugins":
        raise InputError(f"the name {name!r} is already taken")
    target = Path(folder) / f"smcore-{name}"
    if target.exists():
        raise InputError(f"{target}: already exists")
    words = re.split("[-_]", name.lower())
    module = "_".join(["smcore", *words])
    fill = {"name": name, "module": module, "Class": "".join(words).capitalize() + "Method"}
    files = {
        "pyproject.toml": "pyproject",
        "README.md": "readme",
        f"{module}/__init__.py": "method",
        f"tests/test_{module}.py": "tests",
    }
    try:
        with tempfile.TemporaryDirectory(dir=folder, prefix=".") as drafts:
            for file, template in files.items():
                text = string.Template((_TEMPLATES / f"{template}.txt").read_text("utf-8"))
                path = Path(drafts, "package", file)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(text.substitute(fill), "utf-8")
            Path(drafts, "package").rename(target)
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror}") from None
    return NewPlugin(name, str(target), tuple(files))
