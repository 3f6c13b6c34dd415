"""The commands of the service."""

from pathlib import Path
from typing import Annotated

import typer

import smcore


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


MAKERS = {"serve": lambda: serve}
