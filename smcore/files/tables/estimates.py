"""What an estimator makes of a table."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from smcore.core.answers import Answer
from smcore.core.models import Model
from smcore.core.questions import Guarantee


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimation(Answer):
    """The model `fitted` to a table, and its `error`: a 95% half-width of its probabilities.

    A subclass declares its figures with `smcore.figure`, and its page, CSV and plot follow.
    `smcore.fit` fills in the `layout`, and adds the table's remarks to the `notes`.
    """

    fitted: Model = field(repr=False, metadata={"json": False})
    layout: str = ""
    guarantee: Guarantee = Guarantee.STATISTICAL
    computations: Mapping[str, tuple[str, ...]] = field(
        default_factory=dict, repr=False, metadata={"json": False}
    )
