"""Look at a model."""

from typing import Any

from smcore.app.api.common import File, Outputs, opened
from smcore.app.options import of_formats
from smcore.app.report.listings import SummaryView
from smcore.core.errors import InputError, unknown
from smcore.files.arguments import States
from smcore.files.load import ModelSource, Parameters
from smcore.views.summary import Summary, summarise


def check(
    model: ModelSource,
    *,
    set: Parameters | None = None,
    up: States | None = None,
    time: str | None = None,
    plot: File | None = None,
    csv: File | None = None,
    **options: Any,
) -> Summary:
    """Validate a model, summarise it and warn of likely mistakes.

    The `model`, `time` and other `options` are as for `load`. `set` overrides parameters, and `up`
    names the up states. `plot` is a file for its graph, and `csv` one for its transitions or units.

    >>> smcore.check("example:bridge").kind
    'components'
    """
    for key in options.keys() - of_formats():
        raise InputError(unknown("option", key, ["set", "up", "plot", "csv", *of_formats()]))
    outputs = Outputs(plot=plot, csv=csv)
    with opened(model, {"set": set, "up": up, "time": time, **options}) as loaded:
        return outputs.save(summarise(loaded), SummaryView(loaded))
