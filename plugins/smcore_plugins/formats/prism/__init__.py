"""The explicit files of PRISM and Storm: NAME.tra, with NAME.lab beside it."""

from pathlib import Path
from typing import Any

from smcore import Format, Model, Option, Takes, hookimpl


class Prism(Format):
    name, suffixes = "prism", (".tra",)
    options = {"time": Option(Takes.TEXT, "For a .tra file: continuous or discrete.", "KIND")}

    def open(self, path: Path, **options: Any) -> Model:
        from smcore_plugins.formats.prism.explicit import read_chain

        return read_chain(path, options.get("time"))


@hookimpl
def smcore_formats() -> list[Format]:
    return [Prism()]
