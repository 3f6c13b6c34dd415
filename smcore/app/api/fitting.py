"""From a table to a model, by the estimator of its layout."""

import inspect
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from smcore.app.api.common import File, Outputs, writable
from smcore.app.asking import read_options
from smcore.core.errors import InputError, listing, series, unknown, worded
from smcore.core.extensions import Estimator, Option, Takes
from smcore.core.registry import registry
from smcore.files.arguments import flag, option
from smcore.files.tables import Estimation, Reading, Records
from smcore.files.tables.reader import TableSource, parse


def fit(
    log: TableSource,
    *,
    layout: str | Estimator | None = None,
    output: File | None = None,
    plot: File | None = None,
    csv: File | None = None,
    **options: Any,
) -> Estimation:
    """Fit a model to a log, or to another table of records.

    `log` is a file, a DataFrame, a mapping of columns or a list of rows. Its headers tell its
    `layout`, unless that is named. The model is the result's `fitted`, and `output` writes it.
    `plot` and `csv` name files for the result. The other `options` are listed below.

    >>> log = {"from": ["up", "down"] * 2, "to": ["down", "up"] * 2, "duration": [8, 1, 10, 1]}
    >>> found = smcore.fit(log, law="exponential")
    >>> found.layout, round(found.availability, 3)
    ('stays', 0.9)
    """
    outputs, file = Outputs(plot=plot, csv=csv), writable(output)
    reading = Reading(**{key: options.pop(key, None) for key in Reading.OPTIONS})
    given = {key: value for key, value in options.items() if value is not None}
    if isinstance(layout, str):
        with option("layout"):
            layout = registry().find(layout, registry().estimators)
    among = [layout] if layout else list(registry().estimators.values())
    headers: dict[str, list[str]] = {}
    for role, usual in (pair for each in among for pair in each.roles.items()):
        headers.setdefault(role, []).extend(usual)
    table = parse(log, headers, reading)
    estimator = layout or _taker(table, among, given)
    found = _estimate(estimator, table.with_roles(estimator.roles, estimator.timed), given)
    if file:
        from smcore.files.write import write_model

        write_model(file, found.fitted, parameters=True)
    return outputs.save(_with_parts_shown(found, estimator), estimator)


def _with_parts_shown(found: Estimation, view: Estimator) -> Estimation:
    """The estimations within one, such as that of each group, are shown as it is."""
    shared: dict[str, Any] = {"view": view, "layout": found.layout, "time_unit": found.time_unit}
    parts: dict[str, Any] = {
        key: {name: replace(part, **shared) for name, part in value.items()}
        for key, value in ((each.name, getattr(found, each.name)) for each in fields(found))
        if isinstance(value, Mapping) and {*map(type, value.values())} == {type(found)}
    }
    return replace(found, **parts)


def own_options(estimator: Estimator, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the options given that an estimator has, read."""
    return read_options(estimator.options, given)


def _taker(table: Records, among: list[Estimator], given: Mapping[str, Any]) -> Estimator:
    """The only estimator that takes the table for its layout, and has the options given."""
    takers, reasons, faults = [], [], []
    for each in among:
        own = own_options(each, given)
        try:
            refusal = each.refusal(table.with_roles(each.roles, each.timed), **own)
        except InputError as fault:
            faults.append(fault)
            reasons.append(f"{each.name}: {str(fault).removeprefix(f'{table.title}: ')}")
        else:
            takers += [] if refusal else [each]
            reasons += [f"{each.name} {refusal.reason}"] if refusal else []
    takers = [each for each in takers if given.keys() <= each.options.keys()] or takers
    if len(takers) == 1:
        return takers[0]
    if takers:
        names = series(repr(each.name) for each in takers)
        meanings = "".join(
            f"\n  {each.name}: {(inspect.getdoc(each) or '').splitlines()[0]}" for each in takers
        )
        raise InputError(
            f"{table.title} fits the layouts {names}: choose one with --layout{meanings}"
        )
    if len(faults) == len(among) and len(set(map(str, faults))) == 1:
        raise faults[0]
    reasons += [f"the plugin {each.plugin} is broken: {each.fault}" for each in registry().faults]
    raise InputError(
        f"{table.title}: no layout fits the columns {listing(map(repr, table.headers), 12)}. Give "
        "--layout, or map them with --columns ROLE=HEADER."
        + "".join(f"\n  {reason}" for reason in reasons)
    )


def _estimate(estimator: Estimator, table: Records, given: Mapping[str, Any]) -> Estimation:
    for key in (key for key in given if key not in estimator.options):
        if not (owners := [n for n, each in registry().estimators.items() if key in each.options]):
            raise InputError(unknown("option", key, [*estimator.options, *Reading.OPTIONS]))
        cause = f"is not an option of the layout {estimator.name!r}; it is for {series(owners)}"
        raise InputError(f"{flag(key)} {cause}")
    try:
        found = estimator.estimate(table, **own_options(estimator, given))
    except InputError as fault:
        if fault.place and fault.place[0] in estimator.options:
            raise InputError(f"{flag(str(fault.place[0]))}: {fault}") from None
        if table.title in str(fault) or str(fault).startswith(("--", "`")):
            raise
        raise type(fault)(f"{table.title}: {fault}", *fault.place) from None
    if not isinstance(found, Estimation):
        raise TypeError(f"{estimator.name} must return a smcore.files.tables.Estimation")
    return replace(
        found,
        layout=estimator.name,
        method=found.method or estimator.name,
        model=found.model or table.title,
        time_unit=found.time_unit or found.fitted.time_unit,
        notes=tuple(dict.fromkeys([*map(worded, table.remarks()), *found.notes])),
    )


def panels() -> dict[str | None, dict[str, Option]]:
    """The options, under the layouts that have them. The first to have one describes it."""
    estimators = registry().estimators
    about = f"{', '.join(estimators)}. By default, the headers tell."
    found: dict[str | None, dict[str, Option]] = {
        None: {"layout": Option(Takes.TEXT, about, "NAME")}
    }
    for key in dict.fromkeys(key for each in estimators.values() for key in each.options):
        owners = [name for name, each in estimators.items() if key in each.options]
        title = f"For {series(owners)}" if len(owners) < len(estimators) else None
        found.setdefault(title, {})[key] = estimators[owners[0]].options[key]
    return found | {"Table": Reading.OPTIONS}


def _declare(function: Any) -> None:
    """Show the estimators' options in the function's signature and its docstring."""
    signature, named = inspect.signature(function), inspect.Parameter
    *first, rest = signature.parameters.values()
    options = {k: v for each in panels().values() for k, v in each.items()}
    options = {key: each for key, each in options.items() if key not in signature.parameters}
    more = [named(key, named.KEYWORD_ONLY, default=None) for key in options]
    function.__signature__ = signature.replace(parameters=[*first, *more, rest])
    listed = "".join(f"\n`{key}`\n    {worded(each.help)}" for key, each in options.items())
    function.__doc__ = f"{inspect.getdoc(function)}\n{listed}"


_declare(fit)
