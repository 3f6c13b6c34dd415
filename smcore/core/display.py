"""What every result and every model offers to a notebook. A backend does the work."""

import pkgutil
from typing import Any

BACKEND = "smcore.app.report.notebook"
"""Named as a plugin's entry point is, and like a plugin loaded only when it is wanted."""


class Shown:
    """Has a short repr, and displays as its tables or its drawing."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        # A dataclass keeps a repr of its own. Otherwise it would make one of all its fields.
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]

    def to_frame(self) -> Any:
        """The rows of its CSV as a pandas DataFrame, whose `attrs` say how far to trust them."""
        return pkgutil.resolve_name(BACKEND).frame(self)

    def plot(self) -> Any:
        """Its picture as a Matplotlib figure, to show in a notebook, to change, or to `savefig`."""
        return pkgutil.resolve_name(BACKEND).picture(self)

    def _repr_html_(self) -> str:
        return pkgutil.resolve_name(BACKEND).html(self)

    def __repr__(self) -> str:
        return pkgutil.resolve_name(BACKEND).line(self)
