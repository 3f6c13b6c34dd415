"""The keys that kinds of model share."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from smcore.core.errors import InputError, unknown
from smcore.core.models import Model
from smcore.files.schema import Label, Name, Number, Schema, name

Names = Annotated[list[Name], BeforeValidator(lambda v: [v] if isinstance(v, str | int) else v)]
"""A field that takes a list of names, or one."""
Weights = Annotated[
    dict[Name, Number], BeforeValidator(lambda v: v if isinstance(v, Mapping) else {name(v): 1})
]
"""A field that takes names with numbers, or one name, whose number is 1."""


class ModelSchema(Schema):
    """The keys of every kind: `kind`, `version`, `parameters`, `name` and `time_unit`.

    A subclass adds its own as fields, and `build`. The first three are the reader's concern.
    """

    kind: str
    version: Any = None
    parameters: Any = None
    name: Label = ""
    time_unit: Label = ""

    @abstractmethod
    def build(self, **common: Any) -> Model:
        """The model, to which `common` is passed on. It includes the values of the `parameters`.

        Raise `InputError(message, *place)` for a wrong value.
        """


class StateSchema(ModelSchema):
    """Adds the keys of a kind that lists its states: `up`, `start`, `signals` and `rewards`."""

    up: Names | None = None
    start: Weights = Field(default_factory=dict)
    signals: dict[Name, Weights] = Field(default_factory=dict)
    rewards: dict[Name, Number] = Field(default_factory=dict)

    def about_states(self, states: Sequence[str]) -> dict[str, Any]:
        """The fields of a `StateModel` with these `states`."""
        labels = {}
        if self.up is not None:
            known, up = set(states), set(self.up)
            for k, state in enumerate(self.up):
                if state not in known:
                    raise InputError(unknown("state", state, states), "up", k)
            labels["up"] = np.array([state in up for state in states])
        given = {"start": self.start, "signals": self.signals, "rewards": self.rewards}
        return {"states": tuple(states), "labels": labels, **given}
