"""The commands. Those of questions follow from the registry, as do the options of the others."""

import functools
import inspect
import sys
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer

import smcore
from smcore.app import options as shared
from smcore.app.cli import serving
from smcore.app.cli.output import present
from smcore.app.cli.signatures import Panels, command
from smcore.core.errors import AccuracyError
from smcore.core.extensions import Option, Query, Takes
from smcore.core.registry import registry

_Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
_MODEL = Option(Takes.TEXT, "A YAML, JSON, TOML or .tra file, or example:NAME.", "MODEL")
_OUTPUT = {"json": Option(Takes.FLAG, "Print one JSON object."), **shared.FILES}
_REPORTS = {
    "html": Option(Takes.TEXT, "Write a report as one page.", "FILE"),
    "markdown": Option(Takes.TEXT, "Write the report in Markdown.", "FILE"),
    "latex": Option(Takes.TEXT, "Write the report in LaTeX, for \\input.", "FILE"),
}
_METHODS = Option(Takes.TEXT, "By default, all.", "NAME,…")
_SCHEDULER = Option(Takes.TEXT, "Run on a dask cluster, or on `local`.", "ADDRESS")


def _about(thing: object) -> str:
    return (inspect.getdoc(thing) or "").partition("\n\n")[0]


def _of_a_model(
    function: Callable[..., object],
    about: str,
    own: Mapping[str, Option],
    queries: list[Query],
    method: Mapping[str, Option] = shared.METHOD | shared.TOLERANCE,
    output: Mapping[str, Option] = {},
) -> Any:
    return command(function, about, _MODEL, _panels(own, queries, method, output))


def _panels(
    own: Mapping[str, Option],
    queries: list[Query],
    method: Mapping[str, Option],
    output: Mapping[str, Option],
) -> Panels:
    panels: dict[str | None, Any] = {None: own, "Model": shared.MODEL | shared.of_formats()}
    panels |= {f"For {query.name}": query.options for query in queries if query.options is not own}
    methods = {
        k: v for k, v in shared.of_methods(queries).items() if k not in {**_OUTPUT, **method}
    }
    return panels | {"Method": {**method, **methods}, "Output": {**output, **_OUTPUT}}


def of_query(query: Query) -> Any:
    from smcore.app.api.questions import answer

    function, output = functools.partial(answer, query), shared.OUTPUT if query.writes else {}
    return _of_a_model(function, _about(query), query.options, [query], output=output)


def _queries() -> list[Query]:
    """The usual ones come first, since the first to have an option describes it."""
    from smcore.app.studies.suite import USUAL_QUESTIONS

    every = registry().questions.values()
    return sorted(every, key=lambda each: (each.name not in USUAL_QUESTIONS, bool(each.writes)))


def _study(function: Any, default: str, own: Mapping[str, Option], **more: Any) -> Any:
    """A command that asks any question."""
    queries = _queries()
    names = f"{', '.join(each.name for each in queries)}. By default, {default}."
    own = {**own, "question": Option(Takes.TEXT, names, "NAME")}
    return _of_a_model(function, _about(function), own, queries, **more)


def _compare() -> Any:
    own = {
        "methods": _METHODS,
        "vary": Option(Takes.PAIRS, "FROM:TO:STEP or a,b; for one or two.", "NAME=VALUES"),
        "gap": Option(Takes.NUMBER, "With --vary, what is good enough; 0.01 by default.", "ERROR"),
        "scheduler": _SCHEDULER,
    }
    return _study(smcore.compare, "sojourn", own, method=shared.TOLERANCE, output=_REPORTS)


