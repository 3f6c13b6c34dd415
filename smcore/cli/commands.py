"""The commands. Each names its own options; `app` adds those that several share."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from smcore.api import catalogue, questions
from smcore.cli import options as o
from smcore.cli.output import present
from smcore.files.load import example_text


def _run(function: Callable[..., object], model: str, **given: Any) -> None:
    json, parameters = given.pop("json"), o.assignments("set", given.pop("set"))
    present(lambda: function(model, set=parameters, **given), json=json)


def sojourn(
    model: o.Model,
    *,
    in_: o.In = None,
    start: o.Start = None,
    age: o.Age = None,
    exit: o.Exit = None,
    at: o.At = None,
    quantiles: o.Quantiles = None,
    **shared: Any,
) -> None:
    """How long the system stays in a set of states: by default, its time to failure."""
    asked = {"in_": in_, "start": start, "age": age, "exit": exit, "at": at, "quantiles": quantiles}
    _run(questions.sojourn, model, **asked, **shared)


def steady(model: o.Model, **shared: Any) -> None:
    """Availability, and mean up and down times, in the long run."""
    _run(questions.steady, model, **shared)


def transient(model: o.Model, *, at: o.At = None, **shared: Any) -> None:
    """Availability, and the probability of each state, over time."""
    _run(questions.transient, model, at=at, **shared)


def check(model: o.Model, **shared: Any) -> None:
    """Validate and summarise a model. --plot draws its graph."""
    _run(catalogue.check, model, **shared)


def methods(*, json: o.Json = False) -> None:
    """List the methods, and any plugin that is broken."""
    present(catalogue.methods, json=json)


def examples(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Print this one.")] = None,
    *,
    json: o.Json = False,
) -> None:
    """List the models shipped with smcore, or print one."""
    if name is None:
        present(catalogue.examples, json=json)
    elif json:
        present(lambda: {"name": name, "text": example_text(name)}, json=True)
    else:
        print(example_text(name), end="")
