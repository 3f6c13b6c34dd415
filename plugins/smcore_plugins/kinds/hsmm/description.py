"""What `check` shows of a model of wear: its stages, with the classes of pace taken together."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from smcore.toolkit import Floats
from smcore_plugins.kinds.hsmm.model import FAILED, HiddenSemiMarkov

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from smcore.views import Canvas


def stay_moments(model: HiddenSemiMarkov) -> tuple[Floats, Floats]:
    """The mean and the standard deviation of each stay, over every pace, if nothing ends it."""
    wear = model.wear
    means = wear.shares @ wear.stays
    return means, np.sqrt(wear.shares @ wear.stays**2 * (1 + 1 / wear.shapes) - means**2)


def shifts(model: HiddenSemiMarkov) -> Floats:
    """Stages × sensors: the move since the first stage, in deviations of its noise."""
    levels, indices = model.wear.levels, model.indices
    return (levels - levels[0]) @ indices.loadings.T / np.sqrt(np.diag(indices.noise))


def summary(model: HiddenSemiMarkov) -> dict[str, Any]:
    stages, wear, training = model.stages, model.wear, model.training
    stays = zip(stages, [*stages[1:], FAILED], *stay_moments(model), strict=True)
    arrows = [(a, b, f"mean {mean:.4g}, std {std:.3g}") for a, b, mean, std in stays]
    details = {
        "sensors": ", ".join(model.scaling.sensors),
        "conditions": ", ".join(model.scaling.conditions.names),
        "paces": wear.classes,
        "sudden_rate": wear.sudden_rate,
        "held_out_rmse": training and training.rmse,
        "held_out_coverage": training and training.coverage,
    }
    listed = {"states": (*stages, FAILED), "up": stages, "start": {stages[0]: 1.0}, "labels": ()}
    steps = {"transitions": arrows, "transition_count": len(arrows)}
    return listed | steps | {key: value for key, value in details.items() if value}


def draw_levels(model: HiddenSemiMarkov, axes: Axes, canvas: Canvas) -> None:
    """The sensors that move most, through a typical life."""
    moved, edges = shifts(model), np.append(0, np.cumsum(stay_moments(model)[0]))
    for j in (-np.abs(moved).max(axis=0)).argsort()[: len(canvas.COLOURS)]:
        label = canvas.label(model.scaling.sensors[j], 24)
        axes.stairs(moved[:, j], edges, baseline=None, label=label, linewidth=1.5)
    unit = f" ({model.time_unit})" if model.time_unit else ""
    axes.set(xlabel=f"age in a typical life{unit}", ylabel="shift, in deviations of the noise")
    axes.legend()
