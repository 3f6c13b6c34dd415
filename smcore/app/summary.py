"""What `check` reports."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from smcore.core.arrays import Bools
from smcore.models import UP, Cell, Components, HiddenMarkov, Markov, Model, SemiMarkov, StateModel
from smcore.models.structure import Gate

MOST_ARROWS = 20_000


@dataclass(frozen=True)
class Arrow:
    """A transition, as it is shown."""

    source: str
    target: str
    label: str


@dataclass(frozen=True, kw_only=True)
class Summary:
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
    """Of a large chain, only the first."""
    absorbing: tuple[str, ...] = ()
    unreachable: tuple[str, ...] = ()
    running_clocks: tuple[str, ...] = ()
    units: Mapping[str, Mapping[str, str]] | None = None
    """The laws of each unit, by their keys."""

    structure: str | None = None
    gates: Gate | None = field(default=None, metadata={"json": False})
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    view: Any = field(default=None, repr=False, metadata={"json": False})


def summarise(model: Model) -> Summary:
    if isinstance(model, Components):
        return _of_components(model)
    assert isinstance(model, StateModel)

    def names(which: Bools) -> tuple[str, ...]:
        return tuple(model.states[k] for k in np.flatnonzero(which).tolist())

    carries = model.carries if isinstance(model, SemiMarkov) else ()
    up = model.mask(UP) if "up" in model.labels else None
    return Summary(
        model=model.name,
        kind=model.kind,
        time_unit=model.times_in,
        parameters=model.parameters,
        states=model.states,
        up=None if up is None else names(up),
        start=model.start,
        labels=tuple(model.labels),
        signals=model.shown if isinstance(model, HiddenMarkov) else model.signals,
        transition_count=sum(len(each.targets) for each in model.transitions)
        if isinstance(model, SemiMarkov)
        else len(model.arrows[0]),
        transitions=tuple(itertools.islice(_arrows(model), MOST_ARROWS)),
        notes=model.notes,
        absorbing=names(model.absorbing),
        unreachable=names(~model.reached),
        running_clocks=tuple(sorted({clock for _, clocks in carries for clock in clocks})),
        warnings=model.warnings,
    )


def _of_components(model: Components) -> Summary:
    structure = model.structure.spelt(list(model.units))
    if model.has_shared_reserve:
        structure += f", with a shared reserve of {model.reserve}"
    if isinstance(model, Cell):
        during = "goes on" if model.works_on else "stops"
        structure = f"a part takes {model.processing}, and work {during} during the reserve"
    units = {
        name: {
            "life": str(unit.life),
            "repair": str(unit.repair or "none"),
            "reserve": str(unit.reserve) if unit.reserve.support[1] else "none",
        }
        for name, unit in model.units.items()
    }
    return Summary(
        model=model.name,
        kind=model.kind,
        time_unit=model.times_in,
        parameters=model.parameters,
        notes=model.notes,
        units=units,
        structure=structure,
        gates=model.structure,
        warnings=model.warnings,
    )


def _arrows(model: StateModel) -> Iterator[Arrow]:
    if isinstance(model, Markov):
        word = "probability" if model.discrete else "rate"
        for i, j, value in zip(model.source, model.target, model.values, strict=True):
            yield Arrow(model.states[i], model.states[j], f"{word} {value:.4g}")
    elif isinstance(model, SemiMarkov):
        for each in model.transitions:
            rate = each.law.constant_rate
            label = str(each.law) if rate is None else f"rate {rate:.4g}"
            label = f"{each.clock}: {label}" if each.clock else label
            chance = "" if each.probability is None else f"p = {each.probability:.4g}, "
            for target, share in each.targets:
                drawn = f", then p = {share:.4g}" if len(each.targets) > 1 else ""
                yield Arrow(each.source, target, chance + label + drawn)
