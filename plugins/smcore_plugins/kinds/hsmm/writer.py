"""A model of wear, as its schema reads it."""

from dataclasses import asdict
from typing import Any

import numpy as np

from smcore_plugins.kinds.hsmm.model import HiddenSemiMarkov

_DIGITS = 6
"""Far more than any fleet determines, and few enough to read."""
_EXACT_DIGITS = 12
"""For what is subtracted from a reading, which may be far greater than what is left."""


def _rounded(values: Any, digits: int = _DIGITS) -> Any:
    if np.ndim(values):
        return [_rounded(each, digits) for each in values]
    return float(f"{values:.{digits}g}")


def spelling(model: HiddenSemiMarkov) -> dict[str, Any]:
    wear, training = model.wear, model.training
    columns = {
        "mean": wear.means,
        "shape": wear.shapes,
        "pace": wear.spreads,
        "level": wear.levels,
        "progress": wear.progress,
        "variance": wear.variances,
    }
    stages = [{key: _rounded(v[k]) for key, v in columns.items()} for k in range(len(wear.means))]
    effects = {
        "covariance": _rounded((wear.effects + wear.effects.T) / 2, _EXACT_DIGITS),
        "pace": _rounded(wear.effect_slopes),
    }
    record = asdict(training) if training else {}
    keys = {
        "training": {
            k: _rounded(v) if isinstance(v, float) else v for k, v in record.items() if v != ()
        },
        "step": wear.step,
        "paces": wear.classes,
        "sudden_rate": _rounded(wear.sudden_rate),
        "worn_at_start": wear.worn_at_start,
        "stages": stages,
        "sensors": _sensors(model),
        "conditions": _conditions(model),
        "unit_effects": wear.effects.any() and effects,
        "unused": list(model.unused),
    }
    return {key: value for key, value in keys.items() if value}


def _sensors(model: HiddenSemiMarkov) -> dict[str, Any]:
    scaling, noise = model.scaling, model.indices.noise
    return {
        name: {
            "centre": _rounded(scaling.centre[:, j], _EXACT_DIGITS),
            "scale": _rounded(scaling.scale[:, j]),
            **(
                {"slopes": _rounded(scaling.slopes[:, j], _EXACT_DIGITS)}
                if scaling.slopes.size
                else {}
            ),
            "range": _rounded([scaling.low[j], scaling.high[j]]),
            **({"stuck_after": run} if (run := model.stuck_after.get(name)) else {}),
            "loadings": _rounded(model.indices.loadings[j]),
            "noise": _rounded((noise[j] + noise[:, j]) / 2),
        }
        for j, name in enumerate(scaling.sensors)
    }


def _conditions(model: HiddenSemiMarkov) -> dict[str, Any]:
    own = model.scaling.conditions
    regimes = iter(_rounded(own.regimes.T, _EXACT_DIGITS))
    return {
        name: {
            **({"words": list(model.words[name])} if name in model.words else {}),
            "range": _rounded([own.low[j], own.high[j]], _EXACT_DIGITS),
            **({"regimes": next(regimes)} if own.stepped[j] else {}),
        }
        for j, name in enumerate(own.names)
    }
