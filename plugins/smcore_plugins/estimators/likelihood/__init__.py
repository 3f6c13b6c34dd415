"""The statistics of one law: its likelihood, its intervals, its choice and the check of its fit."""

from smcore_plugins.estimators.likelihood.choice import LAWS, fit_law
from smcore_plugins.estimators.likelihood.lives import Lives
from smcore_plugins.estimators.likelihood.result import LawFit, TimeKey

__all__ = ["LAWS", "LawFit", "Lives", "TimeKey", "fit_law"]
