"""The signals of dependent units: conditions on how many units do what."""

from smcore.models import Dependent
from smcore_plugins.kinds.components.census import Census, Doing
from smcore_plugins.kinds.petri_net.parser import parse
from smcore_plugins.kinds.petri_net.signals import SignalRules

COUNTS = tuple(doing.name.lower() for doing in Doing)
"""The names of the entries of a `tally`. After them, a condition may use `up` and `down`."""


def tally(census: Census) -> list[int]:
    found = [0] * len(Doing)
    for token, count in census.counts:
        found[token.doing] += count
    return found


def signal_rules(model: Dependent) -> SignalRules:
    names = {name: k for k, name in enumerate((*COUNTS, "up", "down"))}
    return SignalRules.of(model.signals, lambda text: parse(text, names, model.parameters))
