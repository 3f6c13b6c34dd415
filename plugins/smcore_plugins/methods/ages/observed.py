"""Each kind of model as an observer meets it: a process, and the signal of each of its states."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, singledispatch
from typing import Any

from smcore.laws import Law
from smcore.models import Components, Dependent, Markov, StateModel, Symbols
from smcore_plugins.kinds.clocked import NamedClocks, Process
from smcore_plugins.kinds.components.census import Census, Doing, Token
from smcore_plugins.kinds.components.groups import CountedStructure, lots_of
from smcore_plugins.kinds.components.process import Group
from smcore_plugins.kinds.components.signals import COUNTS, signal_rules, tally
from smcore_plugins.kinds.petri_net.net import PetriNet
from smcore_plugins.kinds.petri_net.process import NetState, TokenGame
from smcore_plugins.methods.ages.processes import Chain, Letters

_EFFORT_OF_A_CENSUS = 3.0
"""Counted units take so many times as long to move as letters do."""
_MOST_LISTED = 3**6
"""States of units. Of more, an answer names only those that it has met."""


@dataclass(frozen=True, eq=False)
class Observed:
    process: Process[Any]
    symbols: tuple[str, ...]
    shown: Callable[[Any], Mapping[str, float]]
    """The chance of each symbol in a state."""
    label: Callable[[Any], str]
    laws: Sequence[Law]
    labels: Sequence[str] = ()
    """Those that an answer lists, even if they have no chance."""
    saved: Callable[[Any], Any] = lambda state: state
    """A state as values that JSON can hold."""
    restored: Callable[[Any], Any] = lambda saved: saved
    notes: tuple[str, ...] = ()
    restarts: bool = False
    """Whether every clock starts afresh in every state."""
    has_calendar: bool = False
    effort: float = 1.0
    """Of listing a move, against that of independent units."""
    parts: Sequence[str] = ()
    """The units or the places of which a state is made."""

    @property
    def layout(self) -> tuple[str, ...]:
        """What the positions in a saved particle stand for."""
        slots = "".join("RC"[law.constant_rate is None] for law in self.laws)
        return *(self.parts or self.labels), *self.symbols, slots

    @cached_property
    def emission(self) -> Symbols:
        return Symbols.of([{symbol: 1.0} for symbol in self.symbols])

    @cached_property
    def has_fixed_times(self) -> bool:
        return self.has_calendar or any(law.atoms.times.any() for law in self.laws)


def _symbols(shown: Iterable[Iterable[str]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(itertools.chain(*shown)))


def _listed(model: StateModel, process: Process[Any], laws: list[Law], **more: Any) -> Observed:
    symbols = _symbols(model.signals.values())

    def shown(state: Any) -> Mapping[str, float]:
        return model.signals[process.label(state)]

    return Observed(
        process, symbols, shown, process.label, laws, model.states, notes=model.start_note, **more
    )


@singledispatch
def observed(model: Any) -> Observed:
    """That of a semi-Markov model, unless it is of one of the kinds below."""
    laws = [each.law for each in model.transitions]
    return _listed(
        model, NamedClocks(model), laws, saved=list, restored=tuple, restarts=not model.carries
    )


@observed.register
def _(model: Markov) -> Observed:
    return _listed(model, Chain(model), [])


@observed.register
def _(model: Components) -> Observed:
    process, units, count = Letters(model), model.units.values(), len(model.units)

    def shown(state: str) -> Mapping[str, float]:
        return model.signals.get(state) or {str(count - state.count("D")): 1.0}

    labels, symbols = [], _symbols([*model.signals.values(), map(str, range(count, -1, -1))])
    if model.state_count <= _MOST_LISTED:
        letters = ("URD" if unit.reserve.support[1] else "UD" for unit in units)
        labels = list(map("".join, itertools.product(*letters)))
        if model.has_shared_reserve:
            labels += [x + model.FAILED for x in labels if not process.holds(x)]
        symbols = _symbols(map(shown, labels))
    laws = [model.reserve, *(x for u in units for x in (u.life, u.repair, u.reserve) if x)]
    return Observed(process, symbols, shown, str, laws, labels, parts=list(model.units))


@observed.register
def _(model: Dependent) -> Observed:
    members, rules = model.members.values(), signal_rules(model)
    (lots,) = lots_of(model, [range(len(members))])
    process = Group(model, lots, CountedStructure(model.structure, lots), searched=False)

    def shown(state: Census) -> Mapping[str, float]:
        counts = [*tally(state), process.is_up(state), not process.is_up(state)]
        return {rules.shown(counts, lambda: label(state)): 1.0}

    def label(state: Census) -> str:
        counted = (f"{word}={n}" for word, n in zip(COUNTS, tally(state), strict=True) if n)
        return f"{'up' if process.is_up(state) else 'down'}: {' '.join(counted)}"

    def saved(state: Census) -> list[Any]:
        return [[[*map(int, token), n] for token, n in state.counts], state.stage, state.spent]

    def restored(kept: list[Any]) -> Census:
        counts = ((Token(lot, Doing(doing), *rest), n) for lot, doing, *rest, n in kept[0])
        return Census(tuple(counts), *kept[1:])

    laws = [model.reserve, *(shock.after for shock in model.shocks)]
    laws += [x for m in members for x in (m.unit.life, m.unit.repair, m.unit.reserve) if x]
    planned = any(each.test or each.replacement for each in members)
    return Observed(
        process,
        rules.symbols,
        shown,
        label,
        laws,
        saved=saved,
        restored=restored,
        has_calendar=planned,
        effort=_EFFORT_OF_A_CENSUS,
        parts=[*model.members, *(str(lot.size) for lot in lots)],
    )


@observed.register
def _(model: PetriNet) -> Observed:
    process, rules = TokenGame(model), model.signal_rules

    def shown(state: NetState) -> Mapping[str, float]:
        return {rules.shown(state.marking, lambda: process.label(state)): 1.0}

    return Observed(
        process,
        rules.symbols,
        shown,
        process.label,
        [each.law for each in model.transitions if each.law],
        saved=lambda state: [list(state.marking), sorted(state.paused)],
        restored=lambda kept: NetState(tuple(kept[0]), frozenset(kept[1])),
        parts=[*model.places, *process.transitions],
    )
