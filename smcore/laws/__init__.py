"""Laws of time, and ways to combine them. The public names are listed in `__init__.pyi`."""

from smcore.lazy import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
