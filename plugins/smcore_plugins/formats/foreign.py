"""Files that are given as a model and are not one, with what to do instead."""

from pathlib import Path
from typing import Any

from smcore import Format, InputError, hookimpl

_EXPORT = "export the chain as NAME.tra and NAME.lab, and give the .tra file"
_BLOCKS = "write it as a model of `kind: components`; `smcore examples bridge` shows one"
_STATES = "write its states and transitions as a model of `kind: semi-markov`"
_LOG = "`smcore fit` makes a model from a log, and `smcore forecast MODEL FILE` reads signals"
_FORMATS = {
    "drn": ("Storm's DRN format", _EXPORT),
    "umb": ("the UMB format", _EXPORT),
    "prism sm pm nm": ("the PRISM language", f"with `prism -exportmodel`, {_EXPORT}"),
    "jani modest": ("a JANI or Modest model", _EXPORT),
    "pctl csl props": ("a file of properties", "ask with `steady`, `transient` or `sojourn`"),
    "lab sta srew trew rew": ("a companion of a .tra file", "give the .tra file"),
    "pnml xpn pnpro": ("a Petri net", _STATES),
    "dft galileo": ("a Galileo fault tree", _BLOCKS),
    "xml opsa mef": ("XML, such as an Open-PSA fault tree", _BLOCKS),
    "alt": ("an AltaRica model", _STATES),
    "dot gv graphml": ("a drawing of a graph", _STATES),
    "mat npy npz mtx rds rdata pkl": ("stored arrays", "give the matrix in `kind: markov`"),
    "csv tsv parquet": ("a table", _LOG),
    "xlsx xlsm xlsb xls ods": ("a workbook", _LOG),
    "gz bz2 xz zst zip 7z": ("an archive", "unpack it"),
}
_BY_SUFFIX = {
    f".{ending}": about for endings, about in _FORMATS.items() for ending in endings.split()
}


class Foreign(Format):
    name, suffixes, last_resort = "foreign", tuple(_BY_SUFFIX), True

    def open(self, path: Path, **options: Any) -> None:
        packed = path.with_suffix("").suffix if path.suffix == ".gz" else ""
        suffix = packed if packed.lower() in _BY_SUFFIX else path.suffix
        what, remedy = _BY_SUFFIX[suffix.lower()]
        raise InputError(f"{path}: {what} ({suffix}) is not read as a model: {remedy}")


@hookimpl
def smcore_formats() -> list[Format]:
    return [Foreign()]
