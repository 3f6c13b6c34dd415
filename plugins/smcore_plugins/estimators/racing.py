"""What the layouts share whose rows come down to stays: their options, and the fit."""

from abc import abstractmethod
from typing import Any

from smcore import Estimator, Option, Takes
from smcore.files.tables import Estimation, Records
from smcore_plugins.estimators.covariates import COVARIATES
from smcore_plugins.estimators.results import Fit
from smcore_plugins.estimators.stays import Stays
from smcore_plugins.estimators.view import FitView

MOST_RESAMPLES = 100_000
"""Far more than a 95% interval needs, and already hours of work."""
_OF_THE_FIT = {
    "law": Option(Takes.TEXT, "exponential, weibull, lognormal, gamma or best.", "LAW"),
    **COVARIATES,
    "by": Option(Takes.TEXT, "Fit each group apart, and compare them.", "COLUMN"),
    "up": Option(Takes.NAMES, "The up states: a,b; ! negates.", "SET"),
    "bootstrap": Option(Takes.WHOLE, "Resamples, for intervals.", "N", (0, MOST_RESAMPLES)),
    "seed": Option(Takes.WHOLE, "For --bootstrap; 0 by default.", "N"),
}


class RacingLaws(FitView, Estimator):
    """Fits one racing law to each transition. A subclass says which `stays` its table holds."""

    options = _OF_THE_FIT | {"time_unit": Option(Takes.TEXT, "The model's, such as h.", "UNIT")}

    @abstractmethod
    def stays(self, table: Records, time_unit: str = "", **given: Any) -> Stays:
        """The stays of a `table` in a `time_unit`, with the subclass's own options `given`."""

    def estimate(self, table: Records, /, **given: Any) -> Estimation:
        own = {key: given.pop(key) for key in _OF_THE_FIT if key in given}
        return self.fit(table, self.stays(table, **given), **own)

    def fit(self, table: Records, stays: Stays, **options: Any) -> Fit:
        from smcore_plugins.estimators.groups import fit_table  # `--help` need not wait for SciPy.

        return fit_table(table, stays, self.check, **options)

    def check(self, table: Records, stays: Stays) -> None:
        """Refuse a `table` for what is left unread, once the `stays` and the options are read."""
