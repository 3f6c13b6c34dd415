"""The options that commands share, and those that methods bring."""

import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic.fields import FieldInfo

from smcore.errors import InputError
from smcore.registry import registry

OUTPUT, _METHOD, _MODEL, _TABLE = "Output", "Method", "Model", "Reading a table"


def text(name: str, metavar: str, about: str, panel: str | None = None) -> Any:
    return typer.Option(
        name, metavar=metavar, help=about, rich_help_panel=panel, show_default=False
    )


def _optional(name: str, metavar: str, about: str, panel: str | None = None) -> Any:
    return Annotated[str | None, text(name, metavar, about, panel)]


SignalFile = Annotated[
    Path | None,
    typer.Argument(metavar="FILE", help="Columns: signal, and perhaps unit and time."),
]
Model = Annotated[
    str, typer.Argument(metavar="MODEL", help="A YAML, JSON, TOML or .tra file, or example:NAME.")
]
Set = Annotated[
    list[str] | None, text("--set", "NAME=VALUE", "Override a parameter. May be repeated.", _MODEL)
]
Up = Annotated[str | None, text("--up", "SET", "The up states: a,b or a label; ! negates.", _MODEL)]
Method = Annotated[
    str | None, text("--method", "NAME", "By default, the best that applies.", _METHOD)
]
Tolerance = Annotated[
    str | None, text("--tolerance", "ERROR", "The error allowed; 1e-7 by default.", _METHOD)
]
Json = Annotated[
    bool, typer.Option("--json", help="Print one JSON object.", rich_help_panel=OUTPUT)
]
Plot = Annotated[Path | None, text("--plot", "FILE", "Draw a .png, .svg or .pdf.", OUTPUT)]
Csv = Annotated[Path | None, text("--csv", "FILE", "Write the table as CSV.", OUTPUT)]

Output = Annotated[
    Path | None,
    typer.Option("-o", "--output", metavar="FILE", help="Write the model.", rich_help_panel=OUTPUT),
]

In = Annotated[str | None, text("--in", "SET", "up (the default), down, or states: a,b.")]
Start = Annotated[str | None, text("--start", "STATE", "Where to begin; for a stay, or long-run.")]
Age = Annotated[str | None, text("--age", "T", "Time already spent in the start state.")]
Exit = Annotated[str | None, text("--exit", "SET", "Condition on leaving into these states.")]
At = Annotated[str | None, text("--at", "T,…", "Times, or FROM:TO:STEP. By default, a grid.")]
Quantiles = Annotated[str | None, text("--quantiles", "P,…", "Levels, such as 0.1,0.5.")]


def assignments(option: str, given: Iterable[str] | None) -> dict[str, str]:
    """The values of a repeated option of the form NAME=VALUE."""
    found: dict[str, str] = {}
    for each in given or ():
        name, equals, value = (part.strip() for part in each.partition("="))
        if not (name and equals and value):
            raise InputError(f"--{option}: expected NAME=VALUE, not {each!r}")
        if name in found:
            raise InputError(f"--{option}: {name!r} is given twice")
        found[name] = value
    return found


ANY_QUESTION = "sojourn, steady, transient or forecast."
_READING: dict[str, Any] = {
    "columns": _optional("--columns", "ROLE=HEADER,…", "Name the columns.", _TABLE),
    "encoding": _optional("--encoding", "NAME", "Such as cp1251.", _TABLE),
    "decimal": _optional("--decimal", "SIGN", "point or comma.", _TABLE),
    "dates": _optional("--dates", "FORM", "dmy, mdy, serial or unix.", _TABLE),
    "sheet": _optional("--sheet", "NAME", "The sheet of a workbook.", _TABLE),
}
_SIGNALS = {
    "signals": _optional("--signals", "a,b,…", "In place of a file. An empty one is missing."),
    **_READING,
}
_ASKED: dict[str, dict[str, Any]] = {
    "sojourn": {
        "in_": In,
        "start": Start,
        "age": Age,
        "exit": Exit,
        "at": At,
        "quantiles": Quantiles,
    },
    "transient": {"start": Start, "age": Age, "at": At},
    "forecast": {
        **_SIGNALS,
        "steps": _optional("--steps", "N", "How many steps ahead; 1 by default."),
        "history": Annotated[bool | None, typer.Option("--history", help="Give every step.")],
        "now": _optional("--now", "T", "The present. By default, the last signal's time."),
        "within": _optional("--within", "T,…", "Times ahead, for the chance of a failure."),
        "resolution": _optional("--resolution", "T", "To what the times were rounded."),
    },
    "fit": _READING,
    "train": {**_SIGNALS, "iterations": _optional("--iterations", "N", "At most; 100 by default.")},
}
_SHARED: dict[str, Any] = {
    "set": Set,
    "up": Up,
    "time": _optional("--time", "KIND", "For a .tra file: continuous or discrete.", _MODEL),
    "method": Method,
    "tolerance": Tolerance,
    "json": Json,
    "plot": Plot,
    "csv": Csv,
}


def completed(
    command: Callable[..., None], *questions: str, without: Iterable[str] = ()
) -> Callable[..., None]:
    """Spell out a command's `**shared`: its questions' options, the common ones, its methods'."""
    signature = inspect.signature(command)
    own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    shared = {
        key: kind for name in questions for key, kind in _ASKED.get(name, {}).items()
    } | _SHARED
    own += [_keyword(key, kind) for key, kind in shared.items() if key not in without]
    taken = {each.name.rstrip("_") for each in own} | {"help", *_SHARED}
    fields: dict[str, list[tuple[str, FieldInfo]]] = {}
    for name, method in registry().methods.items():
        if any(question.name in questions for question in method.questions):
            for key, field in method.options.model_fields.items():
                if key not in taken:
                    fields.setdefault(key, []).append((name, field))

    def run(**given: Any) -> None:
        command(**{k: value for k, value in given.items() if value is not None or k not in fields})

    parameters = [*own, *(_method_option(key, users) for key, users in fields.items())]
    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    return run


def _keyword(key: str, annotation: Any) -> inspect.Parameter:
    kind, default = inspect.Parameter.KEYWORD_ONLY, False if annotation is Json else None
    return inspect.Parameter(key, kind, default=default, annotation=annotation)


def _method_option(key: str, users: list[tuple[str, FieldInfo]]) -> inspect.Parameter:
    """The value stays text here: the method's own options read it."""
    about = " ".join(f"{name}: {field.description or key}" for name, field in users)
    flag = key.replace("_", "-")
    annotation: Any = Annotated[str | None, text(f"--{flag}", "VALUE", about, _METHOD)]
    if all(field.annotation is bool for _, field in users):
        annotation = Annotated[bool | None, text(f"--{flag}/--no-{flag}", "", about, _METHOD)]
    return _keyword(key, annotation)
