"""`page_of`, with every kind of result registered."""

from smcore.report import listings  # noqa: F401
from smcore.report.answers import page_of

__all__ = ["page_of"]
