"""Showing results: tables with the digits that their errors support, and plots."""

from smcore.lazy import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
