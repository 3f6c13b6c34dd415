"""Look at a model, and at what is installed."""

from __future__ import annotations

from smcore.api.common import File, Outputs, opened
from smcore.catalogue import ExampleList, MethodList, list_methods
from smcore.files.arguments import States
from smcore.files.load import ModelSource, Parameters, example_names, load
from smcore.summary import Summary, summarise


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
    with opened(model, set, up, time) as loaded:
        summary = summarise(loaded)
        outputs.save(summary)
    return summary


def methods() -> MethodList:
    """The installed methods and reductions, and the plugins that could not be loaded."""
    return list_methods()


def examples() -> ExampleList:
    """The models shipped with the package. Each loads as `example:NAME`."""
    return ExampleList({name: load(f"example:{name}").name for name in example_names()})
