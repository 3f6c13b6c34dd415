"""Find how a result is shown: as a page, as rows of a spreadsheet, or as a plot.

The module that knows a kind of result is imported only when there is one to show.
"""

from __future__ import annotations

import importlib

_MODULES = {
    "Summary": "listings",
    "MethodList": "listings",
    "ExampleList": "listings",
    "NewPlugin": "listings",
    "Comparison": "comparisons",
    "ConsolidateAnswer": "consolidated",
    "ForecastAnswer": "hidden",
    "TrainAnswer": "hidden",
    "Fit": "fits",
    "Sweep": "studies",
    "Optimum": "studies",
}


def load_tables(result: object) -> None:
    if module := _MODULES.get(type(result).__name__):
        importlib.import_module(f"smcore.report.{module}")


def load_plots(result: object) -> None:
    if module := _MODULES.get(type(result).__name__):
        importlib.import_module(f"smcore.report.plots.{module}")
