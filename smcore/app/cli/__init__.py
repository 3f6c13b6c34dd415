"""The command line: a thin layer over the functions of the same names."""

from smcore.app.cli.app import main

__all__ = ["main"]
