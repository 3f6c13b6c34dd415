"""A clocked model whose laws are all phase-type, as a Markov chain, and the way back.

A state of the chain is a state of the model with the phase of each of its clocks. Figures by state
are added up again by the model's labels, and firings are counted from the shares of time.
"""

from dataclasses import replace
from functools import partial, singledispatch
from typing import Any

import numpy as np
from scipy import sparse

from smcore import Guarantee, InputError, NotApplicableError, Question, Reduced
from smcore.models import UP, Markov, Numbered, StateSet
from smcore.questions import Sojourn, SojournAnswer, SteadyAnswer, Transient, TransientAnswer
from smcore.toolkit import Bools, Floats, floats, ints
from smcore_plugins.kinds.clocked import FAILED, Clock, Expanded, Landing, Process, Space
from smcore_plugins.methods.regenerative.entries import entering_steps, outside
from smcore_plugins.methods.regenerative.long_run import LongRun
from smcore_plugins.methods.regenerative.over_time import by_label
from smcore_plugins.methods.regenerative.stays import named

_INSIDE, _EXIT = StateSet(label="inside"), StateSet(label="exit")


def _no_general_clock(source: Any, landing: Landing | None, clocks: tuple[Clock, ...]) -> None:
    for clock in clocks:
        raise NotApplicableError(f"needs phase-type laws, and {clock.name!r} is {clock.law}")


def _searched(process: Process[Any], start: Any = None, **tests: Any) -> Space:
    expanded = Expanded(process)
    tests = {key: partial(test, expanded) for key, test in tests.items()}
    space = Space.of(expanded, expanded.started(start), watch=_no_general_clock, **tests)
    for clocks in space.clocks:
        _no_general_clock(None, None, clocks)
    return space


def _chain(space: Space, **labels: Bools) -> Markov:
    rates = space.graph.matrix(space.event_rate[space.step_event] * space.step_chance).tocoo()
    names, process = Numbered.of(space.size), space.process
    return Markov(
        states=names,
        discrete=False,
        source=ints(rates.row),
        target=ints(rates.col),
        values=floats(rates.data),
        start={names[k]: float(space.start[k]) for k in np.flatnonzero(space.start).tolist()},
        labels=labels | ({"up": space.up} if process.has_up else {}),
        rewards=dict(zip(names, space.rewards.tolist(), strict=True))
        if process.has_rewards
        else {},
    )


def _over_states(space: Space, values: Any) -> Floats:
    return floats([values.get(str(k), 0.0) for k in range(space.size)])


@singledispatch
def reduced(question: Question, process: Process[Any]) -> Reduced:
    """The chain for `steady`, unless the question is one of those below."""
    space = _searched(process)

    def lift(answer: SteadyAnswer) -> SteadyAnswer:
        shares = _over_states(space, answer.probabilities)
        run = LongRun(space, shares, shares[space.event_state] * space.event_rate, answer.error)
        figures: dict[str, Any] = dict.fromkeys(("probabilities", "entry_rates", "reward_rate"))
        figures |= run.figures()
        figures["notes"] += answer.notes
        source = answer.computations.get("probabilities", ("",))
        lifted = replace(answer, **figures)
        return lifted.credited(source, *lifted.given())

    return Reduced(_chain(space), question, Guarantee.EXACT, lift=lift)


@reduced.register
def _(question: Transient, process: Process[Any]) -> Reduced:
    space = _searched(process, question.start)
    if process.shows_instants and process.has_up:
        entering_steps(space, ~UP)
    which = space.labels[1] if process.lists_states else None

    def lift(answer: TransientAnswer) -> TransientAnswer:
        if answer.expected_failures is not None:
            failures = answer.expected_failures + space.start_counts.get(FAILED, 0.0)
            answer = replace(answer, expected_failures=failures)
        if which is None or answer.probabilities is None:
            return replace(answer, probabilities=None)
        grouping = sparse.csr_array((np.ones(space.size), (which, np.arange(space.size))))
        chances = grouping @ floats([answer.probabilities[str(k)] for k in range(space.size)])
        return replace(answer, probabilities=by_label(space, chances.T))

    return Reduced(_chain(space), replace(question, start=None), Guarantee.EXACT, lift=lift)


@reduced.register
def _(question: Sojourn, process: Process[Any]) -> Reduced:
    if question.age:
        raise NotApplicableError("needs every clock to be fresh at the start, so it takes no --age")
    beyond = partial(outside, question.subset)
    if question.start is None:
        entering_steps(space := _searched(process, is_up=beyond), question.subset)
    else:
        space = _searched(process, question.start, ends=beyond)
    inside = space.mask(question.subset)
    if question.start is not None and space.start[~inside].any():
        raise NotApplicableError("needs a stay that takes time, but this one may end at once")
    wanted = ~inside & space.mask(question.exit) if question.exit else ~inside
    if question.exit and not wanted.any():
        raise InputError(f"a stay in {question.subset} never ends in {question.exit}")
    chain = _chain(space, inside=inside, exit=wanted)

    def lift(answer: SojournAnswer) -> SojournAnswer:
        def gathered(values: Any, which: Bools) -> dict[str, float] | None:
            if values is None or not process.lists_states:
                return None
            return named(space, _over_states(space, values), which)

        exits, times = gathered(answer.exits, ~inside), gathered(answer.time_in, inside)
        return replace(answer, exits=exits, time_in=times, visits=None)

    start = None if question.start is None else chain.start
    asked = replace(question, subset=_INSIDE, start=start, exit=question.exit and _EXIT)
    return Reduced(chain, asked, Guarantee.EXACT, lift=lift)
