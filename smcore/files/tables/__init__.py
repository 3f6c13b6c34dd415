"""The one reader of tables, and of the numbers and the times in their cells."""

from smcore.lazy import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
