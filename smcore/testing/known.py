"""Models whose answers have closed forms. None of them needs a method of this package."""

import math
from typing import Any

import numpy as np

from smcore.testing.case import Case


def _model(*steps: tuple[str, str, Any], up: str, **keys: Any) -> dict[str, Any]:
    transitions = [
        {"from": a, "to": b, "clock" if isinstance(time, str) else "after": time}
        for a, b, time in steps
    ]
    return {"kind": "semi-markov", "transitions": transitions, "up": list(up), "start": "a", **keys}


def _rate(rate: float) -> dict[str, Any]:
    return {"law": "exponential", "rate": rate}


def _weibull(shape: float, scale: float) -> dict[str, Any]:
    return {"law": "weibull", "shape": shape, "scale": scale}


def _loop(name: str, unit: float, leak: float) -> Case:
    """The transform is leak/((s + 1)² − 1 + leak), in the given unit of time."""
    back, out = _rate((1 - leak) / unit), _rate(leak / unit)
    model = _model(("a", "b", _rate(1 / unit)), ("b", "a", back), ("b", "z", out), up="ab")
    fast, t = 1 + math.sqrt(1 - leak), np.array([0.8, 0.1, 4, 15]) / leak
    slow = leak / fast
    cdf = 1 - (fast * np.exp(-slow * t) - slow * np.exp(-fast * t)) / (fast - slow)
    return Case(
        name, model, asked={"at": unit * t}, means={"mean": 2 * unit / leak}, shape={"cdf": cdf}
    )


def _stay(name: str, model: Any, mean: float, t: Any, cdf: Any, **asked: Any) -> Case:
    return Case(name, model, asked={"at": t, **asked}, means={"mean": mean}, shape={"cdf": cdf})


_T = np.array([0.3, 1.0, 2.5])
_HALF_ROOT_PI = math.sqrt(math.pi) / 2
_CLOCKS = {"x": _weibull(2, 1), "y": _weibull(2, 2)}
_PAIR = _model(
    ("a", "b", "x"), ("a", "c", "y"), ("b", "z", "y"), ("c", "z", "x"), up="abc", clocks=_CLOCKS
)
_PAIR_MEAN = _HALF_ROOT_PI * (3 - 1.25**-0.5)
_PAIR_CDF = np.expm1(-(_T**2)) * np.expm1(-(_T**2) / 4)
_UNIT = _model(("a", "z", _rate(0.5)), ("z", "a", _rate(2)), up="a")
_UNIT_UP = 0.8 + 0.2 * np.exp(-2.5 * _T)
_UNIT_LOST = 0.2 * (_T + np.expm1(-2.5 * _T) / 2.5)
_FORK = _model(("a", "b", _rate(1)), ("a", "y", _rate(1)), ("b", "z", _rate(2)), up="ab")
_RESERVED = {"life": _rate(0.5), "repair": _rate(2), "reserve": 0.5}
_RESERVED_DOWN = 0.2 / math.e


def _components(structure: str, *units: dict[str, Any]) -> dict[str, Any]:
    named = {f"u{k}": unit for k, unit in enumerate(units)}
    return {"kind": "components", "components": named, "structure": {structure: list(named)}}


_COIN = {
    "kind": "hmm",
    "states": ["a", "b"],
    "start": "a",
    "matrix": [[0.5, 0.5], [0, 1]],
    "signals": {"a": "x", "b": {"x": 0.5, "y": 0.5}},
}
_SENSED = {
    "kind": "hsmm",
    "step": 0.1,
    "stages": [{"mean": 1, "shape": 1, "level": [level]} for level in (0, 1000)],
    "sensors": {
        "x": {"centre": [0], "scale": [1], "range": [-9, 1009], "loadings": [1], "noise": [1]}
    },
}
_WORN = _model(
    ("a", "b", _rate(1)), ("b", "z", _rate(1)), up="ab", signals={"a": "x", "b": "x", "z": "y"}
)

