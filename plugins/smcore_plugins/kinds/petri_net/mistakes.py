"""What looks like a mistake in a net. Each warning rests on its arcs, or on its survey."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from smcore.toolkit import listing

if TYPE_CHECKING:
    from smcore_plugins.kinds.petri_net.net import Marking, PetriNet, Transition


def mistakes(net: PetriNet) -> Iterator[str]:
    for find in _unused, _unbounded, _endless, _ties:
        yield from find(net)
    if net.survey.is_complete:
        yield from _dead(net)
        yield from _one_sided(net)


def _named(transitions: Iterable[Transition]) -> str:
    return listing(dict.fromkeys(repr(each.name) for each in transitions))


def _unused(net: PetriNet) -> Iterator[str]:
    expressions = [net.up, net.reward, *(e for t in net.transitions for e in t.expressions)]
    used = {arc.place for each in net.transitions for arc in (*each.inputs, *each.outputs)}
    used.update(*(each.places for each in expressions if each))
    if idle := [repr(place) for k, place in enumerate(net.places) if k not in used]:
        yield f"no arc or expression uses {listing(idle)}"
    if bare := [each for each in net.transitions if not (each.inputs or each.outputs)]:
        yield f"no token is moved by {_named(bare)}: is `from` or `to` missing?"


def _unbounded(net: PetriNet) -> Iterator[str]:
    if growth := net.growth:
        yield (
            f"the net is unbounded: {_named(growth.transitions)} can go on adding tokens to "
            f"{listing(map(repr, growth.places))}. Only simulation applies, and there may be no "
            "steady state; a `when` can set a limit"
        )


def _endless(net: PetriNet) -> Iterator[str]:
    """Instant markings from which no path leads to one in which time passes."""
    survey, before = net.survey, defaultdict(list)
    tangible = set(survey.tangible)
    instant = {marking: ts for marking, ts in survey.ready.items() if marking not in tangible}
    for marking, ready in instant.items():
        for each in ready:
            before[each.fired(marking)].append(marking)
    leaving = [marking for marking in before if marking not in instant]
    while leaving:
        leaving += [each for each in before[leaving.pop()] if instant.pop(each, None)]
    if instant:
        yield (
            f"time stops at the marking {net.label(next(iter(instant)))!r}: the instant "
            f"{_named(each for ready in instant.values() for each in ready)} can go round for ever"
        )


def _ties(net: PetriNet) -> Iterator[str]:
    """Equal fixed times whose clocks start at one firing."""
    survey = net.survey
    fixed = {t for t in net.transitions if t.law and not t.memory and t.fixed_time is not None}
    for marking in survey.tangible if len(fixed) > 1 else ():
        together = defaultdict(list)
        for each in survey.ready[marking]:
            if each in fixed and _has_just_begun(net, each, marking):
                together[each.fixed_time].append(each)
        for time, tied in together.items():
            if len(tied) > 1:
                yield (
                    f"{_named(tied)} start together at the marking {net.label(marking)!r} and tie "
                    f"after {time:g}. Change a time, or let one transition end it and instant ones "
                    "choose what follows"
                )
                return


def _has_just_begun(net: PetriNet, transition: Transition, marking: Marking) -> bool:
    for move in net.survey.path_to(marking):
        if move.transition is transition or not net.is_enabled(transition, move.source):
            return True
        if not move.transition.weight:
            return False
    return True


def _dead(net: PetriNet) -> Iterator[str]:
    """A rate or a weight of 0 switches a transition off on purpose."""
    live = {each for ready in net.survey.ready.values() for each in ready}
    off = {t for t in net.transitions if (own := t.rate or t.weight) and own.constant == 0}
    if dead := [each for each in net.transitions if each not in live and each not in off]:
        yield f"{_named(dead)} can never fire"


def _one_sided(net: PetriNet) -> Iterator[str]:
    if net.up and len(seen := set(map(net.is_up, net.survey.tangible))) == 1:
        yield f"the net is {'always' if seen.pop() else 'never'} up: is `{net.up}` meant?"
