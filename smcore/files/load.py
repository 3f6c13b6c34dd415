"""From a file, an example or a mapping to a model."""

from __future__ import annotations

import copy
import functools
import os
import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from smcore.core.errors import InputError, unknown
from smcore.files import foreign
from smcore.files.arithmetic import NAME, describe, number
from smcore.files.document import Document
from smcore.files.kinds import ModelSchema
from smcore.files.schema import at, lower_keys
from smcore.files.text import read_bytes
from smcore.models import Model

FORMAT_VERSION = 1
MOST_BYTES = 30_000_000

ModelSource: TypeAlias = Model | Mapping[str, Any] | str | os.PathLike[str]
Parameters: TypeAlias = Mapping[str, float | str]

_KINDS = {
    "semi-markov": "kinds:SemiMarkovSchema",
    "markov": "kinds:MarkovSchema",
    "components": "components:ComponentsSchema",
    "cell": "components:CellSchema",
    "hmm": "hidden:HiddenSchema",
}
"""Where each schema is. Only the one that is needed is imported."""

_EXAMPLE = "example:"
_EXAMPLES = Path(__file__).parent.parent / "examples"


def load(
    source: ModelSource, parameters: Parameters | None = None, *, time: str | None = None
) -> Model:
    """Read a model from a YAML, JSON, TOML or .tra file, from `example:NAME`, or from a mapping.

    `parameters` override those of the model. Given a model, it is built again with them. `time`
    says whether the chain in a .tra file is "continuous" or "discrete".
    """
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".tra":
        from smcore.files.explicit import read_chain

        return load(read_chain(Path(source), time), parameters)
    if isinstance(source, str | os.PathLike):
        foreign.refuse(Path(source))
    if time is not None:
        raise InputError("--time is for a .tra file; any other model says so itself")
    if isinstance(source, Model):
        if not parameters:
            return source
        if source.origin is None:
            raise InputError(
                "this model was not read from a file or a mapping: it has no parameters"
            )
        return source.origin.build(parameters)
    return from_document(_document(source), parameters)


def from_document(document: Document, parameters: Parameters | None = None) -> Model:
    return _Origin(document).build(parameters or {})


@functools.cache
def example_names() -> list[str]:
    """The models shipped with the package."""
    files = (file.name for file in _EXAMPLES.iterdir())
    return sorted(name.removesuffix(".yaml") for name in files if name.endswith(".yaml"))


def example_text(name: str) -> str:
    name = name.removeprefix(_EXAMPLE)
    if name not in example_names():
        raise InputError(unknown("example", name, example_names()))
    return (_EXAMPLES / f"{name}.yaml").read_text("utf-8")


def _document(source: Any) -> Document:
    if isinstance(source, Mapping):
        return Document("", _snapshot(source))
    if isinstance(source, str) and source.startswith(_EXAMPLE):
        return Document.parse(source, example_text(source), "yaml")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a model is a path, `example:NAME` or a mapping, not {describe(source)}")
    path = Path(source)
    if not os.path.lexists(path) and str(source) in example_names():
        raise InputError(f"{path}: no such file; did you mean {_EXAMPLE}{source}?")
    return Document.decode(
        str(path), read_bytes(path, MOST_BYTES), path.suffix.lower().removeprefix(".")
    )


def _snapshot(data: Any, depth: int = 0) -> Any:
    """A copy of the containers, so that the caller's later changes cannot reach the model."""
    if type(data) in {str, float, int}:
        return data
    if depth > 100:
        raise InputError("the model is nested too deeply")
    if isinstance(data, Mapping):
        return {key: _snapshot(value, depth + 1) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_snapshot(value, depth + 1) for value in data]
    return copy.deepcopy(data) if hasattr(data, "shape") and hasattr(data, "copy") else data


@dataclass(frozen=True)
class _Origin:
    document: Document
    overrides: Parameters = field(default_factory=dict)

    @property
    def title(self) -> str:
        return self.document.title

    def build(self, parameters: Parameters) -> Model:
        origin, tree = _Origin(self.document, {**self.overrides, **parameters}), self.document.tree
        try:
            tree = lower_keys(tree) if isinstance(tree, Mapping) else tree
            schema = _schema_of(tree)
            with at("parameters"):
                values = _parameters(tree.get("parameters") or {}, origin.overrides)
            spelt = schema.read(tree, values)
            common = {
                "name": spelt.name,
                "time_unit": spelt.time_unit,
                "notes": self.document.notes,
            }
            return spelt.build(parameters=values, origin=origin, **common)
        except InputError as fault:
            raise self.document.located(fault) from None


def _schema_of(tree: Any) -> type[ModelSchema]:
    if not isinstance(tree, Mapping):
        raise InputError(f"a model is a mapping that begins with `kind`, not {describe(tree)}")
    if str(version := tree.get("version", FORMAT_VERSION)) not in {"1", "1.0"}:
        raise InputError(f"this release reads version {FORMAT_VERSION}, not {version}", "version")
    if "kind" not in tree:
        raise InputError(f"the key 'kind' is missing: it is one of {', '.join(_KINDS)}")
    if (kind := str(tree["kind"]).lower()) not in _KINDS:
        raise InputError(unknown("kind", str(tree["kind"]), _KINDS), "kind")
    return pkgutil.resolve_name(f"smcore.files.{_KINDS[kind]}")


def _parameters(declared: Any, overrides: Parameters) -> dict[str, float]:
    """Evaluate in order, so that an override also reaches the parameters defined by it."""
    if not isinstance(declared, Mapping):
        raise InputError(f"expected a mapping of names to numbers, not {describe(declared)}")
    for key in overrides.keys() - declared.keys():
        raise InputError(f"cannot set {unknown('parameter', str(key), map(str, declared))}")
    values: dict[str, float] = {}
    for key, value in declared.items():
        if not NAME.fullmatch(str(key)):
            raise InputError("the name of a parameter is a letter, then letters, digits or _", key)
        try:
            values[key] = number(overrides.get(key, value), values)
        except InputError as fault:
            setting = f"set to {overrides[key]!r}: " if key in overrides else ""
            later = [word for word in NAME.findall(str(value)) if word in declared.keys() - values]
            hint = "; a parameter may use only earlier ones" if later else ""
            raise InputError(f"{setting}{fault}{hint}", key) from None
    return values
