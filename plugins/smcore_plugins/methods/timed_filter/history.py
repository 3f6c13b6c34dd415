"""A whole log: the states entered at each change of the signal, filtered, smoothed and decoded."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from smcore.core import progress
from smcore.core.arrays import Floats, floats
from smcore.core.errors import InputError, NotApplicableError
from smcore.models import StateModel
from smcore.questions import Forecast, ForecastAnswer
from smcore_plugins.kinds.hmm.inference import of_all_units, values_of
from smcore_plugins.methods.timed_filter import outlook
from smcore_plugins.methods.timed_filter.spells import NOTHING, Clock, Spell, Spells


def forecast(model: StateModel, question: Forecast) -> ForecastAnswer:
    spells, signals = Spells(model, question.tolerance), question.signals
    values = np.append(values_of(spells.nodes.emission, signals), np.nan)[signals.codes]
    assert signals.times is not None
    answers = []
    with progress.task("Filtering", len(values)) as advance:
        for rows in signals.sequences():
            own: list[Spell] = []
            changes: list[tuple[list[Spell], Clock]] = []
            made: dict[Spell, None] = {}
            clock = Clock(0, None, math.inf)
            try:
                for row in range(rows.start, rows.stop):
                    time = float(signals.times[row])
                    clock = Clock.at(time, signals.tick, question.resolution, clock.resolution)
                    own = spells.advance(own, values[row], clock)
                    made |= dict.fromkeys(own)
                    if values[row] >= 0 and (not changes or changes[-1][0][0] not in own):
                        changes.append((own, clock))
                    advance()
                answer, presents = outlook.answer(spells, own, clock, question)
            except NotApplicableError:
                raise
            except InputError as fault:
                raise signals.fault(row, str(fault)) from None
            answers.append(_with_history(answer, spells, list(made), changes, presents, question))
    return of_all_units(signals, answers)


def _entries(spells: Spells, presents: Iterable[outlook.Present]) -> dict[Spell, Floats]:
    """The chance of each spell and entry, given that it has lasted."""
    found = {p.spell: p.found[0, :, : spells.nodes.chain.size].sum(axis=1) for p in presents}
    total = sum(each.sum() for each in found.values())
    return {spell: each / total for spell, each in found.items()}


def _with_history(
    answer: ForecastAnswer,
    spells: Spells,
    made: Sequence[Spell],
    changes: Sequence[tuple[list[Spell], Clock]],
    presents: list[outlook.Present],
    question: Forecast,
) -> ForecastAnswer:
    nodes, last = spells.nodes, _entries(spells, presents)

    def states(spell: Spell) -> np.ndarray:
        return nodes.chain.state[nodes.entries[spell.symbol]]

    def by_state(own: Iterable[Spell], shares: dict[Spell, Floats]) -> Floats:
        found = np.zeros(len(answer.states))
        for spell in own:
            np.add.at(found, states(spell), shares.get(spell, 0))
        return found

    best = _decoded(made, last)
    path = [next(states(s)[best[s]] for s in own if s in best) for own, _ in changes]
    times = floats([clock.time for _, clock in changes])
    answer = replace(answer, path=np.array(answer.states)[path], times=times)
    if not question.history or not changes:
        return answer
    filtered, smoothed = [], _smoothed(made, last)
    for own, clock in changes:
        shares = {own[0]: own[0].weights[0]}
        if own[0].since < clock.time or len(own) > 1:
            shares = _entries(
                spells, outlook.lasted(spells, [(own, clock)], NOTHING, onward=False)[0]
            )
        filtered.append(by_state(own, shares))
    return replace(
        answer,
        error=max(answer.error, *(float(s.weights[1].sum()) for own, _ in changes for s in own)),
        filtered=floats(filtered),
        smoothed=floats([by_state(own, smoothed) for own, _ in changes]),
    )


def _backwards(spell: Spell, joint: Floats) -> Floats:
    """The chance of each earlier entry, given each of this spell's."""
    return joint / np.where(spell.weights[0] > 0, spell.weights[0], 1)


def _smoothed(made: Sequence[Spell], last: dict[Spell, Floats]) -> dict[Spell, Floats]:
    shares: dict[Spell, Floats] = defaultdict(lambda: floats(0), last)
    for spell in reversed(made):
        for origin, joint in spell.origins if spell in shares else ():
            shares[origin] = shares[origin] + _backwards(spell, joint) @ shares[spell]
    return shares


def _decoded(made: Sequence[Spell], last: dict[Spell, Floats]) -> dict[Spell, int]:
    """The spells of the most likely path, each with its entry."""
    scores: dict[Spell, Floats] = {}

    @np.errstate(divide="ignore")
    def options(spell: Spell) -> list[Floats]:
        return [scores[o][:, None] + np.log(_backwards(spell, joint)) for o, joint in spell.origins]

    for spell in made:
        own = options(spell)
        scores[spell] = np.vstack(own).max(axis=0) if own else np.zeros(spell.weights.shape[1])
    with np.errstate(divide="ignore"):
        choices = {spell: scores[spell] + np.log(shares) for spell, shares in last.items()}
    best = {}
    while choices:
        spell = max(choices, key=lambda each: choices[each].max())
        best[spell] = entry = int(choices[spell].argmax())
        choices = {
            o: own[:, entry] for (o, _), own in zip(spell.origins, options(spell), strict=True)
        }
    return best
