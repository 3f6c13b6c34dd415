"""The states from good to bad, for a plot."""

import numpy as np

from smcore_plugins.methods.ages.chart import Chart


def good_to_bad(chart: Chart) -> tuple[str, ...]:
    """The start; the other up states, by the fewest listed moves to a failure; then those down."""
    chart.expand(np.zeros(0, np.intp))
    source, target = chart.moves["source"], chart.moves["target"]
    moves = np.where(chart.nodes["up"], np.inf, 0)
    for count in range(1, len(moves)):
        if not (found := (moves[target] == count - 1) & np.isinf(moves[source])).any():
            break
        moves[source[found]] = count
    fewest, names = np.full(len(chart.labels), np.nan), list(chart.labels)
    np.fmin.at(fewest, chart.nodes["label"], moves)
    observed = chart.observed
    starts = {observed.label(state) for state, _, _ in chart.landings(observed.process.initial())}
    met = np.flatnonzero(~np.isnan(fewest)).tolist()
    met.sort(key=lambda k: (not fewest[k], names[k] not in starts, -fewest[k]))
    return tuple(names[k] for k in met)
