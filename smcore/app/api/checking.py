"""Look at a model."""

from smcore.app.api.common import File, Outputs, opened
from smcore.app.report.listings import SummaryView
from smcore.app.summary import Summary, summarise
from smcore.files.arguments import States
from smcore.files.load import ModelSource, Parameters


def check(
    model: ModelSource,
    *,
    set: Parameters | None = None,
    up: States | None = None,
    time: str | None = None,
    plot: File | None = None,
    csv: File | None = None,
) -> Summary:
    """Validate a model, summarise it and warn of likely mistakes. `plot` draws its graph."""
    outputs = Outputs(plot=plot, csv=csv)
    with opened(model, {"set": set, "up": up, "time": time}) as loaded:
        return outputs.save(summarise(loaded), SummaryView())
