"""The standard questions, each with its answer."""

from smcore.lazy import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
