"""The single figures of an answer, with their labels and units."""

from __future__ import annotations

from smcore.questions import Answer

_TIME, _RATE = "{}", "per {}"
_FIGURES = {
    "availability": ("Availability", ""),
    "unavailability": ("Unavailability", ""),
    "mean_up_time": ("Mean up time", _TIME),
    "mean_down_time": ("Mean down time", _TIME),
    "failure_frequency": ("Failure frequency", _RATE),
    "throughput": ("Throughput", _RATE),
    "reward_rate": ("Reward", _RATE),
    "profit_rate": ("Profit", _RATE),
    "loss_per_up_time": ("Loss per time up", _RATE),
    "mean": ("Mean", _TIME),
    "std": ("Standard deviation", _TIME),
    "log_likelihood": ("Log-likelihood", ""),
}
_CURVES = {
    "cdf": ("times", "cdf"),
    "availability": ("times", "availability"),
    "quantiles": ("quantile_levels", "quantile"),
    "failure_probability": ("within", "failure"),
}
_MOST_POINTS = 10


def label_of(key: str) -> str:
    return _FIGURES.get(key, (key,))[0]


def unit_of(key: str, time_unit: str) -> str:
    pattern = _TIME if key.startswith("quantile") else _FIGURES.get(key, ("", ""))[1]
    return pattern.format(time_unit or ("unit of time" if pattern == _RATE else ""))


def single_figures(answer: Answer) -> dict[str, float]:
    values = {key: getattr(answer, key, None) for key in _FIGURES}
    return {key: float(value) for key, value in values.items() if isinstance(value, float | int)}


def flat_figures(answer: Answer) -> dict[str, float]:
    """The single figures, and the points of any short curve as `cdf(10)`."""
    found = single_figures(answer)
    for key, (axis, name) in _CURVES.items():
        points, values = getattr(answer, axis, None), getattr(answer, key, None)
        if points is not None and values is not None and len(points) <= _MOST_POINTS:
            found |= {f"{name}({x:g})": float(y) for x, y in zip(points, values, strict=True)}
    return found
