"""The remaining life of a forecast, as text and as rows."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from smcore import Guarantee
from smcore.questions import ForecastAnswer
from smcore.views import Layout

_LEVELS_OF_A_FLEET = 6
"""More columns would not fit a terminal."""
_FLEET_PRECISION = 1e-3
"""Relative. It leaves about four digits, which are enough to rank by."""


def unit(answer: ForecastAnswer, whole: ForecastAnswer | None = None) -> str:
    """That of the remaining life. One of a fleet takes its unit of time from the `whole`."""
    return "steps" if answer.now is None else (whole or answer).time_unit


def typical(answer: ForecastAnswer) -> float:
    """What ranks a unit: its mean, or if that is not finite, its first quantile."""
    life = answer.remaining_life
    values = () if life is None else (life.mean, *life.quantiles)
    return next((float(value) for value in values if math.isfinite(value)), math.inf)


def rough(value: float) -> str:
    """A time of unknown accuracy. With one digit, the ends of most bands would look the same."""
    return f"~{float(f'{value:.2g}'):g}"


def _spelt(answer: ForecastAnswer, precision: float = 0.0) -> list[tuple[str, str]]:
    """The name and the text of the mean and of each quantile."""
    if (life := answer.remaining_life) is None:
        return []
    names = ["mean", *(f"{100 * level:.10g}%" for level in life.levels)]
    errors = [life.mean_error, *life.quantile_errors]
    found = []
    for name, value, error in zip(names, [life.mean, *life.quantiles], errors, strict=True):
        if math.isnan(value):
            text = "unknown"
        elif math.isinf(value):
            text = "infinite" if name == "mean" else "never"
        elif answer.bias_of("remaining_life") == math.inf and error <= value:
            text = rough(value)
        else:
            text = Layout.number(
                value, error + precision * value + answer.bias_of("remaining_life")
            )
            if answer.guarantee is Guarantee.STATISTICAL and 0 < error < value and not precision:
                text = f"{Layout.number(value, error / 10)} ± {error:.2g}"
        found.append((name, text))
    return found


def facts(answer: ForecastAnswer) -> list[tuple[str, str]]:
    """Labels and amounts, for one unit."""
    found = [
        (
            f"Remaining life (RUL), {name}",
            text if text.isalpha() else f"{text} {unit(answer)}".strip(),
        )
        for name, text in _spelt(answer)
    ]
    if (life := answer.remaining_life) and life.never:
        doubt = answer.error + answer.bias_of("remaining_life")
        found.append(("Chance that it never fails", Layout.chance(life.never, doubt)))
    return found


def hint(answer: ForecastAnswer, *, fleet: bool = False) -> str:
    """How to get the quantiles that a method, or the table of a `fleet`, leaves out."""
    if answer.remaining_life is None:
        return ""
    if not (count := len(answer.remaining_life.levels)):
        return "--quantiles gives the spread of the remaining life."
    return "--json and --csv give every quantile." * (fleet and count > _LEVELS_OF_A_FLEET)


def columns(answer: ForecastAnswer, whole: ForecastAnswer) -> dict[str, str]:
    """The cells of one unit of a fleet, by their headers."""
    measure = f" ({name})" if (name := unit(answer, whole)) else ""
    spelt = _spelt(answer, _FLEET_PRECISION)[: 1 + _LEVELS_OF_A_FLEET]
    return {f"mean RUL{measure}" if key == "mean" else key: text for key, text in spelt}


def rows(answer: ForecastAnswer) -> Iterator[Sequence[Any]]:
    """Figure, at, name and value."""
    if (life := answer.remaining_life) is None:
        return
    yield "remaining_life", None, "mean", life.mean
    yield "remaining_life", None, "mean_error", life.mean_error
    for level, value, error in zip(life.levels, life.quantiles, life.quantile_errors, strict=True):
        yield "remaining_life", level, "quantile", value
        yield "remaining_life", level, "quantile_error", error
    if life.never:
        yield "remaining_life", None, "never", life.never
