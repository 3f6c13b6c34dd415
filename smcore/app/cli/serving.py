"""The commands of the service."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

import smcore

_DATABASE = "An SQLite file, smcore.db by default, or a postgresql:// URL."


def serve(
    *,
    host: Annotated[str, typer.Option(help="Any but loopback needs a token.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(help="0 picks a free one.")] = 8000,
    database: Annotated[str | None, typer.Option(metavar="FILE|URL", help=_DATABASE)] = None,
    token: Annotated[str | None, typer.Option(help="Better given as SMCORE_TOKEN.")] = None,
    seconds: Annotated[float, typer.Option(help="The most work for one request.")] = 30,
    demo: Annotated[bool, typer.Option("--demo", help="Show a simulated fleet.")] = False,
) -> None:
    """Serve forecasts for a fleet over HTTP, with a page for its operators."""
    smcore.serve(host=host, port=port, database=database, token=token, seconds=seconds, demo=demo)


def move(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The service's SQLite file.")],
    url: Annotated[str, typer.Argument(metavar="URL", help="postgresql://USER@HOST/DATABASE")],
) -> None:
    """Copy a service's models and records from SQLite to PostgreSQL: all, or nothing."""
    counts = ", ".join(f"{key}: {count:,}" for key, count in smcore.move(file, url).items())
    print(f"Copied ({counts}). {file} still holds them.")


MAKERS: dict[str, Callable[[], Callable[..., None]]] = {
    "serve": lambda: serve,
    "move": lambda: move,
}
