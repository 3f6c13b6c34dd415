"""What the trials ask of a model's arrays. Each kind of model has a module that does it."""

from typing import Any

from smcore_plugins.methods.simulation.inner import by_engine
from smcore_plugins.methods.simulation.nets import Net
from smcore_plugins.methods.simulation.plant import Plant
from smcore_plugins.methods.simulation.rare import net_clocks, races, unit_clocks
from smcore_plugins.methods.simulation.rare.chart import Chart

ENGINES: dict[type, Any] = {Plant: unit_clocks, Net: net_clocks, races.Races: races}
"""Each also names, as `CHANGING`, the arrays that make up the state of a run."""
_by_engine = by_engine(ENGINES)


@_by_engine
def begin(arrays: Any, rng: Any) -> int:
    """Start afresh, and return the state."""
    raise NotImplementedError


@_by_engine
def soonest(arrays: Any) -> tuple[int, float]:
    """The timer that is due next, and the time until then."""
    raise NotImplementedError


@_by_engine
def advance(arrays: Any, state: int, rng: Any) -> tuple[float, int, bool, int]:
    """Go on to the timer that is due next, as in plain runs. The second result is the state."""
    raise NotImplementedError


@_by_engine
def wait(arrays: Any, time: float, anew: bool) -> None:
    """Let a time pass in which nothing is due, and perhaps count time `anew` from its end."""
    raise NotImplementedError


@_by_engine
def clock(arrays: Any, timer: int) -> tuple[int, int, float, float, bool]:
    """A timer's law, or `NONE`; its sort, age and pace; and whether a long run of it may matter."""
    raise NotImplementedError


@_by_engine
def is_cut_short(arrays: Any, timer: int) -> bool:
    """Whether a timer is due for another reason than the end of its law."""
    return False


@_by_engine
def set_clock(arrays: Any, timer: int, age: float, left: float) -> None:
    """Give a running clock of this age so much age still to go."""
    raise NotImplementedError


@_by_engine
def key(arrays: Any, chart: Chart) -> int:
    """A number that states share if they are about as near to the goal."""
    raise NotImplementedError
