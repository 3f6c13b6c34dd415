"""`kind: semi-markov`: states, and the laws of the times between them."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import Field

from smcore import InputError, Kind, Law, hookimpl
from smcore.files import (
    LawField,
    Name,
    Number,
    Schema,
    StateSchema,
    Weights,
    at,
    law_of_rate,
)
from smcore.models import Drawn, SemiMarkov, Transition
from smcore.toolkit import unknown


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
            law = law_of_rate(self.rate)
            if law is None and self.probability:
                raise InputError("rate must be a positive number, not 0", "rate")
        if law is None:
            return None
        return Transition(self.source, target, law, self.probability, self.clock)


class SemiMarkovSchema(StateSchema):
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


class SemiMarkovKind(Kind):
    name, schema = "semi-markov", SemiMarkovSchema

    def summary(self, model: SemiMarkov) -> dict[str, Any]:
        running = {clock for _, clocks in model.carries for clock in clocks}
        return {
            "transition_count": sum(len(each.targets) for each in model.transitions),
            "transitions": _arrows(model),
            "running_clocks": tuple(sorted(running)),
        }

    def spelling(self, model: SemiMarkov) -> dict[str, Any]:
        known = {end for each in model.transitions for end in (each.source, *dict(each.targets))}
        up = zip(model.states, model.labels.get("up", ()), strict=False)
        keys = {
            "clocks": {each.clock: each.law.spec() for each in model.transitions if each.clock},
            "transitions": [_spelt(each) for each in model.transitions],
            "up": [state for state, works in up if works and state in known],
            "start": model.start and _weights(model.start),
            "rewards": {s: float(gain) for s, gain in model.rewards.items() if s in known},
            "signals": {s: _weights(own) for s, own in model.signals.items() if s in known},
        }
        return {key: value for key, value in keys.items() if value}


def _arrows(model: SemiMarkov) -> Iterator[tuple[str, str, str]]:
    for each in model.transitions:
        rate = each.law.constant_rate
        label = str(each.law) if rate is None else f"rate {rate:.4g}"
        label = f"{each.clock}: {label}" if each.clock else label
        chance = "" if each.probability is None else f"p = {each.probability:.4g}, "
        for target, share in each.targets:
            drawn = f", then p = {share:.4g}" if len(each.targets) > 1 else ""
            yield each.source, target, chance + label + drawn


def _spelt(each: Transition) -> dict[str, Any]:
    chance = {} if each.probability is None else {"probability": float(each.probability)}
    time = {"clock": each.clock} if each.clock else {"after": each.law.spec()}
    return {"from": each.source, "to": _weights(dict(each.targets)), **chance, **time}


def _weights(values: Mapping[str, float]) -> str | dict[str, float]:
    return next(iter(values)) if len(values) == 1 else {k: float(v) for k, v in values.items()}


@hookimpl
def smcore_kinds() -> list[Kind]:
    return [SemiMarkovKind()]
