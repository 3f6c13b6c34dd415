"""The clocks of a Petri net. The key of a state is its marking, or that of some of the places."""

import math

import numpy as np

from smcore.toolkit import floats, ints
from smcore_plugins.kinds.petri_net.net import PetriNet
from smcore_plugins.methods.simulation import agenda, nets
from smcore_plugins.methods.simulation.gates import NONE
from smcore_plugins.methods.simulation.nets import INSTANT, RATE, Net
from smcore_plugins.methods.simulation.rare.chart import KEY_BITS, Chart, grouped

CHANGING = "transitions", "marking", "timers", "status"
UNIT_RATE = 1
"""The number of the exponential law of mean 1. A rate is such a clock, at the pace of the rate."""
_MIXER = 1_000_003
"""A prime, for a polynomial hash. Markings that collide only share a density of trials."""

begin, advance = nets.begin, nets.advance


def chart_of(model: PetriNet, net: Net, places: list[int]) -> Chart:
    """The `members` are the `places` that make the key."""
    timed = np.flatnonzero(net.transitions["kind"] != INSTANT)
    means = [(law.mean if (law := model.transitions[k].law) else 0.0) for k in timed]
    groups = np.zeros(len(model.transitions), np.intp)
    groups[timed] = grouped(floats(means))
    return Chart(ints(timed), groups, ints(places))


def soonest(net: Net) -> tuple[int, float]:
    return net.timers[1].number, max(net.timers[1].due - net.status[0].now, 0.0)


def wait(net: Net, time: float, anew: bool) -> None:
    status = net.status[0]
    status.now += time
    if anew:
        agenda.move_origin(net.timers, status.now)
        status.now, status.age = 0.0, 0


def clock(net: Net, k: int) -> tuple[int, int, float, float, bool]:
    own, left = net.transitions[k], agenda.due(net.timers, k) - net.status[0].now
    if left == math.inf:
        return NONE, 0, 0.0, 0.0, False
    law, pace = (UNIT_RATE, own.level) if own.kind == RATE else (own.law, 1.0)
    return law, k, max(own.drawn - left * pace, 0.0), pace, True


def set_clock(net: Net, k: int, age: float, left: float) -> None:
    own = net.transitions[k]
    own.drawn, pace = age + left, own.level if own.kind == RATE else 1.0
    agenda.schedule(net.timers, k, net.status[0].now + left / pace, k, own.exact != 0)


def key(net: Net, chart: Chart) -> int:
    mixed = 0
    for k in range(len(chart.members)):
        mixed = (mixed * _MIXER + int(net.marking[chart.members[k]])) & ((1 << KEY_BITS) - 1)
    return mixed
