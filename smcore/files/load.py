"""From a file, an example or a mapping to a model."""

from __future__ import annotations

import copy
import functools
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from smcore.core.errors import InputError, unknown
from smcore.core.extensions import Format
from smcore.core.models import Model
from smcore.core.registry import registry
from smcore.files import arguments
from smcore.files.arguments import States
from smcore.files.arithmetic import NAME, describe, number
from smcore.files.document import USUAL_FORMAT, Document, format_named, format_of
from smcore.files.model_schemas import ModelSchema
from smcore.files.schema import at, lower_keys
from smcore.files.text import read_text

FORMAT_VERSION = 1
MOST_BYTES = 30_000_000


class Fitted(Protocol):
    """A result that carries a model, as that of `fit` does. It stands for that model."""

    @property
    def fitted(self) -> Model: ...


ModelSource: TypeAlias = Model | Fitted | Mapping[str, Any] | str | os.PathLike[str]
Parameters: TypeAlias = Mapping[str, float | str] | Sequence[str] | str
_Values: TypeAlias = Mapping[str, float | str]

_EXAMPLE = "example:"
_EXAMPLES = Path(__file__).parent.parent / "examples"


def load(
    source: ModelSource,
    parameters: Parameters | None = None,
    *,
    set: Parameters | None = None,
    up: States | None = None,
    time: str | None = None,
    **options: Any,
) -> Model:
    """Read a model from a `source`: a file in any format, `example:NAME`, a mapping, or a fit.

    `parameters` override those of the model, as a mapping or as `"h=10"`, and `set` is the command
    line's name for them. Given a model, it is built again with them. `up` names the up states.
    `time` says whether the chain in a .tra file is "continuous" or "discrete". Other `options` are
    those of a plugin's format.

    >>> smcore.load("example:pipeline", {"h": 10}).parameters["h"]
    10.0
    """
    if parameters is not None and set is not None:
        raise InputError("give `parameters` or `set`, which are the same, and not both")
    options = {key: v for key, v in {"time": time, **options}.items() if v is not None}
    values = arguments.overrides(parameters if set is None else set)
    return arguments.with_up(_load(source, values, options), up)


def _load(source: ModelSource, parameters: _Values, options: Mapping[str, Any]) -> Model:
    if isinstance(source, os.PathLike) or (
        isinstance(source, str) and not source.startswith(_EXAMPLE)
    ):
        return _from_file(Path(source), parameters, options)
    _require_taken(options, None)
    if isinstance(carried := getattr(source, "fitted", None), Model):
        source = carried
    if not isinstance(source, Model):
        return _Origin(_document(source)).build(parameters)
    if not parameters:
        return source
    if source.origin is None:
        raise InputError("this model was not read from a file or a mapping: it has no parameters")
    return source.origin.build(parameters)


def from_text(
    title: str, text: str, format_name: str, vet: Callable[[Any], None] = lambda tree: None
) -> Model:
    """The model in a text. No file is opened. `vet` may refuse its tree before it is built."""
    document = Document.parse(title, text, format_named(format_name))
    vet(document.tree)
    return _Origin(document).build({})


def _from_file(path: Path, parameters: _Values, options: Mapping[str, Any]) -> Model:
    _require_taken(options, format_ := format_of(path))
    if (model := format_.open(path, **options)) is not None:
        return load(model, parameters)
    if not os.path.lexists(path) and str(path) in example_names():
        raise InputError(f"{path}: no such file; did you mean {_EXAMPLE}{path}?")
    text, notes = read_text(path, MOST_BYTES)
    return _Origin(Document.parse(str(path), text, format_, notes)).build(parameters)


def _require_taken(options: Mapping[str, Any], format_: Format | None) -> None:
    for key in (key for key in options if not (format_ and key in format_.options)):
        takers = {option: each for each in registry().formats.values() for option in each.options}
        if key not in takers:
            raise InputError(unknown("option", key, takers))
        flag, suffixes = key.replace("_", "-"), " or ".join(takers[key].suffixes)
        raise InputError(f"--{flag} is for a {suffixes} file; any other model says so itself")


def mapping_of(model: Model) -> Mapping[str, Any] | None:
    """The mapping from Python that a model was built from, with the parameters that it has now."""
    origin = model.origin
    if not isinstance(origin, _Origin) or origin.title or not model.parameters:
        return None
    return {**origin.document.tree, "parameters": dict(model.parameters)}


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
    if isinstance(source, str):
        return Document.parse(source, example_text(source), format_named(USUAL_FORMAT))
    raise InputError(f"a model is a path, `example:NAME` or a mapping, not {describe(source)}")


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
    overrides: _Values = field(default_factory=dict)

    @property
    def title(self) -> str:
        return self.document.title

    def build(self, parameters: _Values) -> Model:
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
    kinds = registry().kinds
    if "kind" not in tree:
        raise InputError(f"the key 'kind' is missing: it is one of {', '.join(sorted(kinds))}")
    typed = str(tree["kind"])
    with at("kind"):
        return registry().find(typed.lower() if typed.lower() in kinds else typed, kinds).schema


def _parameters(declared: Any, overrides: _Values) -> dict[str, float]:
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
