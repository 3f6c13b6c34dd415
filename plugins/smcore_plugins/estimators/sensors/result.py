"""What `learn` reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from smcore import Scale, figure
from smcore.files.tables import Estimation
from smcore_plugins.estimators.sensors.validation import Scores
from smcore_plugins.kinds.hsmm.model import HiddenSemiMarkov


@dataclass(frozen=True, kw_only=True, eq=False)
class Learnt(Estimation):
    """Its `error` is the 95% half-width of a chance of one half, from so many failures."""

    fitted: HiddenSemiMarkov = field(repr=False, metadata={"json": False})
    states: int
    """The stages of wear. `failed` comes after them."""
    sensors: tuple[str, ...]
    conditions: tuple[str, ...]
    unused: Mapping[str, str]
    """The other sensors, each with the reason."""
    failures: int
    censored: int
    log_likelihood: float = figure("log-likelihood", Scale.LOGARITHM)
    """Of the indices of wear and the ends of the lives. Other sensors give another scale."""
    validation: Mapping[str, float]
    """The `rmse` of the mean remaining life and the `coverage` of the 90% intervals, on lives that
    each of the `folds` did not see, with the stages that the other folds chose; and `age_rmse` and
    `age_coverage`, from age alone."""
    candidates: tuple[Mapping[str, float], ...]
    """Each number of `states` that was tried, with its `rmse`, `coverage` and `log_score`."""
    held_out: Scores = field(repr=False, metadata={"json": False})
    """The forecasts of the lives that failed."""
