"""The states that the next changes of the signal enter."""

import numpy as np

from smcore.toolkit import Floats
from smcore_plugins.methods.ages import islands
from smcore_plugins.methods.ages.cloud import Cloud
from smcore_plugins.methods.ages.passage import ROUNDS_AHEAD, Passage
from smcore_plugins.methods.ages.sampling import ISLANDS, Sampler


def next_change(sampler: Sampler, cloud: Cloud) -> tuple[Cloud, float]:
    """The particles as they enter the next spell, and the weight that may be misplaced.

    Those whose spell outlasts the moves that are followed are taken to leave as the latest did.
    """
    symbols, found, doubt = sampler.chart.nodes["symbol"][cloud.node], [], 0.0
    for symbol in np.unique(symbols).tolist():
        entered, misplaced = _leaving(sampler, cloud.take(symbols == symbol), symbol)
        found.append(entered)
        doubt += misplaced
    cloud = Cloud.joined(found)
    return cloud._replace(time=np.zeros(cloud.size)), doubt


def _leaving(sampler: Sampler, cloud: Cloud, symbol: int) -> tuple[Cloud, float]:
    nodes = sampler.chart.nodes
    passage = Passage(sampler, lambda own: np.asarray(nodes["symbol"][own] == symbol), cloud)
    unfinished, quarter = passage.onward(), ROUNDS_AHEAD // 4
    exits, rest = passage.exits, passage.moving
    doubt, rounds = rest.mass, len(exits)
    if unfinished:
        halves = [Cloud.joined(exits[-2 * quarter : -quarter]), Cloud.joined(exits[-quarter:])]
        if all(islands.totals(each).all() for each in halves):
            earlier, later = (np.bincount(c.node, c.weight / c.mass, len(nodes)) for c in halves)
            doubt *= float(np.abs(earlier - later).max())
            late = Cloud.joined(halves)
            exits.append(late.weighed((islands.totals(rest) / islands.totals(late))[late.island]))
    found = Cloud.joined(exits)
    # Resampling keeps an island's weight only on average, so it is put right.
    whole = islands.totals(found) + islands.totals(Cloud.joined(passage.arrived))
    whole += islands.totals(rest) * (len(exits) == rounds)
    factors: Floats = np.divide(islands.totals(cloud), whole, out=np.ones(ISLANDS), where=whole > 0)
    return found.weighed(factors[found.island]), doubt
