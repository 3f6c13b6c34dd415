"""Write a model as a file that loads again, in the format that its name says."""

import json
from pathlib import Path
from typing import Any

from smcore.core.models import Model
from smcore.core.registry import registry
from smcore.files.document import format_of
from smcore.files.load import FORMAT_VERSION, load, mapping_of
from smcore.files.text import write_atomically


def spelling(model: Model) -> dict[str, Any]:
    """The model as the mapping that `load` reads, with plain floats and nothing shared."""
    labels = {key: value for key in ("name", "time_unit") if (value := getattr(model, key))}
    own = registry().find(model.kind, registry().kinds).spelling(model)
    return json.loads(json.dumps({"kind": model.kind, "version": FORMAT_VERSION, **labels, **own}))


def write_model(path: Path, model: Model, *, parameters: bool = False) -> None:
    """With `parameters`, a model made from a mapping keeps its own, and its arithmetic."""
    tree = spelling(model)
    if parameters and (own := mapping_of(model)) and spelling(load(own)) == tree:
        tree = {"kind": model.kind, "version": FORMAT_VERSION} | json.loads(json.dumps(own))
    write_atomically(path, format_of(path, writing=True).dump(tree))
