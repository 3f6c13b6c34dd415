"""A model made ready for trials, with what its laws tell about its time scales."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import singledispatch
from typing import Any

import numpy as np

from smcore import NotApplicableError, Question
from smcore.laws import Exponential, Law
from smcore.models import Components, Dependent, Markov, Member, SemiMarkov
from smcore.toolkit import Bools, Floats, floats
from smcore_plugins.kinds.petri_net.net import PetriNet
from smcore_plugins.methods.simulation import nets, plant
from smcore_plugins.methods.simulation.compiled_model import CompiledModel
from smcore_plugins.methods.simulation.compiled_net import compile_net
from smcore_plugins.methods.simulation.rare import net_clocks, races, unit_clocks
from smcore_plugins.methods.simulation.rare.chart import Chart
from smcore_plugins.methods.simulation.rare.hazards import LEAST_ATOM, Hazards, hazards_of
from smcore_plugins.methods.simulation.sampling import LawTable
from smcore_plugins.methods.simulation.windows import mean_rest

_UNLIKELY = 0.05
"""Outcomes that are likelier than this come often enough without a tilt."""


@dataclass(frozen=True)
class Subject:
    compiled: CompiledModel
    arrays: Any
    charts: tuple[Chart, ...]
    """Each is tried if the one before tells too many states apart."""
    hazards: Hazards
    laws: tuple[Law, ...]
    """Those that are not exponential, but for any that take no time."""
    chooses: bool
    """Whether a step may choose an unlikely outcome."""
    shortest: float
    settling: float
    """How long the clocks take to forget that they began together."""
    period: float
    """The longest fixed time, with which the long run may repeat itself."""

    @property
    def notes(self) -> tuple[str, ...]:
        if not (error := max((law.error for law in self.laws), default=0)):
            return ()
        return (f"A law is known only to {error:.1g}, so rarer values of it may be misjudged.",)


@singledispatch
def subject_of(model: Any, question: Question, compiled: CompiledModel, inside: Bools) -> Subject:
    """That of a model with listed states, unless it is of one of the kinds below."""
    table, shares = LawTable(), model.vector(getattr(question, "start", None) or model.initial)
    if isinstance(model, Markov):
        arrays = races.of_markov(model, shares, table)
    else:
        assert isinstance(model, SemiMarkov)
        arrays = races.of_semi_markov(model, shares, table)
    chart = races.chart_of(arrays, _means(arrays, table), ~inside)
    least = min(arrays.race_chances.min(initial=1), arrays.target_chances.min())
    return _subject(compiled, arrays, (chart,), table, chooses=bool(least < _UNLIKELY))


@subject_of.register
def _(model: Components, question: Question, compiled: CompiledModel, inside: Bools) -> Subject:
    members = {name: Member(unit) for name, unit in model.units.items()}
    same = Dependent(members=members, structure=model.structure, reserve=model.reserve)
    return _of_units(same, question, compiled, inside)


@subject_of.register
def _of_units(
    model: Dependent, question: Question, compiled: CompiledModel, inside: Bools
) -> Subject:
    table, members = LawTable(), model.members.values()
    arrays = plant.of_dependent(model, table)
    chart = unit_clocks.chart_of(model, arrays, _means(arrays, table))
    chooses = any(0 < group.start_failure < _UNLIKELY for group in model.standby)
    found = _subject(compiled, arrays, (chart,), table, chooses=chooses)
    rests = [found.settling]
    for unit, _, test, replacement in members:
        rests += [mean_rest(unit.repair)] if unit.repair else []
        rests += [test.first] if test else []
        if replacement:  # Only failures move it out of step with the other units.
            rests.append(mean_rest(unit.life) + replacement.age)
        elif unit.repair and not unit.life.constant_rate:
            rests.append(_drifting(unit.cycle, unit.life.variance + unit.repair.variance))
    periods = [each.test.every for each in members if each.test]
    return replace(found, settling=max(rests), period=max(periods, default=found.period))


@subject_of.register
def _(model: PetriNet, question: Question, compiled: CompiledModel, inside: Bools) -> Subject:
    table = LawTable()
    assert table.number(Exponential(1.0)) == net_clocks.UNIT_RATE
    own = compile_net(model, question, table)
    conditions = [model.condition(states) for states in (own.subset, own.exit) if states]
    read = sorted(set[int]().union(*(each.places for each in conditions)))
    everywhere = list(range(len(model.places)))
    charts = tuple(net_clocks.chart_of(model, own.arrays, each) for each in (everywhere, read))
    instants = (own.arrays.transitions["kind"] == nets.INSTANT).sum()
    chooses = bool(instants > 1 or len(own.arrays.starts) > 1)
    found = _subject(own, own.arrays, charts, table, chooses=chooses)
    return replace(found, shortest=_least(own.means))


def _subject(
    compiled: CompiledModel, arrays: Any, charts: tuple[Chart, ...], table: LawTable, chooses: bool
) -> Subject:
    laws = tuple(law for law in table.numbers if law.mean > 0 and not law.constant_rate)
    for law in laws:
        if law.atoms.masses.min(initial=1) < LEAST_ATOM:
            raise NotApplicableError(
                f"cannot speed up a single time with a chance below {LEAST_ATOM:g}, as in {law}"
            )
    fixed = [law.mean for law in laws if not law.variance]
    rests = [max(mean_rest(law), _drifting(law.mean, law.variance)) for law in laws if law.variance]
    return Subject(
        compiled,
        arrays,
        charts,
        hazards_of(arrays.laws, table.numbers),
        laws,
        chooses,
        _least(_means(arrays, table)),
        max([0.0, *rests, *fixed]),
        max(fixed, default=0.0),
    )


def _means(arrays: Any, table: LawTable) -> Floats:
    """By the number of the law."""
    means = floats(arrays.laws.rows["a"]).copy()
    means[list(table.numbers.values())] = [law.time_scale for law in table.numbers]
    return means


def _least(times: Iterable[float]) -> float:
    return float(min((time for time in times if 0 < time < np.inf), default=1.0))


def _drifting(mean: float, variance: float) -> float:
    """The time in which the swings of a renewal rate shrink by e: mean³/(2π²·variance)."""
    if mean == math.inf or not variance:
        return math.inf
    return mean * (mean / variance) * mean / (2 * math.pi**2)
