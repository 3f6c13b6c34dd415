"""The long run of independent parts, joined by the structure.

Parts that forget the time are independent in the long run. Tested parts are so only at each moment
of their common period, so the join is averaged over that period: two channels tested together are
down for the share (λT)²/3 of the time, not (λT/2)².
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from smcore.models import Dependent
from smcore.questions import Importance, SteadyAnswer
from smcore.toolkit import RELATIVE_FREQUENCIES, Floats, Panels, SteadyState, floats
from smcore_plugins.kinds.components.timetable import common_period, require_few
from smcore_plugins.methods.regenerative.groups_calendar import Calendar
from smcore_plugins.methods.regenerative.groups_join import Join
from smcore_plugins.methods.regenerative.groups_parts import Alone, Average, Regenerating

Part = Alone | Regenerating | Calendar

_GROWTH = 3.0
"""Of the panels after a tick. Sixteen nodes then integrate any mixture of decays in full."""
_SETTLED, _MOST_HALVINGS = 1e-11, 3
"""The panels are halved until the averages change by less, relatively, or so many times."""
_FEWEST_DIGITS = 1e3
"""A mean period is given only if the failure frequency is this many times its error."""


def graded(ticks: Floats, fastest: float) -> Floats:
    """Edges at the ticks, and between them from the shortest mean stay on, ever wider."""
    gaps = np.diff(ticks)
    count = math.ceil(math.log(max(fastest * gaps.max(), 1), _GROWTH))
    ages = _GROWTH ** np.arange(count) / (fastest or 1)
    return np.union1d(ticks, (ticks[:-1, None] + ages)[ages < gaps[:, None] / 2])


def one_period(calendars: Sequence[Calendar]) -> Floats:
    """Edges of panels over the common period, or of any one panel if there is no calendar."""
    if not calendars:
        return floats([0, 1])
    tables = [each.timetable for each in calendars]
    period = common_period(table.period for table in tables)
    ticks = {0 * period, period}
    for table in {(tuple(each.ticks), each.period): each for each in tables}.values():
        own, repeats = table.ticks[table.again :], int(period / table.period)
        require_few(max(len(own) * repeats, len(ticks)), "before the calendars repeat")
        ticks |= {(tick + k * table.period) % period for tick in own for k in range(repeats)}
    return graded(floats(sorted(ticks)), sum(each.fastest for each in calendars))


def steady(model: Dependent, parts: Sequence[Part], join: Join, edges: Floats) -> SteadyAnswer:
    averages = {part: part.average() for part in parts if not isinstance(part, Calendar)}
    found, error = _averaged(parts, averages, join, edges)
    change = 0 * found
    for _ in range(_MOST_HALVINGS * (len(averages) < len(parts))):
        edges = np.union1d(edges, (edges[:-1] + edges[1:]) / 2)
        rough, (found, error) = found, _averaged(parts, averages, join, edges)
        if ((change := abs(found - rough)) <= _SETTLED * found)[:3].all():
            break
    (up, down, frequency, terms, falls), critical = found[:5].tolist(), found[5:]
    error += join.rounding + sum(each.error for each in averages.values())
    lost = sum(each.lost for each in averages.values())
    off = change[:3] + error * found[:3] + lost * floats([1, 1, falls])
    off[2] += 2 * join.rounding * terms + sum(each.lost_rate for each in averages.values())
    figures: dict[str, Any] = SteadyState.periods(up, down, frequency) | model.money(up, down)
    errors = errors_of(model, figures, *off.tolist())
    notes = []
    if frequency < _FEWEST_DIGITS * off[2] and (frequency or (falls and up and not down)):
        notes.append("Failures are too rare for the mean periods to be found.")
        figures["mean_up_time"] = figures["mean_down_time"] = None
    errors = {key: value for key, value in errors.items() if figures[key] is not None}
    importance = dict(_importance(model, parts, critical, frequency))
    if 0 < len(importance) < len(model.members):
        notes.append("Importance is defined only for the units that depend on no other.")
    answer = SteadyAnswer(
        error=float(max(error, *off[:2])),
        errors=errors,
        importance=importance or None,
        notes=tuple(notes),
        **figures,
    )
    return answer.credited(("", RELATIVE_FREQUENCIES), *answer.given())


def _averaged(
    parts: Sequence[Part], averages: dict[Any, Average], join: Join, edges: Floats
) -> tuple[Floats, float]:
    """Up, down, Σ Bν, its terms, Σ ν and each B; and the relative error of the calendars."""
    times = Panels.nodes_between(edges[:-1], edges[1:]).ravel()
    weights = np.outer(np.diff(edges), Panels.WEIGHTS).ravel() / edges[-1]
    chances, rates, error = [], [], 0.0
    for part in parts:
        if isinstance(part, Calendar):
            p, nu, more = part.long_run(times)
            error += more
        else:
            p, nu = (np.broadcast_to(x[:, None], (len(x), len(times))) for x in averages[part][:2])
        chances.append(p)
        rates.append(nu)
    (up, down, critical, terms), nu = join(chances), np.concatenate(rates)
    sums = [(each * nu).sum(axis=0) for each in (critical, terms, 1)]
    return np.vstack([up, down, *sums, critical]) @ weights, error


def errors_of(
    model: Dependent, figures: dict[str, Any], up: float, down: float, frequency: float
) -> dict[str, float]:
    """The errors of the figures, from those of the two shares and of the frequency."""
    errors = {"availability": up, "unavailability": down, "failure_frequency": frequency}
    if rate := figures["failure_frequency"]:
        for key, share in ("mean_up_time", up), ("mean_down_time", down):
            errors[key] = (share + figures[key] * frequency) / rate
    if "profit_rate" in figures:
        lost = abs(model.loss or 0) * down
        errors["profit_rate"] = abs(model.profit or 0) * up + lost
        if share := figures["availability"]:
            errors["loss_per_up_time"] = (lost + abs(figures["loss_per_up_time"]) * up) / share
    return errors


def _importance(
    model: Dependent, parts: Sequence[Part], critical: Floats, frequency: float
) -> Iterator[tuple[str, Importance]]:
    names, firsts = list(model.members), np.cumsum([0, *(len(e.outcomes.falls) for e in parts)])
    for part, first in zip(parts, firsts.tolist(), strict=False):
        if isinstance(part, Alone):
            birnbaum = float(critical[first])
            slope = birnbaum * part.unit.long_run[2]
            yield (
                names[part.lot.first],
                Importance(
                    birnbaum=birnbaum,
                    failure_share=slope / (frequency or 1),
                    reserve_gain=birnbaum * part.unit.saved_by_more_reserve,
                    reserve_slope=slope,
                ),
            )
