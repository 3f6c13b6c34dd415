"""What the model file says can happen: the transitions, their laws, and how states are read."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from smcore import InputError, Law, load
from smcore.laws import Exponential, Gamma, Weibull
from smcore.models import Markov, SemiMarkov, StateModel
from smcore.toolkit import Bools, Floats, Ints, floats, ints, unknown

LAWS = "exponential", "weibull", "gamma"
MOST_STATES, MOST_TRANSITIONS = 20, 60
"""Matrices are dense, and every parameter costs two gradients for the curvature."""


@dataclass(frozen=True, eq=False)
class Scheme:
    """The arrays `source` to `shape` have an entry for each transition, with starting values."""

    model: StateModel
    source: Ints
    target: Ints
    laws: tuple[str, ...]
    log_time: Floats
    """The logarithm of Weibull's scale, or of the mean of the other laws."""
    shape: Floats
    exact: Bools
    """For each state, whether its entry is seen when it happens."""
    readings: tuple[str, ...]
    """What a look can find: the model's signals, or without them its states."""
    shown: Floats
    """The chance of each reading, as states × readings."""

    @property
    def states(self) -> tuple[str, ...]:
        return self.model.states

    @property
    def keys(self) -> list[str]:
        ends = zip(self.source, self.target, strict=True)
        return [f"{self.states[i]}->{self.states[j]}" for i, j in ends]

    @property
    def is_markov(self) -> bool:
        return set(self.laws) == {"exponential"}

    @property
    def is_hidden(self) -> bool:
        """Whether a state has several readings, or a reading several states."""
        return bool(max((self.shown > 0).sum(axis=axis).max() for axis in (0, 1)) > 1)

    @cached_property
    def arrows(self) -> Bools:
        """States × states: whether a transition leads from one to the other."""
        found = np.zeros((len(self.states),) * 2, bool)
        found[self.source, self.target] = True
        return found

    @property
    def absorbing(self) -> Bools:
        return np.asarray(~self.arrows.any(axis=1))

    @cached_property
    def plain(self) -> Bools:
        """For each state, whether a look always tells it from every other."""
        possible = self.shown > 0
        return np.asarray(~(possible & (possible.sum(axis=0) > 1)).any(axis=1))

    @property
    def final(self) -> Bools:
        """For each state, whether a look that finds it ends the unit's record."""
        return self.absorbing & self.plain

    def reads_as(self, states: Bools) -> Bools:
        """The readings that these states can show."""
        return np.asarray(self.shown[states].any(axis=0))

    def as_markov(self) -> Scheme:
        return replace(self, laws=("exponential",) * len(self.laws), shape=np.ones(len(self.laws)))


def closure(arrows: Bools) -> Bools:
    """Whether a path of any number of `arrows`, or of none, leads from one state to another."""
    return np.linalg.matrix_power(arrows | np.eye(len(arrows), dtype=bool), len(arrows))


def law_of(name: str, log_time: float, shape: float) -> Law:
    if name == "weibull":
        return Weibull(shape, math.exp(log_time))
    rate = shape * math.exp(-log_time)
    return Gamma(shape, rate) if name == "gamma" else Exponential(rate)


def scheme_of(source: Any, exact: Any, law: str | None) -> Scheme:
    """From the options `model`, `exact` and `law`."""
    if law is not None and (law := str(law).lower()) not in LAWS:
        raise InputError(f"for inspections, {unknown('law', law, LAWS)}", "law")
    try:
        model = _model(source)
        starts, ends, laws = zip(*_transitions(model), strict=True)
        families = [_family(each, law) for each in laws]
    except InputError as fault:
        raise InputError(str(fault), "model") from None
    try:
        marked = exact is not None and model.mask(model.select(exact))
    except InputError as fault:
        raise InputError(str(fault), "exact") from None
    names, log_time, shape = zip(*families, strict=True)
    shows = [model.signals.get(state) or {state: 1.0} for state in model.states]
    readings = tuple({reading: None for own in shows for reading in own if own[reading]})
    scheme = Scheme(
        model,
        ints(starts),
        ints(ends),
        names,
        floats(log_time),
        floats(shape),
        np.zeros(len(model.states), bool) | marked,
        readings,
        floats([[own.get(reading, 0) for reading in readings] for own in shows]),
    )
    _require_fittable(scheme, "law" if law else "model")
    return scheme


