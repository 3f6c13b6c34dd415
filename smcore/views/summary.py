"""What `check` reports, gathered from the kinds of a model."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from smcore.core.arrays import Bools
from smcore.core.display import Shown
from smcore.core.errors import worded
from smcore.core.extensions import Kind
from smcore.core.registry import registry
from smcore.models import UP, Model, StateModel

MOST_ARROWS = 20_000


@dataclass(frozen=True)
class Arrow:
    """A transition, as it is shown."""

    source: str
    target: str
    label: str


@dataclass(frozen=True, kw_only=True)
class Summary(Shown):
    """What a model holds, and what in it looks like a mistake."""

    model: str
    kind: str
    time_unit: str
    parameters: Mapping[str, float]
    states: tuple[str, ...] = ()
    up: tuple[str, ...] | None = None
    start: Mapping[str, float] = field(default_factory=dict)
    labels: tuple[str, ...] = ()
    signals: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    transition_count: int = 0
    transitions: tuple[Arrow, ...] = ()
    """Of a large chain, only the first. A kind gives them as (source, target, label)."""
    absorbing: tuple[str, ...] = ()
    unreachable: tuple[str, ...] = ()
    running_clocks: tuple[str, ...] = ()
    units: Mapping[str, Mapping[str, str]] | None = None
    """The laws of each unit, by their keys."""

    structure: str | None = None
    gates: Any = field(default=None, metadata={"json": False})
    details: Mapping[str, Any] | None = None
    """Any other keys that its kind gives."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    view: Any = field(default=None, repr=False, metadata={"json": False})


def kinds_of(model: Model) -> list[Kind]:
    """The model's own kind, and then those of its base classes."""
    names = (vars(base).get("kind") for base in type(model).__mro__)
    kinds = [registry().kinds[name] for name in names if name and name in registry().kinds]
    return [*kinds, _Listed()] if isinstance(model, StateModel) else kinds


def summarise(model: Model) -> Summary:
    found = {key: v for kind in kinds_of(model)[::-1] for key, v in kind.summary(model).items()}
    standard = {each.name for each in fields(Summary)}
    arrows = itertools.starmap(Arrow, itertools.islice(found.pop("transitions", ()), MOST_ARROWS))
    common: dict[str, Any] = {
        "model": model.name,
        "kind": model.kind,
        "time_unit": model.times_in,
        "parameters": model.parameters,
        "transitions": tuple(arrows),
        "notes": tuple(map(worded, model.notes)),
        "warnings": tuple(map(worded, model.warnings)),
        "details": {key: v for key, v in found.items() if key not in standard} or None,
    }
    return Summary(**common | {key: v for key, v in found.items() if key in standard})


class _Listed(Kind):
    """What every model with a list of states shows, unless its own kind says otherwise."""

    name, schema = "listed", object

    def summary(self, model: StateModel) -> dict[str, Any]:
        def names(which: Bools) -> tuple[str, ...]:
            return tuple(model.states[k] for k in np.flatnonzero(which).tolist())

        return {
            "states": model.states,
            "up": names(model.mask(UP)) if "up" in model.labels else None,
            "start": model.start,
            "labels": tuple(model.labels),
            "signals": model.signals,
            "transition_count": len(model.arrows[0]),
            "transitions": _steps(model),
            "absorbing": names(model.absorbing),
            "unreachable": names(~model.reached),
        }

    def plot(self, model: StateModel, canvas: Any) -> None:
        from smcore.views.state_graph import draw

        draw(canvas.figure, summarise(model))


def _steps(model: StateModel) -> Iterator[tuple[str, str, str]]:
    states, state = model.states, model.kernel.chain.state
    for step in model.kernel.steps():
        chance = f"p = {step.weight:.4g}, " if step.weight < 1 else ""
        law = step.race.laws[step.outcome]
        yield states[state[step.source]], states[state[step.target]], f"{chance}{law}"
