"""Write the package of a new plugin."""

import re
import string
import tempfile
from dataclasses import dataclass
from pathlib import Path

from smcore.app.api.common import File
from smcore.app.report.pages import page_of
from smcore.core.display import Shown
from smcore.core.errors import InputError, unknown
from smcore.core.registry import registry
from smcore.views.page import Page, Table

_TEMPLATES = Path(__file__).parents[2] / "templates" / "plugin"
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]{0,40}([-_][A-Za-z0-9]{1,40}){0,5}")


_TRIALS = {
    "method": "compare example:cell-storage",
    "kind": "check {folder}/example.yaml",
    "format": "check {folder}/example.{name}",
    "question": "{name} example:pump",
    "estimator": "fit {folder}/example.csv --layout {name}",
}
"""For each sort of plugin, a command that shows it at work."""


@dataclass(frozen=True)
class NewPlugin(Shown):
    name: str
    folder: str
    files: tuple[str, ...]
    trial: str


@page_of.register
def _page(made: NewPlugin) -> Page:
    steps = f"Next: pip install -e ./{made.folder} && smcore {made.trial}"
    return Page([f"Wrote {made.folder}"], [Table([(file, "") for file in made.files])], steps)


def new_plugin(name: str, *, folder: File = ".", sort: str = "method") -> NewPlugin:
    """Write `smcore-NAME` in a `folder`: a package with a working plugin and its tests.

    It adds a method, a kind, a format, a question or an estimator of this `name`, as `sort` says.
    """
    if sort not in _TRIALS:
        raise InputError(f"--sort: {unknown('sort', sort, _TRIALS)}")
    if not _NAME.fullmatch(name):
        raise InputError(f"a name is letters and digits with dashes, as in my-method, not {name!r}")
    registry().load_all()
    if name in {taken for _, taken in registry().providers} or name.lower() == "plugins":
        raise InputError(f"the name {name!r} is already taken")
    target = Path(folder) / f"smcore-{name}"
    if target.exists():
        raise InputError(f"{target}: already exists")
    words = re.split("[-_]", name.lower())
    module = "_".join(["smcore", *words])
    trial = _TRIALS[sort].format(name=name, folder=target)
    fill = {"name": name, "module": module, "sort": sort, "word": name.replace("-", "_")}
    fill |= {
        "Class": "".join(words).capitalize(),
        "trial": _TRIALS[sort].format(name=name, folder="."),
    }
    # A template holds several files, each after a line `=== NAME`.
    text = "".join((_TEMPLATES / f"{each}.txt").read_text("utf-8") for each in ("package", sort))
    _, *parts = re.split(r"^=== (.*)\n", string.Template(text).substitute(fill), flags=re.M)
    files = dict(zip(parts[::2], parts[1::2], strict=True))
    try:
        with tempfile.TemporaryDirectory(dir=folder, prefix=".") as drafts:
            for file, content in files.items():
                path = Path(drafts, "package", file)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(content, "utf-8")
            Path(drafts, "package").rename(target)
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror}") from None
    return NewPlugin(name, str(target), tuple(files), trial)
