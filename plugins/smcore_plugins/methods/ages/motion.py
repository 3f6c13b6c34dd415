"""How particles wait and move. Nothing here is random."""

import numpy as np

from smcore import LimitError, NotApplicableError
from smcore.toolkit import Floats, Ints
from smcore_plugins.methods.ages.chart import NONE, Chart
from smcore_plugins.methods.ages.cloud import Cloud, Mark
from smcore_plugins.methods.ages.hazards import TOGETHER
from smcore_plugins.methods.ages.table import widened

MOST_PINNED = 16
"""Atoms of a law. With more, clocks that begin at random meet an observed time often enough."""
_MOST_AT_ONCE = 1000
"""Fixed times that end at one moment, or rounds of a loop that may take no time."""
_UNREACHED = 1e-30
"""Of the weight that is still going round such a loop."""


def until_atoms(chart: Chart, cloud: Cloud) -> Floats:
    """For each slot, the time until its next atom: 0 if that is due, and infinite without one."""
    laws, paces = chart.running(cloud.node)
    found = np.full(laws.shape, np.inf)
    for hazard, own in chart.by_law(laws, lambda each: len(each.atoms)):
        ages = cloud.ages[own]
        atoms = np.append(hazard.atoms, np.inf)[hazard.next_atom(ages)]
        found[own] = np.where(ages >= atoms * (1 - TOGETHER), 0, atoms - ages) / paces[own]
    return found


def aged(chart: Chart, cloud: Cloud, holds: Floats) -> Floats:
    paces = chart.nodes["pace"][cloud.node]
    return widened(cloud.ages, chart.width) + paces * np.where(paces > 0, holds[:, None], 0)


def spent(chart: Chart, cloud: Cloud, holds: Floats) -> Floats:
    """The hazard that each slot spends in a hold, and in a last column that of the rates."""
    laws, rates = chart.running(cloud.node)[0], chart.nodes["rate"][cloud.node]
    found, later = np.zeros((cloud.size, laws.shape[1] + 1)), aged(chart, cloud, holds)
    for hazard, own in chart.by_law(laws, lambda each: each.smooth):
        found[:, :NONE][own] = hazard.between(cloud.ages[own], later[own])
    found[:, NONE] = rates * np.where(rates > 0, holds, 0)
    return found


def waited(chart: Chart, cloud: Cloud, holds: Floats) -> Cloud:
    """Older by the holds, and with the same weights."""
    ages = aged(chart, cloud, np.where(np.isfinite(holds), holds, 0))
    return cloud._replace(time=cloud.time + holds, ages=ages).widened(chart.width)


def lasted(chart: Chart, cloud: Cloud, holds: Floats) -> Cloud:
    """Older by the holds, and weighed by the chance that nothing happens in them."""
    return waited(chart, cloud, holds).weighed(np.exp(-spent(chart, cloud, holds).sum(axis=1)))


def intensities(chart: Chart, cloud: Cloud) -> tuple[Ints, Ints, Floats]:
    """Every move of every particle: the particle's row, the move, and its present rate."""
    laws, paces = chart.running(cloud.node)
    rates = np.zeros((cloud.size, laws.shape[1] + 1))
    rates[:, NONE] = 1
    for hazard, own in chart.by_law(laws, lambda each: each.smooth):
        rates[:, :NONE][own] = hazard.rate(cloud.ages[own]) * paces[own]
    rows, moves = chart.moves_of(cloud.node)
    return rows, moves, rates[rows, chart.moves["slot"][moves]] * chart.moves["value"][moves]


def moved(chart: Chart, cloud: Cloud, moves: Ints, moment: Mark | np.ndarray) -> Cloud:
    """Each particle after its move. `moment` is the mark of the clocks that the move starts."""
    cloud = cloud.widened(chart.width)
    carry, target = chart.moves["carry"][moves], chart.moves["target"][moves]
    rows, kept = np.arange(cloud.size)[:, None], carry != NONE
    paces, laws = chart.nodes["pace"][target], chart.nodes["law"][target]
    ages = np.where(kept, cloud.ages[rows, carry], 0)
    marks = np.zeros(ages.shape, np.int8)
    if chart.observed.has_fixed_times:
        atoms = np.array([*(len(each.atoms) for each in chart.hazards), 0])[laws]
        begun, before = np.reshape(moment, (-1, 1)), cloud.marks[rows, carry]
        random = np.minimum(begun, Mark.DRAWN)
        fresh = np.where((atoms <= MOST_PINNED) & (paces > 0), begun, random)
        repaced = np.maximum(random, before != Mark.KNOWN)
        steady = paces == chart.nodes["pace"][cloud.node][rows, carry]
        marks[:] = np.where(kept, np.where(steady, before, repaced), fresh) * (atoms > 0)
    return cloud._replace(node=target, ages=ages, marks=marks)


def rung(chart: Chart, cloud: Cloud) -> Cloud:
    """After every atom that is due has had its chance to fire, so that time passes next."""
    done, least = [], _UNREACHED * cloud.weight.min(initial=np.inf)
    for _ in range(_MOST_AT_ONCE):
        cloud = cloud.on(chart)
        due = until_atoms(chart, cloud) == 0
        ringing = due.any(axis=1)
        done.append(cloud.take(~ringing))
        if not (ringing := ringing & (cloud.weight > least)).any():
            return Cloud.joined(done).widened(chart.width)
        cloud = _first_rung(chart, cloud.take(ringing), due[ringing])
    raise LimitError(f"no time has passed in {_MOST_AT_ONCE:,} firings")


def _first_rung(chart: Chart, cloud: Cloud, due: np.ndarray) -> Cloud:
    every, slots = np.arange(cloud.size), due.argmax(axis=1)
    if not chart.observed.process.breaks_ties:
        _refuse_ties(chart, cloud, due)
    ends, passes, past = np.zeros(cloud.size), np.zeros(cloud.size), cloud.ages.copy()
    for hazard, own in chart.by_law(chart.nodes["law"][cloud.node, slots], bool):
        k = hazard.next_atom(cloud.ages[own, slots[own]])
        ends[own], passes[own] = hazard.ends[k], hazard.passes[k]
        past[own, slots[own]] = np.nextafter(hazard.atoms[k] * (1 + TOGETHER), np.inf)
    rows, moves = chart.moves_of(cloud.node)
    own = chart.moves["slot"][moves] == slots[rows]
    rows, moves = rows[own], moves[own]
    drawn = np.isin(cloud.marks[every, slots], (Mark.DRAWN, Mark.LOOSE))
    fired = moved(chart, cloud.take(rows), moves, np.where(drawn[rows], Mark.DRAWN, Mark.KNOWN))
    fired = fired.weighed(ends[rows] * chart.moves["value"][moves])
    return Cloud.joined([fired, cloud._replace(ages=past).weighed(passes)])


def _refuse_ties(chart: Chart, cloud: Cloud, due: np.ndarray) -> None:
    if (tied := due.sum(axis=1) > 1).any():
        state = chart.observed.label(chart.states[cloud.node[tied.argmax()]])
        raise NotApplicableError(
            f"needs to know which fires first, but two fixed times end together in {state!r}: "
            "change one of them"
        )


def settled(chart: Chart, cloud: Cloud) -> Cloud:
    """After a move, past the clocks that it started and that take no time."""
    return rung(chart, cloud) if chart.nodes["hasty"][cloud.node].any() else cloud
