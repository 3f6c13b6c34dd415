"""How to make a report again: its command, and whatever else that needs."""

import contextlib
import datetime
import hashlib
import json
import os
import platform
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import metadata
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from smcore.core.errors import InputError, series
from smcore.core.extensions import Option, Takes
from smcore.core.methods import Method
from smcore.core.models import Model
from smcore.core.registry import DISTRIBUTION, registry
from smcore.files import arguments
from smcore.files.load import ModelSource, load
from smcore.files.write import spelling

MOST_EMBEDDED = 200_000
"""The characters of a model from Python that a report may hold."""


@dataclass
class Recipe:
    words: list[str]
    needs: list[str] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)
    """The text of each model that has no file, by the name that the command gives it."""

    @property
    def command(self) -> str:
        return shlex.join(["smcore", *self.words])

    @property
    def made_with(self) -> str:
        versions = ", ".join(map(_version, (DISTRIBUTION, "numpy", "scipy", "numba")))
        today, python = datetime.date.today(), platform.python_version()
        return f"Made on {today} with {versions}, Python {python}. Times vary from run to run."

    def add_model(self, source: ModelSource) -> None:
        """A path stands for itself. Any other model is written into the report, if it can be."""
        if isinstance(source, str | os.PathLike):
            self.words.append(self._file(os.fspath(source)))
            return
        name = f"model-{len(self.words)}.json"
        self.words.append(name)
        if (text := _text_of(load(source))) and len(text) <= MOST_EMBEDDED:
            self.files[name] = text
            self.needs.append(f"It needs the model that was given in Python, as {name} below.")
        else:
            self.needs.append(f"It needs the model that was given in Python, saved as {name}.")

    def add_options(
        self, given: Mapping[str, Any], declared: Mapping[str, Option], *, files_by_flag: bool
    ) -> None:
        for key, value in ((k, v) for k, v in given.items() if v is not None):
            flag, option = arguments.flag(key), declared.get(key)
            takes = option.takes if option else None
            try:
                if key in {"set", "vary"} or takes is Takes.PAIRS:
                    pairs = arguments.pairs(value).items()
                    words = [w for name, each in pairs for w in (flag, f"{name}={_spelt(each)}")]
                elif isinstance(value, bool):
                    words = [flag] if value else [f"--no{flag[1:]}"] * (option is None)
                elif option and option.metavar == "FILE":
                    words = [flag, self._file(os.fspath(value))]
                else:
                    words = [flag, _spelt(value)]
            except TypeError:
                words = [flag, stand_in := key.upper().rstrip("_")]
                self.needs.append(
                    f"{stand_in} stands for a {type(value).__name__} that was given in Python, "
                    "and that a command line cannot hold."
                )
            self.words += words[takes is Takes.FILE and not files_by_flag :]

    def add_plugins(self, methods: Sequence[str | Method] | None, used: Iterable[str]) -> None:
        """Any plugin may have had a part: a reduction, a law or a kind, as well as a method."""
        found = registry()
        packages = sorted(set(found.providers.values()) - {DISTRIBUTION, ""})
        if packages:
            self.needs.append(f"Plugins that were loaded: {series(map(_version, packages))}.")
        own = [name for (_, name), provider in found.providers.items() if not provider]
        own += [each.name for each in methods or () if not isinstance(each, str)]
        if own:
            names = series(dict.fromkeys(own))
            self.needs.append(f"What was added in Python must be installed as a plugin: {names}.")
        if "--seed" not in self.words:
            known = {
                **found.methods,
                **{m.name: m for m in methods or () if not isinstance(m, str)},
            }
            for name in (name for name in used if name in known):
                if seed := known[name].options.model_fields.get("seed"):
                    self.needs.append(f"{name} used its default seed, {seed.default}.")

    def _file(self, name: str) -> str:
        if name.startswith("example:"):
            return name
        digest = ""
        if Path(name).is_file():  # A pipe cannot be read again.
            with contextlib.suppress(OSError), Path(name).open("rb") as file:
                digest = f", whose SHA-256 is {hashlib.file_digest(file, 'sha256').hexdigest()}"
        formats = (each for each in registry().formats.values() if "open" in vars(type(each)))
        several = any(Path(name).suffix.lower() in each.suffixes for each in formats)
        also = " It also needs any files that its format reads beside that." * several
        self.needs.append(f"It needs the file {name}{digest}.{also}")
        return f"./{name}" if name.startswith("-") else name


def _version(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return package


def _text_of(model: Model) -> str:
    """With its parameters, if the document that it came from still describes it."""
    with contextlib.suppress(InputError, TypeError, ValueError):
        tree = spelling(model)
        origin: Any = model.origin
        if document := getattr(origin, "document", None):
            # A parameter that is defined by another stays so, since that other may be varied.
            declared = {**document.tree.get("parameters", {}), **origin.overrides}
            own = {**document.tree, "parameters": declared}
            tree = own if spelling(load(own)) == tree else tree
        return json.dumps(tree, indent=1, default=_plain)
    return ""


def _plain(value: Any) -> Any:
    if not isinstance(value, np.ndarray | np.generic):
        raise TypeError
    return value.tolist()


def _spelt(value: Any) -> str:
    """A value as a command line has it. `TypeError` if it has no such form."""
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if isinstance(value, Method):
        return value.name
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return f"{float(np.timedelta64(value) / np.timedelta64(1, 's'))!r}s"
    if isinstance(value, Real):
        return str(value.item() if isinstance(value, np.generic) else value)
    if isinstance(value, Mapping | Iterator) or np.ndim(value) > 1:
        raise TypeError
    return ",".join(_part(each) for each in value)


def _part(value: Any) -> str:
    if "," in (text := "" if value is None else _spelt(value)):
        raise TypeError
    return text
