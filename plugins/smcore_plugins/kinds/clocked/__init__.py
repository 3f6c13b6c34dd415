"""A discrete state, and clocks that start, pause and fire: a generalised semi-Markov process.

Petri nets, dependent components and named clocks are all this one object. It is no kind of its
own: a kind describes its models as a `Process`, and methods work on that.

| Module | Holds |
| --- | --- |
| `process` | The protocol, and `process_of`, with which a kind registers. Read it first |
| `named_clocks` | A semi-Markov model as a process |
| `firings` | What follows a firing, once the instant steps are eliminated |
| `space` | The search for every state that can be reached, into arrays |
| `phases` | A process with its phase-type clocks expanded into rates |
"""

from smcore_plugins.kinds.clocked.firings import FAILED, Firings, Landing, Sequel, Tally
from smcore_plugins.kinds.clocked.named_clocks import NamedClocks
from smcore_plugins.kinds.clocked.phases import Expanded
from smcore_plugins.kinds.clocked.process import (
    Clock,
    Event,
    Instant,
    Outcome,
    Process,
    Rate,
    process_of,
)
from smcore_plugins.kinds.clocked.space import MOST_STATES, Space

__all__ = [
    "FAILED",
    "MOST_STATES",
    "Clock",
    "Event",
    "Expanded",
    "Firings",
    "Instant",
    "Landing",
    "NamedClocks",
    "Outcome",
    "Process",
    "Rate",
    "Sequel",
    "Space",
    "Tally",
    "process_of",
]
