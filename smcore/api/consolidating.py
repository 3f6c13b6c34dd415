"""Turn a model into a finite semi-Markov one."""

from __future__ import annotations

from collections.abc import Mapping
from typing import cast

from smcore.api.common import File, Outputs, opened, writable
from smcore.files import arguments
from smcore.files.arguments import States
from smcore.files.load import ModelSource, Parameters
from smcore.files.write import write_model
from smcore.protocols import Method
from smcore.questions.consolidate import Consolidate, ConsolidateAnswer
from smcore.solve import solve


def consolidate(
    model: ModelSource,
    *,
    merge: Mapping[str, States] | None = None,
    output: File | None = None,
    method: str | Method | None = None,
    set: Parameters | None = None,
    up: States | None = None,
    time: str | None = None,
    tolerance: float | str | None = None,
    plot: File | None = None,
    csv: File | None = None,
) -> ConsolidateAnswer:
    """The semi-Markov model that stands for running clocks or for components.

    `merge` names classes of states that each become one state. The model is the answer's
    `consolidated`, and `output` writes it to a file.
    """
    outputs, file = Outputs(plot=plot, csv=csv), writable(output)
    with opened(model, set, up, time) as loaded:
        question = Consolidate(
            merge=arguments.merge(merge, loaded), **arguments.accuracy(tolerance)
        )
        answer = cast("ConsolidateAnswer", solve(loaded, question, method))
        if file:
            write_model(file, answer.consolidated)
        outputs.save(answer)
    return answer
