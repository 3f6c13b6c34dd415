"""Units in series that stand idle while one is repaired, with any laws.

Source: Barlow and Proschan (1975), "Statistical Theory of Reliability and Life Testing".

Measured in time up, the failures of unit k are a renewal process with the rate 1/Eα_k, and each
stops the line for a repair. So the time down for each unit of time up is Σ Eβ_k/Eα_k.
"""

from typing import Any

from smcore.models import Dependent, Gate, Unit
from smcore.questions import SteadyAnswer
from smcore.toolkit import EPS, SteadyState
from smcore_plugins.methods.regenerative.groups_long_run import errors_of


def idle_line(model: Dependent) -> list[Unit] | None:
    """The units, if the model is such a line, in which no two fail together.

    Crews do not matter, as there is never more than one repair.
    """
    if not model.idle_when_down or model.standby or model.shocks or model.has_shared_reserve:
        return None
    members, used = model.members.values(), set(model.structure.units())
    if len(used) < len(members) or not _in_series(model.structure):
        return None
    for unit, _, test, planned in set(members):
        repaired = unit.repair is not None and unit.repair.atoms.times.all()
        if test or planned or unit.reserve.support[1] or len(unit.life.atoms.times) or not repaired:
            return None
    return [member.unit for member in members]


def _in_series(gate: Gate) -> bool:
    inner = (part for part in gate.parts if isinstance(part, Gate))
    return gate.need == len(gate.parts) and all(map(_in_series, inner))


def steady(model: Dependent, units: list[Unit]) -> SteadyAnswer:
    laws = [(unit.life, unit.repair) for unit in units if unit.repair]
    failures = sum(1 / life.mean for life, _ in laws)
    lost = sum(repair.mean / life.mean for life, repair in laws)
    shares = up, down, _ = 1 / (1 + lost), lost / (1 + lost), failures / (1 + lost)
    error = 4 * EPS * (len(laws) + 2) + 2 * max(life.error + repair.error for life, repair in laws)
    figures: dict[str, Any] = SteadyState.periods(*shares) | model.money(up, down)
    errors = errors_of(model, figures, *(error * share for share in shares))
    return SteadyAnswer(error=error, errors=errors, **figures)
