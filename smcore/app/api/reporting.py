"""What `compare` and `benchmark` share: their list of methods, and the documents they write."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from smcore.app.api.common import File, writable
from smcore.app.options import of_formats, of_queries
from smcore.app.report import documents
from smcore.app.report.recipe import Recipe
from smcore.core.errors import InputError
from smcore.core.extensions import Query
from smcore.core.methods import Method
from smcore.core.planner import find
from smcore.files.load import ModelSource
from smcore.files.text import write_atomically

_WRITERS = {
    "html": documents.as_html,
    "markdown": documents.as_markdown,
    "latex": documents.as_latex,
}


def listed(given: Any, key: str) -> list[Any]:
    """Names with commas, one thing, or several things."""
    if isinstance(given, str):
        given = [name.strip() for name in given.split(",") if name.strip()]
    if not (found := list(given) if isinstance(given, Iterable) else [given]):
        raise InputError(f"--{key}: name at least one")
    return found


def methods_of(given: str | Method | Iterable[str | Method] | None) -> list[str | Method] | None:
    if given is None:
        return None
    own: dict[str, str | Method] = {}
    for each in listed(given, "methods"):
        if own.setdefault(name := find(each).name, each) != each:
            raise InputError(f"--methods: two methods have the name {name!r}")
    return list(own.values())


class Documents:
    """The reports that are wanted, among the `files` of a command. These are checked at once."""

    def __init__(self, **files: File | None) -> None:
        self._files = files
        self._paths = {key: path for key, file in files.items() if (path := writable(file))}
        first: dict[Any, str] = {}
        for key, path in self._paths.items():
            other = first.setdefault(path.resolve(), key)
            if other != key and (path.is_file() or not path.exists()):
                raise InputError(f"--{other} and --{key} name the same file, {path}")

    def recipe(
        self,
        command: str,
        models: Sequence[ModelSource],
        queries: Iterable[Query],
        given: Mapping[str, Any],
    ) -> Recipe:
        """Make this before the work, while the files are as they were read."""
        recipe = Recipe([command])
        if self._paths.keys() & _WRITERS:
            for model in models:
                recipe.add_model(model)
            declared = of_queries(queries) | of_formats()
            recipe.add_options(
                {**given, **self._files}, declared, files_by_flag=command == "benchmark"
            )
        return recipe

    def write(self, make: Callable[[], documents.Report], recipe: Recipe) -> None:
        if wanted := [key for key in _WRITERS if key in self._paths]:
            report = make()
            for key in wanted:
                write_atomically(self._paths[key], _WRITERS[key](report, recipe))