def _model(source: Any) -> Markov | SemiMarkov:
    model = load(source)
    if not isinstance(model, Markov | SemiMarkov):
        raise InputError(f"expected a markov or a semi-markov model, not one of kind {model.kind}")
    if model.counts_steps:
        raise InputError("the model must be in continuous time: give rates and `time: continuous`")
    if len(model.states) > MOST_STATES:
        raise InputError(f"{len(model.states):,} states pass the limit of {MOST_STATES}")
    count = len(model.values if isinstance(model, Markov) else model.transitions)
    if not 0 < count <= MOST_TRANSITIONS:
        raise InputError(f"expected 1 to {MOST_TRANSITIONS} transitions, not {count:,}")
    return model


def _transitions(model: Markov | SemiMarkov) -> Iterator[tuple[int, int, Law]]:
    if isinstance(model, Markov):
        rates = map(Exponential, model.values.tolist())
        yield from zip(model.source.tolist(), model.target.tolist(), rates, strict=True)
        return
    if model.carries:
        raise InputError("a clock that runs on from state to state cannot be fitted to inspections")
    known = set()
    for each in model.transitions:
        if each.probability is not None or len(each.targets) > 1:
            raise InputError(
                f"a transition from {each.source!r} is drawn by a probability, which cannot be "
                "fitted to inspections: give each target a `rate` or an `after`, so that they race"
            )
        if each.source == each.target or (each.source, each.target) in known:
            which = "a step" if each.source == each.target else "a second step"
            raise InputError(
                f"looks cannot tell of {which} from {each.source!r} to {each.target!r}: remove it"
            )
        known.add((each.source, each.target))
        yield model.position(each.source), model.position(each.target), each.law


def _family(given: Law, wanted: str | None) -> tuple[str, float, float]:
    """The name of the law to fit, and its starting values."""
    if isinstance(given, Weibull) and wanted in {None, "weibull"}:
        return "weibull", math.log(given.scale), given.shape
    if isinstance(given, Gamma) and wanted in {None, "gamma"}:
        return "gamma", math.log(given.mean), given.shape
    if wanted is None and given.constant_rate is None:
        raise InputError(
            f"the law {given} cannot be fitted to inspections: write a rate, a Weibull or a gamma "
            "law, or give --law"
        )
    if not 0 < given.time_scale < math.inf:
        raise InputError(f"the law {given} gives no time to start from")
    return wanted or "exponential", math.log(given.time_scale), 1.0


def _require_fittable(scheme: Scheme, option: str) -> None:
    for k in np.flatnonzero(scheme.exact & ~scheme.plain):
        cause = f"the model's signals let {scheme.states[k]!r} be taken for another state"
        raise InputError(f"{cause}, or another for it, so its entry cannot be exact", "exact")
    for k in np.flatnonzero(scheme.exact & ~scheme.arrows.any(axis=0)):
        raise InputError(f"no transition of the model enters {scheme.states[k]!r}", "exact")
    if scheme.is_markov:
        return
    remedy = "or fit a Markov model with --law exponential"
    for k in np.flatnonzero(closure(scheme.arrows)[scheme.target, scheme.source]):
        raise InputError(
            f"Weibull and gamma stays need a progressive model, but {scheme.keys[k]} is part of a "
            f"loop: remove the way back, {remedy}",
            option,
        )
    if scheme.is_hidden:
        cause = "Weibull and gamma stays cannot be fitted together with misreading"
        raise InputError(f"{cause}: remove the model's signals, {remedy}", option)