CASES = (
    _loop("a loop", 1, 0.1),
    _loop("a loop in another unit of time", 1e-6, 0.1),
    _loop("a rare exit", 1, 1e-12),
    _stay(
        "a density that is infinite at 0",
        _model(("a", "z", _weibull(0.5, 1)), up="a"),
        2,
        _T,
        -np.expm1(-np.sqrt(_T)),
    ),
    _stay(
        "a fixed delay",
        _model(("a", "b", 0.9), ("b", "z", _rate(2)), up="ab"),
        1.4,
        _T,
        -np.expm1(-2 * np.maximum(_T - 0.9, 0)),
    ),
    _stay(
        "a race with a deadline",
        _model(("a", "y", _rate(1)), ("a", "z", 2), up="a"),
        -math.expm1(-2),
        _T,
        np.where(_T < 2, -np.expm1(-_T), 1),
    ),
    _stay(
        "a stay that may never end",
        _model(("a", "b", _rate(3)), ("a", "z", _rate(1)), up="ab"),
        math.inf,
        _T,
        -np.expm1(-4 * _T) / 4,
    ),
    _stay("a chosen exit", _FORK, 1, _T, 1 - (1 + 2 * _T) * np.exp(-2 * _T), exit="z"),
    _stay(
        "an age",
        _model(("a", "z", {"law": "erlang", "order": 2, "rate": 1}), up="a"),
        1.5,
        _T,
        1 - (1 + _T / 2) * np.exp(-_T),
        age=1,
    ),
    _stay("a long-run entry", _UNIT, 0.5, _T, -np.expm1(-2 * _T), in_="down"),
    _stay("clocks that run on", _PAIR, _PAIR_MEAN, _T, _PAIR_CDF),
    _stay(
        "steps in discrete time",
        {
            "kind": "markov",
            "time": "discrete",
            "states": ["a", "z"],
            "matrix": [[0.75, 0.25], [0, 1]],
            "up": ["a"],
            "start": "a",
        },
        4,
        _T,
        1 - 0.75 ** np.floor(_T),
    ),
    _stay(
        "units that are not repaired",
        _components("parallel", *({"life": law} for law in _CLOCKS.values())),
        _PAIR_MEAN,
        _T,
        _PAIR_CDF,
    ),
    Case(
        "the long run of a unit",
        _model(("a", "z", _weibull(2, 9)), ("z", "a", 1), up="a"),
        "steady",
        means={"availability": 1 - 1 / (9 * _HALF_ROOT_PI + 1), "mean_up_time": 9 * _HALF_ROOT_PI},
    ),
    Case(
        "an exponential unit",
        _UNIT,
        "steady",
        means={"probabilities": {"a": 0.8, "z": 0.2}, "availability": 0.8},
    ),
    Case(
        "the long run of units with reserves",
        _components("parallel", _RESERVED, _RESERVED),
        "steady",
        means={"unavailability": _RESERVED_DOWN**2, "mean_down_time": 0.25},
    ),
    Case("a unit over time", _UNIT, "transient", {"at": _T}, shape={"availability": _UNIT_UP}),
    Case(
        "a mission with rewards",
        {**_UNIT, "rewards": {"a": 3, "z": -5}},
        "transient",
        {"at": _T},
        shape={"mean_unavailability": _UNIT_LOST / _T, "reward": 3 * _T - 8 * _UNIT_LOST},
    ),
    Case(
        "a mission from a repair under way",
        _model(("a", "z", 5), ("z", "a", 2), up="a"),
        "transient",
        {"at": _T, "start": "z", "age": 0.5},
        shape={"availability": [0, 0, 1], "mean_unavailability": [1, 1, 0.6]},
    ),
    Case(
        "a mission of a unit with profit and loss",
        {**_components("series", {"life": _rate(0.5), "repair": _rate(2)}), "profit": 3, "loss": 5},
        "transient",
        {"at": _T},
        shape={"mean_unavailability": _UNIT_LOST / _T, "reward": 3 * _T - 8 * _UNIT_LOST},
    ),
    Case(
        "clocks at an age",
        _PAIR,
        "transient",
        {"at": _T, "age": 1},
        shape={"unavailability": np.expm1(-_T * (_T + 2)) * np.expm1(-_T * (_T + 2) / 4)},
    ),
    Case("clocks over time", _PAIR, "transient", {"at": _T}, shape={"availability": 1 - _PAIR_CDF}),
    Case(
        "units over time",
        _components("series", *[{"life": _rate(0.5), "repair": _rate(2)}] * 2),
        "transient",
        {"at": _T},
        shape={"availability": _UNIT_UP**2},
    ),
    Case(
        "a hidden chain",
        _COIN,
        "forecast",
        {"signals": ["x", None, "x"]},
        shape={"likelihood": 5 / 8, "current": {"a": 0.4, "b": 0.6}},
    ),
    Case("a hidden jump chain", _WORN, "forecast", {"signals": "x,x"}, shape={"current": {"b": 1}}),
    Case(
        "a signal that has lasted",
        _WORN,
        "forecast",
        {"signals": ["x"], "times": [0], "now": 3, "within": _T},
        shape={
            "current": {"a": 0.25, "b": 0.75},
            "failure_probability": 1 - (1 + _T / 4) * np.exp(-_T),
        },
    ),
    Case(
        "two new units that wear",
        _components("series", *[{"life": _weibull(2, 1), "repair": 1}] * 2),
        "forecast",
        {"signals": ["2"], "times": [0], "now": 0.5, "within": _T},
        shape={"failure_probability": -np.expm1(2 * (0.25 - (0.5 + _T) ** 2))},
    ),
    Case(
        "a reading that tells the stage",
        _SENSED,
        "forecast",
        {"signals": [{"x": 0}, {"x": 1000}], "times": [0, 1]},
        shape={"current": {"stage2": 1}},
    ),
    Case(
        "a step of training",
        _COIN,
        "train",
        {"signals": "x,y", "iterations": 1},
        shape={"log_likelihoods": [math.log(0.25), 0]},
    ),
    Case(
        "one outage, which the period may cut short",
        _model(("a", "z", _rate(1)), ("z", "b", 1), up="ab"),
        "downtime",
        {"over": 3, "at": [0, 0.5, 1]},
        means={"mean": 1 - math.exp(-2) + math.exp(-3)},
        shape={"cdf": [math.exp(-3), math.exp(-2.5), 1]},
    ),
    Case(
        "a merged class",
        _model(("a", "b", 1), ("b", "z", 3), ("z", "a", 5), up="ab"),
        "consolidate",
        {"merge": {"ab": ["a", "b"]}},
        means={"mean_times": {"ab": 2, "z": 5}},
    ),
)
