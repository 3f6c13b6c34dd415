"""Make a function that Typer can read from a function of the library and tables of options."""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer
from pydantic.fields import FieldInfo

from smcore.app.cli.output import present
from smcore.core.extensions import Option, Takes
from smcore.files.arguments import flag

Panels = Mapping[str | None, Mapping[str, Any]]
"""By the title of their panel in the help: options, or for those of methods their fields."""


def command(
    function: Callable[..., object],
    about: str,
    first: Option,
    panels: Panels,
    *,
    many: bool = False,
) -> Any:
    """`first` is the argument, or with `many` any number of them, and then a question's file is an
    option. Values stay text here: the library reads them."""
    named = inspect.Parameter
    takes, default = (list[str] | None, None) if many else (str, named.empty)
    argument = Annotated[takes, typer.Argument(metavar=first.metavar, help=first.help)]  # type: ignore[valid-type]
    found = {"_first": named("_first", named.KEYWORD_ONLY, default=default, annotation=argument)}
    for panel, options in panels.items():
        for key, each in options.items():
            if key not in found and key not in {"help", "in"}:
                if many and isinstance(each, Option) and each.takes is Takes.FILE:
                    each = each._replace(takes=Takes.TEXT)
                kind = _option(key, each, panel) if isinstance(each, Option) else _field(key, each)
                found[key] = named(key, named.KEYWORD_ONLY, default=None, annotation=kind)

    def run(_first: Any, json: bool | None, **given: Any) -> None:
        given = {key: value for key, value in given.items() if value not in (None, [], ())}
        present(lambda: function(_first, **given), json=bool(json))

    run.__signature__ = inspect.Signature(list(found.values()))  # type: ignore[attr-defined]
    run.__annotations__ = {key: each.annotation for key, each in found.items()}
    run.__doc__ = about
    return run


def _option(key: str, option: Option, panel: str | None) -> Any:
    if option.takes is Takes.FILE:
        return Annotated[str | None, typer.Argument(metavar=option.metavar, help=option.help)]
    kinds = {Takes.FLAG: bool | None, Takes.PAIRS: list[str] | None}
    about = option.help + " May be repeated." * (option.takes is Takes.PAIRS)
    flags = ["-o", flag(key)] if key == "output" else [flag(key)]
    shown = _shown(flags, option.metavar or option.takes.name, about, panel)
    return Annotated[kinds.get(option.takes, str | None), shown]


def _field(key: str, fields: Mapping[str, FieldInfo]) -> Any:
    about = " ".join(f"{name}: {field.description or key}" for name, field in fields.items())
    if all(field.annotation is bool for field in fields.values()):
        return Annotated[bool | None, _shown([f"{flag(key)}/--no{flag(key)[1:]}"], "", about)]
    return Annotated[str | None, _shown([flag(key)], "VALUE", about)]


def _shown(flags: list[str], metavar: str, about: str, panel: str | None = "Method") -> Any:
    return typer.Option(
        *flags, metavar=metavar, help=about, rich_help_panel=panel, show_default=False
    )