def _benchmark() -> Any:
    def run(models: list[str] | None, **given: Any) -> object:
        found = smcore.benchmark(models or None, progress=not sys.stderr.isatty(), **given)
        if found.broken:
            raise AccuracyError(f"guarantees that are broken: {len(found.broken)}", found)
        return found

    own = {
        "methods": _METHODS,
        "question": Option(Takes.TEXT, "By default sojourn, steady and transient.", "NAME,…"),
        "tolerances": Option(Takes.TEXT, "By default 1e-2,1e-5,1e-8.", "ERROR,…"),
        "seconds": Option(Takes.NUMBER, "The most for one run; 10 by default.", "LIMIT"),
        "scheduler": _SCHEDULER,
    }
    panels = _panels(own, _queries(), {}, _REPORTS)
    models = Option(Takes.TEXT, "Model files. By default, all that are shipped.", "MODEL")
    return command(run, _about(smcore.benchmark), models, panels, many=True)


def _sweep() -> Any:
    own = {
        "vary": Option(Takes.PAIRS, "FROM:TO:STEP or a,b.", "NAME=VALUES"),
        "scheduler": _SCHEDULER,
    }
    return _study(_varying(smcore.sweep), "steady", own)


def _optimize() -> Any:
    own = {
        "vary": Option(Takes.PAIRS, "A range; :STEP may follow.", "NAME=LOW:HIGH"),
        "maximize": Option(Takes.TEXT, "Such as availability.", "FIGURE"),
        "minimize": Option(Takes.TEXT, "Any key of --json.", "FIGURE"),
        "budget": Option(Takes.NUMBER, "The most for their sum.", "TOTAL"),
    }
    return _study(_varying(smcore.optimize), "the one that has the figure", own)


def _varying(function: Any) -> Any:
    """Without --vary, the library says what is missing."""
    return functools.update_wrapper(functools.partial(function, vary={}), function)


def _check() -> Any:
    return _of_a_model(smcore.check, _about(smcore.check), {}, [], method={})


def _fit() -> Any:
    from smcore.app.api.fitting import panels

    table = Option(Takes.TEXT, "Text or a workbook.", "TABLE")
    return command(
        smcore.fit, _about(smcore.fit), table, panels() | {"Output": shared.OUTPUT | _OUTPUT}
    )


def _learn() -> Any:
    from smcore.app.api.learning import LAYOUT
    from smcore.files.tables import Reading

    table = Option(Takes.TEXT, "Columns: unit, time, and one for each sensor.", "FILE")
    own = registry().estimators[LAYOUT].options if LAYOUT in registry().estimators else {}
    panels = {None: own, "Table": Reading.OPTIONS, "Output": shared.OUTPUT | _OUTPUT}
    return command(smcore.learn, _about(smcore.learn), table, panels)


def methods(*, json: _Json = False) -> None:
    """List the methods, all else that plugins add, and any plugin that is broken."""
    present(smcore.methods, json=json)


def examples(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="Print this one.")] = None,
    *,
    json: _Json = False,
) -> None:
    """List the models shipped with smcore, or print one."""
    from smcore.files.load import example_text

    if name is None:
        present(smcore.examples, json=json)
    elif json:
        present(lambda: {"name": name, "text": example_text(name)}, json=True)
    else:
        print(example_text(name), end="")


def new_plugin(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The name of what it adds.")],
    *,
    sort: Annotated[
        str, typer.Option(metavar="SORT", help="method, kind, format, question or estimator.")
    ] = "method",
    json: _Json = False,
) -> None:
    """Write ./smcore-NAME: a package with a working plugin and its tests."""
    present(lambda: smcore.new_plugin(name, sort=sort), json=json)


MAKERS: dict[str, Callable[[], Callable[..., None]]] = {
    "compare": _compare,
    "benchmark": _benchmark,
    "sweep": _sweep,
    "optimize": _optimize,
    "check": _check,
    "fit": _fit,
    "learn": _learn,
    **serving.MAKERS,
    "methods": lambda: methods,
    "examples": lambda: examples,
    "new-plugin": lambda: new_plugin,
}
"""A command is made only when it is wanted, since that loads the plugins which give it options."""
