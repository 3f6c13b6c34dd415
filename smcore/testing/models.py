"""Hold a kind of model, or a file format, to what the commands expect of it."""

import functools
import json
import operator
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest import mock

from smcore.app.api.checking import check
from smcore.app.report import pictures
from smcore.app.report.data import to_json
from smcore.app.report.pages import page_of
from smcore.app.report.spreadsheet import to_csv
from smcore.core.errors import InputError
from smcore.core.extensions import Format, Kind
from smcore.core.models import Model
from smcore.core.registry import Shelf, declared_name, registry
from smcore.files.document import format_of
from smcore.files.load import load
from smcore.files.write import spelling

_Place = tuple[str | int, ...]
_WRONG_VALUES: tuple[Any, ...] = "no such thing", -1, 0, 1e300, [], {}, [[]], None
_STRAY_TEXTS = "", "\n", "[", "{", '"', "=", ":", "->", "#", "é", "\0", "1e999"
_MOST_PLACES = 40
"""An example is damaged at no more places than this, evenly spread."""


def check_kind(kind: Kind | str, example: Mapping[str, Any]) -> None:
    """Raise `AssertionError` unless a `kind`, or the one of that name, keeps its promises.

    The `example`, a model's mapping, must load with its name, unit and parameters, be shown by
    `check`, and come back the same if the kind has a writer. Wrong keys and values put into it may
    raise only `InputError`.
    """
    with _installed(kind, registry().kinds) as found:
        named = str(example.get("kind")).lower()
        _require(named == found.name.lower(), f"the example must say `kind: {found.name}`")
        with _doing("loading the example"):
            model = load(example)
        _require(isinstance(model, Model), "`build` must return a model")
        _check_common_keys(example)
        _check_wrong_input(example)
        with _doing("showing the summary"):
            summary = check(model)
            to_json(summary), to_csv(summary)
            cells = [cell for t in page_of(summary).tables for row in t.rows for cell in row]
        _require(all(isinstance(cell, str) for cell in cells), "a table's cells must be text")
        with _doing("drawing the model"), suppress(InputError):
            pictures.render(summary, "svg")
        if type(found).spelling is not Kind.spelling:
            with _doing("writing the model and loading it again"):
                again = load(spelling(model))
            _require_same(model, again, "the model that is written")


def _check_common_keys(example: Mapping[str, Any]) -> None:
    parameters = {**example.get("parameters", {}), "conformance": 1}
    labelled = {**example, "name": "A name", "time_unit": "h", "parameters": parameters}
    with _doing("setting a parameter"):
        model = load(load(labelled), {"conformance": 2})
    kept = model.name, model.time_unit, model.parameters.get("conformance")
    _require(kept == ("A name", "h", 2), "`build` must pass `common` on to the model")


def _check_wrong_input(example: Mapping[str, Any]) -> None:
    message = ""
    with _doing("refusing an unknown key"):
        try:
            load({**example, "no_such_key": 1})
        except InputError as fault:
            message = str(fault)
    _require("at no_such_key" in message, "an unknown key must be refused, with its place")
    for place in _spread(list(_places(example))):
        for wrong in _WRONG_VALUES:
            with _doing(f"refusing {wrong!r} at {list(place)}"), suppress(InputError):
                load(_replaced(example, place, wrong))
        if isinstance(value := functools.reduce(operator.getitem, place, example), float):
            parameters = {"conformance": value, **example.get("parameters", {})}
            with _doing(f"a parameter in place of the number at {list(place)}"):
                load(_replaced({**example, "parameters": parameters}, place, "conformance"))


def check_format(format: Format | str, example: str) -> None:
    """Raise `AssertionError` unless a `format`, or the one of that name, keeps its promises.

    The `example`, a file's text, must load under each suffix, and come back the same if the format
    has a `dump`. Damaged copies may raise only `InputError`, with the name of the file.
    """
    with _installed(format, registry().formats) as found, tempfile.TemporaryDirectory() as folder:
        _require(bool(found.suffixes), "a format needs a suffix")
        for suffix in found.suffixes:
            path = Path(folder, f"example{suffix}")
            _require(format_of(path) is found, f"{suffix!r} is not a suffix, or is another's")
            path.write_text(example, "utf-8")
            with _doing("loading the example"):
                model = load(path)
        if type(found).parse is not Format.parse:
            _check_lines(found, example)
        if type(found).dump is not Format.dump:
            with _doing("dumping the example and loading it again"):
                path.write_text(found.dump(found.parse(example)), "utf-8")
                again = load(path)
            _require_same(model, again, "the model that is dumped")
        for text in _damaged(example):
            path.write_text(text, "utf-8")
            with _doing(f"refusing the text {text!r}"):
                try:
                    load(path)
                except InputError as fault:
                    _require(str(path) in str(fault), f"a message must name its file: {fault}")


def _check_lines(format_: Format, text: str) -> None:
    for place in (), ("no_such_key", 7), *_spread(list(_places(format_.parse(text)))):
        with _doing(f"finding the line of {list(place)}"):
            line = format_.line_of(text, place)
        within = line is None or 1 <= line <= len(text.splitlines())
        _require(within, f"lines count from 1 to the last, but {list(place)} is on {line}")


def _damaged(text: str) -> Iterator[str]:
    """The text cut short, or with something stray in place of a character."""
    for k, cut in enumerate(_spread(list(range(len(text))))):
        yield text[:cut]
        yield text[:cut] + _STRAY_TEXTS[k % len(_STRAY_TEXTS)] + text[cut + 1 :]


def _places(tree: Any) -> Iterator[_Place]:
    if isinstance(tree, Mapping | list):
        for key, value in tree.items() if isinstance(tree, Mapping) else enumerate(tree):
            yield (key,)
            yield from ((key, *place) for place in _places(value))


def _replaced(tree: Any, place: _Place, value: Any) -> Any:
    if not place:
        return value
    copy: Any = dict(tree) if isinstance(tree, Mapping) else list(tree)
    copy[place[0]] = _replaced(tree[place[0]], place[1:], value)
    return copy


def _spread(items: list[Any]) -> list[Any]:
    return items[:: len(items) // _MOST_PLACES + 1]


def _require_same(model: Model, again: Model, what: str) -> None:
    """A writer may put values in place of parameters, and round the last digits."""
    first, second = (
        json.loads(to_json(check(each)), parse_float=lambda text: f"{float(text):.10g}")
        for each in (model, again)
    )
    changed = [key for key in first | second if first.get(key) != second.get(key)]
    changed = [key for key in changed if key not in {"parameters", "notes", "warnings"}]
    _require(not changed, f"{what} differs in its {', '.join(changed)}")


@contextmanager
def _installed(item: Any, shelf: Shelf[Any]) -> Iterator[Any]:
    """For a while, the item stands in the place of any other of its name."""
    item = registry().find(item, shelf) if isinstance(item, str) else item
    with _doing("reading its declarations"):
        name = declared_name(item, shelf.sort)
    with mock.patch.object(shelf, "loaded", {**shelf, name: item}):
        yield item


@contextmanager
def _doing(what: str) -> Iterator[None]:
    try:
        yield
    except AssertionError:
        raise
    except Exception as error:
        raise AssertionError(f"{what} raised {type(error).__name__}: {error}") from error


def _require(holds: bool, promise: str) -> None:
    if not holds:
        raise AssertionError(promise)
