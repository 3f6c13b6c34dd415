"""The schemas of the kinds of model that list their states."""

from __future__ import annotations

from abc import abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from smcore.core.errors import InputError, unknown
from smcore.files.laws import LawField, within_range
from smcore.files.matrices import Matrix
from smcore.files.schema import Keyword, Label, Name, Number, Schema, at, name
from smcore.laws import Exponential, Law
from smcore.laws.checks import require_not_negative
from smcore.models import Markov, Model, SemiMarkov, Transition
from smcore.models.transition import Drawn

Names = Annotated[list[Name], BeforeValidator(lambda v: [v] if isinstance(v, str | int) else v)]
Weights = Annotated[
    dict[Name, Number], BeforeValidator(lambda v: v if isinstance(v, Mapping) else {name(v): 1})
]
"""A name, or names with their probabilities."""


def _distinct(states: list[str]) -> list[str]:
    if not states:
        raise InputError("a model needs at least one state")
    for state, count in Counter(states).most_common(1):
        if count > 1:
            raise InputError(f"the state {state!r} is listed twice")
    return states


StateList = Annotated[Names, AfterValidator(_distinct)]


class ModelSchema(Schema):
    """The keys that every kind has. The reader has dealt with the first three already."""

    kind: str
    version: Any = None
    parameters: Any = None
    name: Label = ""
    time_unit: Label = ""

    @abstractmethod
    def build(self, **common: Any) -> Model:
        """The model. `common` holds the fields of every `Model`."""


class StatesSchema(ModelSchema):
    up: Names | None = None
    start: Weights = Field(default_factory=dict)
    signals: dict[Name, Weights] = Field(default_factory=dict)
    rewards: dict[Name, Number] = Field(default_factory=dict)

    def about_states(self, states: Sequence[str]) -> dict[str, Any]:
        """The fields of a `StateModel`."""
        labels = {}
        if self.up is not None:
            known, up = set(states), set(self.up)
            for k, state in enumerate(self.up):
                if state not in known:
                    raise InputError(unknown("state", state, states), "up", k)
            labels["up"] = np.array([state in up for state in states])
        given = {"start": self.start, "signals": self.signals, "rewards": self.rewards}
        return {"states": tuple(states), "labels": labels, **given}


class _TransitionSchema(Schema):
    source: Name = Field(alias="from")
    to: Weights
    after: LawField | None = None
    rate: Number | None = None
    clock: Name | None = None
    probability: Number | None = None

    def build(self, clocks: Mapping[str, Law]) -> Transition | None:
        """The transition, or None if its rate is zero so that it never fires."""
        self.one_of("after", "rate", "clock")
        law = self.after
        with at("to"):
            target = Drawn.of(self.to)
        if self.clock is not None:
            if self.clock not in clocks:
                raise InputError(unknown("clock", self.clock, clocks), "clock")
            law = clocks[self.clock]
        elif self.rate is not None:
            require_not_negative(rate=self.rate)
            if self.rate == 0 and not self.probability:
                return None
            law = within_range(Exponential(self.rate))
        assert law is not None
        return Transition(self.source, target, law, self.probability, self.clock)


class SemiMarkovSchema(StatesSchema):
    transitions: list[_TransitionSchema]
    clocks: dict[Name, LawField] = Field(default_factory=dict)

    def build(self, **common: Any) -> SemiMarkov:
        if not self.transitions:
            raise InputError("a model needs at least one transition", "transitions")
        built: dict[int, Transition] = {}
        for k, spelt in enumerate(self.transitions):
            with at("transitions", k):
                if transition := spelt.build(self.clocks):
                    built[k] = transition
        states = list(dict.fromkeys(end for t in self.transitions for end in (t.source, *t.to)))
        used = {spelt.clock for spelt in self.transitions}
        fields = self.about_states(states)
        fields["unused_clocks"] = tuple(clock for clock in self.clocks if clock not in used)
        try:
            return SemiMarkov(transitions=tuple(built.values()), **fields, **common)
        except InputError as fault:
            if fault.place[0] != "transitions":
                raise
            position = list(built)[int(fault.place[1])]
            raise InputError(str(fault), "transitions", position, *fault.place[2:]) from None


class MarkovSchema(StatesSchema):
    time: Annotated[Literal["continuous", "discrete"], Keyword] | None = None
    states: StateList
    matrix: Any

    def build(self, **common: Any) -> Markov:
        with at("matrix"):
            matrix = Matrix.read(self.matrix, self.states, common["parameters"])
            if self.time is None and len(matrix.values) and matrix.off_diagonal.all():
                raise InputError("say whether `time` is continuous or discrete")
            discrete = self.time == "discrete" if self.time else matrix.looks_stochastic()
            values = matrix.probabilities() if discrete else matrix.rates()
        moves = matrix.off_diagonal
        return Markov(
            discrete=discrete,
            source=matrix.row[moves],
            target=matrix.column[moves],
            values=values[moves],
            **self.about_states(self.states),
            **common,
        )
