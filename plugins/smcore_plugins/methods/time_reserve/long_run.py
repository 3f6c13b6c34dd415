"""The long run of independent units.

Unit k is down for the share 1 − K_k = E(β − τ)⁺/(Eα + Eβ) of the time, and goes down at the rate
ν_k = P(β > τ)/(Eα + Eβ). With h the structure function and B_k = ∂h/∂K_k Birnbaum's importance,

    K = h(K_1, …, K_n),   w = Σ B_k ν_k,   T₊ = K/w,   T₋ = (1 − K)/w

are the availability, the failure frequency and the mean periods up and down.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from smcore import InputError
from smcore.laws import equilibrium, minimum
from smcore.models import Cell, Components, Overrun
from smcore.questions import Importance, SojournAnswer, SteadyAnswer
from smcore.toolkit import Floats, SteadyState, floats
from smcore_plugins.kinds.components.product_space import ProductSpace
from smcore_plugins.kinds.components.structure_function import StructureFunction
from smcore_plugins.methods.time_reserve.figures import credited
from smcore_plugins.methods.time_reserve.throughput import throughput

_MOST_LISTED_STATES = 3**6
"""Six units of three letters. A longer table of states costs time, and is of no use to read."""


def answer(model: Components, tolerance: float) -> SteadyAnswer:
    found = credited(_figures(model))
    if model.state_count <= _MOST_LISTED_STATES and len(model.used) == len(model.units):
        letters = ProductSpace.of(model, _MOST_LISTED_STATES)
        shares = dict(zip(letters.states, letters.shares.tolist(), strict=True))
        entries = dict(zip(letters.states, letters.entry_rates.tolist(), strict=True))
        found = replace(found, probabilities=shares, entry_rates=entries)
        found = found.credited("consolidation", "probabilities", "entry_rates")
    if not isinstance(model, Cell):
        return found
    rate, error = throughput(model, tolerance)
    errors = {**(found.errors or {}), "throughput": error}
    share = error * model.processing.mean  # Of what a cell that never fails would make.
    return replace(found, throughput=rate, errors=errors, error=max(found.error, share))


def period(model: Components, *, up: bool) -> SojournAnswer:
    """The mean of a long-run period up or down."""
    found = _figures(model)
    mean = found.mean_up_time if up else found.mean_down_time
    if not found.failure_frequency or mean is None:
        raise InputError("the system never fails, so it has no long-run periods")
    return SojournAnswer(error=found.error, mean=mean, mean_error=mean * found.error)


def _figures(model: Components) -> SteadyAnswer:
    plain = model.without_shared_reserve()
    units = list((plain or model).units.values())
    h = StructureFunction(model.structure, len(units))
    own_up, own_down, nu = floats([unit.long_run for unit in units]).T
    (up,), (down,), birnbaum = h(own_up[:, None], own_down[:, None])
    slopes = birnbaum[:, 0] * nu
    frequency = float(slopes.sum())
    error = h.rounding + 2 * sum(unit.overrun.error + unit.life.error for unit in units)
    importance = None
    if plain is None:
        spent, lasting, more_error = _beyond_random_reserve(model, slopes)
        up, down, frequency = up + down * (1 - lasting), down * lasting, frequency * spent
        error += more_error
    else:
        gains = birnbaum[:, 0] * floats([unit.saved_by_more_reserve for unit in units])
        table = np.column_stack([birnbaum, slopes / (frequency or 1), gains, slopes]).tolist()
        importance = {
            name: Importance(
                birnbaum=b, failure_share=share, reserve_gain=gain, reserve_slope=slope
            )
            for name, (b, share, gain, slope) in zip(model.units, table, strict=True)
        }
    figures: dict[str, Any] = SteadyState.periods(up, down, frequency) | model.money(up, down)
    errors = {key: error * abs(value) for key, value in figures.items() if abs(value) < math.inf}
    if "profit_rate" in errors:
        errors["profit_rate"] = error * (abs(model.profit or 0) * up + abs(model.loss or 0) * down)
    return SteadyAnswer(error=error, errors=errors, importance=importance, **figures)


def _beyond_random_reserve(model: Components, flows: Floats) -> tuple[float, float, float]:
    """Of the spells with all units down: the share that outlast the reserve, and of their time.

    A spell that unit k ends is the least of its own time down and the others' long-run rests.
    """
    if not flows.any():
        return 1.0, 1.0, 0.0
    units, used = list(model.units.values()), set(model.structure.units())
    stays = {k: stay for k in used if (stay := units[k].stays["D"])}
    rests = {k: equilibrium(stay) for k, stay in stays.items()}
    spent = beyond = whole = error = 0.0
    for k, stay in stays.items():
        spell = minimum([*(rest for other, rest in rests.items() if other != k), stay])
        found, share = Overrun.of(spell, model.reserve), flows[k] / flows.sum()
        spent, beyond = spent + share * found.chance, beyond + share * found.time
        whole, error = whole + share * spell.mean, max(error, found.error)
    return spent, beyond / whole, 2 * error
