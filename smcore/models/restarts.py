"""Times that start afresh though nothing seems to renew them."""

from collections.abc import Iterator, Mapping

from smcore.models.transition import Draw, Transition

_Draws = Mapping[str, tuple[Draw, ...]]


def restarts(draws: _Draws) -> Iterator[str]:
    instant = {
        state: at_once
        for state, own in draws.items()
        if (at_once := [draw for draw in own if draw.race.end == 0])
    }
    for state, own in draws.items():
        for draw in own:
            if draw.race.end > 0 and len(draw.transitions) > 1:
                for fired in draw.transitions:
                    ends = set(_ends(draws, instant, draw, fired))
                    yield from _named(draws, fired, sorted(ends, key=str))
                    yield from _unnamed(draw, fired, {end for end, _, _ in ends}, state)


def _ends(
    draws: _Draws, instant: Mapping[str, list[Draw]], draw: Draw, fired: Transition
) -> Iterator[tuple[str, str, frozenset[str]]]:
    """The states in which time next passes, the instant one on the way, and the clocks it drops."""
    running = draw.clocks - {fired.clock}
    walk = [(to, to, running) for to, _ in fired.targets]
    seen = set(walk)
    for state, through, kept in walk:  # The list grows.
        if len(instant.get(state, ())) < max(len(draws[state]), 1):
            yield state, through, running - kept
        for step in instant.get(state, ()):
            for each in step.transitions:
                for to, _ in each.targets if each.law.support[1] == 0 else ():
                    if (onward := (to, through, kept & step.clocks)) not in seen:
                        seen.add(onward)
                        walk.append(onward)


def _named(
    draws: _Draws, fired: Transition, ends: list[tuple[str, str, frozenset[str]]]
) -> Iterator[str]:
    for end, through, dropped in ends:
        for clock in sorted(dropped & {clock for draw in draws[end] for clock in draw.clocks}):
            yield (
                f"The clock {clock!r} starts afresh on the way from {fired.source!r} to {end!r}, "
                f"since the instant state {through!r} does not keep it. If it should run on, leave "
                "that state out and draw the target, as in `to: {a: p, b: q}`."
            )


def _unnamed(draw: Draw, fired: Transition, ends: set[str], state: str) -> Iterator[str]:
    """A sure return after a time that is not exponential is taken for a planned renewal."""
    if state in ends and (len(ends) > 1 or fired.law.constant_rate):
        for each in draw.transitions:
            if each is not fired and not each.clock and each.law.constant_rate is None:
                yield (
                    f"The time from {state!r} to {str(each.target)!r} starts afresh whenever "
                    f"{state!r} leads straight back to itself. If it should run on, name it under "
                    "`clocks`, and let no instant state come between."
                )
