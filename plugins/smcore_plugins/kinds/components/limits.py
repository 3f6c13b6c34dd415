"""What rules out a search for the states of dependent units, and is known without one."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from smcore import LimitError, NotApplicableError
from smcore.laws import Law, fixed
from smcore.models import Dependent
from smcore.toolkit import SAME_TIME, Floats
from smcore_plugins.kinds.components.groups import Lot

_MOST_CLOCKS = 64
"""More general clocks at once have no exact solution, and each state would list them all."""
_PLENTY = 30
"""The factorial of this, or 2 to its power, is more states than any search takes."""


def least_size(model: Dependent, lots: Sequence[Lot]) -> float:
    """Units that always run can fail in any numbers, and queue in any order."""
    free = [lot for lot in lots if not lot.standby and not model.idle_when_down]
    queuing = Counter(lot.member.crew for lot in free if not lot.member.test)
    orders = (
        math.factorial(min(max(queuing[name] - crew.size, 0), _PLENTY))
        for name, crew in model.crews.items()
        if crew.by_arrival
    )
    return float(max([math.prod(lot.size + 1 for lot in free[:_PLENTY]), *orders]))


def require_few_clocks(lots: Sequence[Lot]) -> None:
    ageing = (lot for lot in lots if lot.remembers)
    counts = (min(lot.size, lot.standby.running) if lot.standby else lot.size for lot in ageing)
    if sum(counts) > _MOST_CLOCKS:
        raise LimitError(f"more than {_MOST_CLOCKS} dependent units age at once")


def require_time_between_changes(model: Dependent, lots: Sequence[Lot]) -> None:
    """A search would see a state that lasts no time, and might count a failure in it."""
    ups: set[Law | None] = set()
    downs: set[Law | None] = {model.reserve}
    for lot in lots:
        unit, _, _, planned = lot.member
        ups |= {unit.repair, planned.takes if planned else None}
        downs |= {unit.life, unit.reserve, fixed(planned.age) if planned else None}
        downs |= {model.shocks[k].after for k in lot.shocks}
    ends, starts = _atoms(ups), _atoms(downs)
    if not (ends.all() and starts.all()):
        raise NotApplicableError("needs each law to take some time always, or never")
    paces = {1.0, *(lot.standby.dormancy for lot in lots if lot.standby)}
    ends = np.sort(np.outer(ends, list(paces)).ravel())
    first, beyond = (np.searchsorted(ends, starts * (1 + k * SAME_TIME)) for k in (-1, 1))
    if sum(lot.size for lot in lots) > 1 and (first < beyond).any():
        raise NotApplicableError(
            "needs units not to come back at the very moment at which others go down, but "
            f"both may take {starts[first < beyond][0]:g}"
        )


def _atoms(laws: Iterable[Law | None]) -> Floats:
    return np.concatenate([[], *(law.atoms.times for law in laws if law and law.support[1])])
