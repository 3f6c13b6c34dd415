"""Results as picture files. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

import io
import warnings
from pathlib import Path

from smcore.errors import InputError
from smcore.report import views

_METADATA = {"png": None, "svg": {"Date": None}, "pdf": {"CreationDate": None}, "jpg": None}


def format_of(path: Path) -> str:
    ending = path.suffix.lower().removeprefix(".").replace("jpeg", "jpg")
    if ending not in _METADATA:
        raise InputError(f"{path}: the name of a plot ends in .{', .'.join(_METADATA)}")
    return ending


def render(result: object, file_format: str) -> bytes:
    import matplotlib as mpl

    from smcore.report.plots import answers, base  # noqa: F401  (It registers what it draws.)

    views.load_plots(result)
    picture = io.BytesIO()
    with mpl.rc_context(base.STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        figure = base.draw(result)
        figure.savefig(picture, format=file_format, dpi=130, metadata=_METADATA[file_format])
    return picture.getvalue()
