"""Reading what users write: documents, schemas, arithmetic and dates. No kind of model is known."""

from smcore.lazy import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
