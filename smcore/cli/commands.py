"""The commands. Each names its own options; `app` adds those that several share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import smcore
from smcore.cli import options as o
from smcore.cli.output import present
from smcore.files.load import example_text

_LAWS = "exponential, weibull, lognormal, gamma, or best (the default)."
_EVENTS = "A log of events"


def _run(function: Callable[..., object], model: str, **given: Any) -> None:
    json, parameters = given.pop("json"), o.assignments("set", given.pop("set"))
    present(lambda: function(model, set=parameters, **given), json=json)


def sojourn(model: o.Model, **shared: Any) -> None:
    """How long the system stays in a set of states: by default, its time to failure."""
    _run(smcore.sojourn, model, **shared)


def steady(model: o.Model, **shared: Any) -> None:
    """Availability, and mean up and down times, in the long run."""
    _run(smcore.steady, model, **shared)


def transient(model: o.Model, **shared: Any) -> None:
    """Availability, and the probability of each state, over time."""
    _run(smcore.transient, model, **shared)


def forecast(model: o.Model, file: o.SignalFile = None, **shared: Any) -> None:
    """From signals: the hidden state, what comes next, and the chance of a failure."""
    _run(smcore.forecast, model, file=file, **shared)


def train(
    model: o.Model, file: o.SignalFile = None, *, output: o.Output = None, **shared: Any
) -> None:
    """Fit a model's hidden chain to signals, by Baum–Welch."""
    _run(smcore.train, model, file=file, output=output, **shared)


def compare(
    model: o.Model,
    file: o.SignalFile = None,
    *,
    question: Annotated[str, o.text("--question", "NAME", o.ANY_QUESTION)] = "sojourn",
    methods: Annotated[str | None, o.text("--methods", "NAME,…", "By default, all.")] = None,
    html: Annotated[Path | None, o.text("--html", "FILE", "Write a report.", o.OUTPUT)] = None,
    markdown: Annotated[
        Path | None, o.text("--markdown", "FILE", "Write a report.", o.OUTPUT)
    ] = None,
    **shared: Any,
) -> None:
    """Put every method on one question (sojourn by default), and see which agree."""
    reports = {"file": file, "html": html, "markdown": markdown}
    _run(smcore.compare, model, question=question, methods=methods, **reports, **shared)


def consolidate(
    model: o.Model,
    *,
    merge: Annotated[
        list[str] | None, o.text("--merge", "NAME=a,b", "Merge states. May be repeated.")
    ] = None,
    output: o.Output = None,
    **shared: Any,
) -> None:
    """The finite semi-Markov model for running clocks, components or merged states."""
    _run(smcore.consolidate, model, merge=o.assignments("merge", merge), output=output, **shared)


def sweep(
    model: o.Model,
    *,
    vary: Annotated[
        list[str], o.text("--vary", "NAME=VALUES", "FROM:TO:STEP or a,b. May be repeated.")
    ],
    question: Annotated[
        str, o.text("--question", "NAME", "steady, sojourn or transient.")
    ] = "steady",
    scheduler: Annotated[
        str | None, o.text("--scheduler", "ADDRESS", "Run on a dask cluster, or on `local`.")
    ] = None,
    **shared: Any,
) -> None:
    """Ask a question (steady by default) at many values of the parameters."""
    values = o.assignments("vary", vary)
    _run(smcore.sweep, model, vary=values, question=question, scheduler=scheduler, **shared)


def optimize(
    model: o.Model,
    *,
    vary: Annotated[list[str], o.text("--vary", "NAME=LOW:HIGH", "A range. May be repeated.")],
    maximize: Annotated[str | None, o.text("--maximize", "FIGURE", "Such as availability.")] = None,
    minimize: Annotated[str | None, o.text("--minimize", "FIGURE", "Any key of --json.")] = None,
    budget: Annotated[str | None, o.text("--budget", "TOTAL", "The most for their sum.")] = None,
    question: Annotated[
        str | None, o.text("--question", "NAME", "By default, the one that has the figure.")
    ] = None,
    **shared: Any,
) -> None:
    """Find the values of parameters that make a figure best."""
    goal = {"maximize": maximize, "minimize": minimize, "budget": budget, "question": question}
    _run(smcore.optimize, model, vary=o.assignments("vary", vary), **goal, **shared)


def fit(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="Text or a workbook.")],
    *,
    law: Annotated[str, o.text("--law", "NAME", _LAWS)] = "best",
    until: Annotated[
        str | None, o.text("--until", "T", "When observation ended, or `last`.", _EVENTS)
    ] = None,
    before: Annotated[
        str | None, o.text("--before", "STATE", "A unit's state before its first row.", _EVENTS)
    ] = None,
    since: Annotated[
        str | None, o.text("--since", "T", "When observation began, for --before.", _EVENTS)
    ] = None,
    units: Annotated[
        str | None, o.text("--units", "N", "All units watched, with those not in the log.", _EVENTS)
    ] = None,
    time_unit: Annotated[
        str | None, o.text("--time-unit", "UNIT", "Of the model; for timestamps, h by default.")
    ] = None,
    bootstrap: Annotated[
        str | None, o.text("--bootstrap", "N", "Resample N times, for the system's figures.")
    ] = None,
    seed: Annotated[str, o.text("--seed", "N", "Of the resampling.")] = "0",
    output: o.Output = None,
    **shared: Any,
) -> None:
    """Fit a model to a log of stays, of transitions or of events."""
    json = shared.pop("json")
    shared |= {"until": until, "before": before, "since": since, "units": units, "law": law}
    shared |= {"time_unit": time_unit, "bootstrap": bootstrap, "seed": seed, "output": output}
    present(lambda: smcore.fit(log, **shared), json=json)


def check(model: o.Model, **shared: Any) -> None:
    """Validate and summarise a model. --plot draws its graph."""
    _run(smcore.check, model, **shared)


def serve(
    *,
    host: Annotated[str, typer.Option(help="Any but loopback needs a token.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(help="0 picks a free one.")] = 8000,
    database: Annotated[Path, typer.Option(metavar="FILE", help="SQLite.")] = Path("smcore.db"),
    token: Annotated[str | None, typer.Option(help="Better given as SMCORE_TOKEN.")] = None,
    seconds: Annotated[float, typer.Option(help="The most work for one request.")] = 30,
) -> None:
    """Serve forecasts for a fleet over HTTP."""
    smcore.serve(host=host, port=port, database=database, token=token, seconds=seconds)


def methods(*, json: o.Json = False) -> None:
    """List the methods, and any plugin that is broken."""
    present(smcore.methods, json=json)


def examples(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="Print this one.")] = None,
    *,
    json: o.Json = False,
) -> None:
    """List the models shipped with smcore, or print one."""
    if name is None:
        present(smcore.examples, json=json)
    elif json:
        present(lambda: {"name": name, "text": example_text(name)}, json=True)
    else:
        print(example_text(name), end="")


def new_plugin(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The name of the new method.")],
    *,
    json: o.Json = False,
) -> None:
    """Write ./smcore-NAME: a package with a working method and its tests."""
    present(lambda: smcore.new_plugin(name), json=json)
