"""Assemble the commands, and turn faults into messages and exit statuses."""

import functools
import io
import os
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from smcore.app.cli import commands
from smcore.app.cli.output import one_line, tell
from smcore.core.errors import WITH_FLAGS, SmcoreError
from smcore.core.registry import Fault, registry
from smcore.numerics.compiling import announced_on
from smcore.version import __version__


class _PlainFlags:
    """Typer would show a type beside a flag, which takes no value."""

    def get_params(self, ctx: Any) -> Any:
        params = super().get_params(ctx)  # type: ignore[misc]
        for each in params:
            each.metavar = "" if getattr(each, "is_flag", False) else each.metavar
        return params


class _Command(_PlainFlags, TyperCommand):
    pass


class _Group(_PlainFlags, TyperGroup):
    pass


def _print_version(asked: bool) -> None:
    if asked:
        print(f"smcore {__version__}")
        raise typer.Exit


def _root(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Semi-Markov reliability models, with answers that say how far they can be trusted.

    Try: smcore compare example:cell-storage
    """


def build(wanted: str = "") -> typer.Typer:
    """Every command, or only the `wanted` one if that is known."""
    app = typer.Typer(
        cls=_Group,
        callback=_root,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    found, own = registry(), commands.MAKERS
    if wanted in own.keys() - {"methods"} or (wanted not in own and wanted in found.questions):
        made = own[wanted]() if wanted in own else commands.of_query(found.questions[wanted])
        app.command(wanted, cls=_Command)(made)
        return app
    asking = {name: functools.partial(commands.of_query, q) for name, q in found.questions.items()}
    for name, make in (asking | own).items():
        app.command(name, cls=_Command)(make())
    _add_plugin_commands(app, {*asking, *own})
    return app


def _add_plugin_commands(app: typer.Typer, taken: set[str]) -> None:
    """Try each on its own first: one signature that Typer cannot read would stop every command."""
    found = registry()
    for name, command in list(found.commands.items()):
        try:
            if name in taken:
                raise ValueError("the name is already taken")
            trial = typer.Typer(add_completion=False)
            trial.command()(command)
            typer.main.get_command(trial)
        except Exception as error:
            found.faults.append(Fault(f"command {name}", f"{type(error).__name__}: {error}"))
            del found.commands.loaded[name]
        else:
            app.command(name, cls=_Command, rich_help_panel="From plugins")(command)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit. With SMCORE_DEBUG set, an internal fault shows its traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    flags = WITH_FLAGS.set(True)
    try:
        app = build(*(sys.argv[1:] if arguments is None else arguments)[:1])
        with announced_on(one_line):
            app(arguments, prog_name="smcore")
    except SmcoreError as fault:
        tell("error", str(fault))
        sys.exit(fault.exit_status)
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        if os.environ.get("SMCORE_DEBUG"):
            raise
        tell("internal error", f"{type(error).__name__}: {error} (SMCORE_DEBUG=1 shows where)")
        sys.exit(1)
    finally:
        WITH_FLAGS.reset(flags)
