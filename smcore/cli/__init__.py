"""The command line: a thin layer over the functions of the same names."""

from smcore.cli.app import main

__all__ = ["main"]
