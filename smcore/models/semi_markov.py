"""A system described by its states and the laws of the times between them."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from smcore.core.arrays import Bools, floats
from smcore.core.errors import InputError, listing
from smcore.laws.checks import as_distribution
from smcore.laws.race import Race
from smcore.models.kernel import Kernel, Step
from smcore.models.listed import StateModel
from smcore.models.restarts import restarts
from smcore.models.slips import alike
from smcore.models.transition import Draw, Transition
from smcore.numerics.arrays import Ints, ints
from smcore.numerics.graphs import Graph

_MOST_RESTARTS = 6
"""More warnings of one kind would bury the answer."""
_DRAW_IT = "make them one transition with `to: {a: p, b: q}`"


@dataclass(frozen=True, kw_only=True, eq=False)
class SemiMarkov(StateModel):
    """States, and the `transitions` between them, whose times may have any law.

    A named clock keeps running when the state just left used it too and it did not fire.
    `unused_clocks` are those that were named but that no transition uses.

    >>> smcore.load("example:pump").transitions[0].target
    'worn'
    """

    kind = "semi-markov"
    transitions: tuple[Transition, ...] = field(repr=False)
    unused_clocks: tuple[str, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        for state, draws in self.draws.items():
            for draw in draws:
                self._check_ties(state, draw)
            self._check_branch_clocks(draws)
        self._check_instant_loops()

    @cached_property
    def draws(self) -> dict[str, tuple[Draw, ...]]:
        """For each state: one race, or a race of one for each branch, or none if absorbing."""
        leaving: dict[str, list[Transition]] = {state: [] for state in self.states}
        for transition in self.transitions:
            leaving[transition.source].append(transition)
        return {state: self._draws_of(state, found) for state, found in leaving.items()}

    def moves(self) -> Iterator[tuple[Draw, Transition]]:
        """Each transition with its draw. One whose target is drawn comes once for each target."""
        for draw in itertools.chain(*self.draws.values()):
            for transition in draw.transitions:
                for taken, _ in transition.landings():
                    yield draw, taken

    def carried(self, draw: Draw, fired: Transition) -> tuple[str, ...]:
        """The clocks that keep running when this transition is taken into its one target."""
        return draw.carried(fired, self.draws[fired.target])

    @cached_property
    def carries(self) -> tuple[tuple[Transition, tuple[str, ...]], ...]:
        """The transitions across which clocks keep running, each with those clocks."""
        if not any(transition.clock for transition in self.transitions):
            return ()
        found = ((fired, self.carried(draw, fired)) for draw, fired in self.moves())
        return tuple((fired, clocks) for fired, clocks in found if clocks)

    def connected(self, start: Mapping[str, float], within: Bools | None = None) -> Bools:
        """The states that transitions lead to from the start, without leaving `within`.

        Every transition counts, since a running clock can win a race that a fresh one never would.
        """
        ends = [
            (self.position(each.source), self.position(each.target)) for _, each in self.moves()
        ]
        source, target = ints(ends).reshape(-1, 2).T
        if within is not None:
            source, target = source[within[target]], target[within[target]]
        return Graph(len(self.states), source, target).reachable(self.vector(start) > 0)

    @cached_property
    def _beaten(self) -> list[Transition]:
        """The transitions that cannot end before a rival must, unless their clock has run."""
        running = {(fired.target, clock) for fired, clocks in self.carries for clock in clocks}
        return [
            each
            for draw in itertools.chain(*self.draws.values())
            for each in draw.transitions
            if (each.source, each.clock) not in running and draw.beats(each)
        ]

    @cached_property
    def arrows(self) -> tuple[Ints, Ints]:
        beaten = set(map(id, self._beaten))
        ends = [
            (self.position(each.source), self.position(target))
            for draw in itertools.chain(*self.draws.values())
            for each in draw.transitions
            if id(each) not in beaten
            for target, _ in each.targets
        ]
        source, target = ints(ends).reshape(-1, 2).T
        return source, target

    def _warnings(self) -> Iterator[str]:
        yield from super()._warnings()
        for each in self._beaten:
            yield f"The transition from {each.source!r} to {each.target!r} never comes first."
        uses = Counter(each.clock for each in self.transitions if each.clock)
        clocks = [*uses, *self.unused_clocks]
        yield from alike("clocks", clocks, {clock for clock in clocks if uses[clock] < 2})
        if self.unused_clocks:
            yield f"No transition uses the clock {listing(map(repr, self.unused_clocks))}."
        yield from itertools.islice(dict.fromkeys(restarts(self.draws)), _MOST_RESTARTS)

    @cached_property
    def kernel(self) -> Kernel:
        steps = (
            Step(self.position(state), self.position(to), draw.probability * share, draw.race, k)
            for state, draws in self.draws.items()
            for draw in draws
            for k, each in enumerate(draw.transitions)
            for to, share in each.targets
        )
        return Kernel.of(self.states, np.arange(len(self.states)), steps)

    def _fault(self, message: str, transition: Transition, *key: str) -> InputError:
        index = next(k for k, each in enumerate(self.transitions) if each is transition)
        return InputError(message, "transitions", index, *key)

    def _draws_of(self, state: str, leaving: list[Transition]) -> tuple[Draw, ...]:
        racing = [each for each in leaving if each.probability is None]
        if len(racing) == len(leaving):
            return (Draw(1.0, tuple(leaving)),) if leaving else ()
        if racing:
            raise self._fault(
                f"some transitions from {state!r} have a probability and this one has none: "
                "give it to all of them (a branch) or to none (a race)",
                racing[0],
            )
        what = f"the probabilities of the transitions from {state!r}"
        try:
            shares = as_distribution([each.probability for each in leaving], what).tolist()
        except InputError as fault:
            wrong = (each for each in leaving if not 0 <= (each.probability or 0) <= 1)
            raise self._fault(str(fault), next(wrong, leaving[0]), "probability") from None
        return tuple(Draw(p, (each,)) for p, each in zip(shares, leaving, strict=True) if p > 0)

    def _check_ties(self, state: str, draw: Draw) -> None:
        named: set[str] = set()
        for each in draw.transitions:
            if each.clock in named:
                raise self._fault(
                    f"two transitions from {state!r} race on the same clock {each.clock!r}, so "
                    f"they end at the same time: {_DRAW_IT}",
                    each,
                    "clock",
                )
            if each.clock:
                named.add(each.clock)
        racing = draw.transitions if len(draw.transitions) > 1 else ()
        exact = [each for each in racing if len(each.law.atoms.times)]
        for a, b in itertools.combinations(exact, 2):
            if (time := Race((a.law, b.law)).tie) is not None and self._start_together(state, a, b):
                raise self._fault(
                    f"the transitions from {state!r} to {a.target!r} and to {b.target!r} tie at "
                    f"the fixed time {time:g}: change one, or {_DRAW_IT}",
                    b,
                )

    def _start_together(self, state: str, a: Transition, b: Transition) -> bool:
        """Whether there is a way into the state on which both are started afresh."""
        if self.initial.get(state) or not (a.clock or b.clock):
            return True
        entries = (self.carried(draw, each) for draw, each in self.moves() if each.target == state)
        return any(a.clock not in clocks and b.clock not in clocks for clocks in entries)

    def _check_branch_clocks(self, draws: tuple[Draw, ...]) -> None:
        """A clock on a branch that was not drawn has no clear age, so nothing may depend on it."""
        branches = [draw.transitions[0] for draw in draws] if len(draws) > 1 else []
        if not any(each.clock for each in branches):
            return
        everything = Draw(1.0, tuple(branches))
        for taken in branches:
            for target, _ in taken.targets:
                for clock in everything.carried(taken, self.draws[target]):
                    raise self._fault(
                        f"the clock {clock!r} is on another branch from {taken.source!r}, so it is "
                        f"not clear whether it runs on into {target!r}. To keep it running, let "
                        "the transitions race without `probability`, and draw a target with "
                        "`to: {a: p, b: q}`; to start it afresh, give one of the two another name",
                        taken,
                    )

    def _check_instant_loops(self) -> None:
        timed = np.ones(len(self.states), bool)
        instant = []
        for position, draws in enumerate(self.draws.values()):
            if draws and all(draw.race.end == 0 for draw in draws):
                timed[position] = False
                at_once = (each for draw in draws for each in draw.transitions)
                at_once = (each for each in at_once if each.law.cdf(floats(0)) > 0)
                instant += [(each, to) for each in at_once for to, _ in each.targets]
        source = ints([self.position(each.source) for each, _ in instant])
        target = ints([self.position(to) for _, to in instant])
        stuck = ~Graph(len(timed), target, source).reachable(timed)
        if stuck.any():
            names = self._listed(stuck)
            raise self._fault(
                f"the instant steps from {names} go round for ever, so time never passes",
                instant[int(np.flatnonzero(stuck[source])[0])][0],
            )
