"""Put every method on one question, at one point or over the values of parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from smcore.app.api import varying
from smcore.app.api.common import File, Outputs, opened
from smcore.app.api.reporting import Documents, methods_of
from smcore.app.asking import query_named, question_of
from smcore.app.report import comparisons, variations
from smcore.app.report.verdict import verdict_on
from smcore.app.studies import variation
from smcore.app.studies.point import Asker
from smcore.core import comparison
from smcore.core.errors import InputError
from smcore.core.methods import Method
from smcore.core.models import Model
from smcore.files.arguments import States, Values, option, pairs
from smcore.files.arithmetic import number
from smcore.files.load import ModelSource, Parameters


def compare(
    model: ModelSource,
    file: Any = None,
    *,
    question: str = "sojourn",
    methods: str | Sequence[str | Method] | None = None,
    vary: Mapping[str, Values] | Sequence[str] | str | None = None,
    gap: float | str | None = None,
    scheduler: str | None = None,
    html: File | None = None,
    markdown: File | None = None,
    latex: File | None = None,
    set: Parameters | None = None,
    up: States | None = None,
    time: str | None = None,
    tolerance: float | str | None = None,
    plot: File | None = None,
    csv: File | None = None,
    **options: Any,
) -> comparison.Comparison | variation.Variation:
    """Put every method on one question, and see which agree.

    The `question` is asked of the `model` by every method that applies, or by those in `methods`.
    `html`, `markdown` and `latex` write a report. `file`, `set`, `up`, `time`, `tolerance`, `plot`,
    `csv` and the other `options` are as for the question.

    >>> found = smcore.compare("example:loop", at=8, methods="ode,trajectory")
    >>> round(found.results["trajectory"].cdf_gap, 3)
    0.128

    `vary` gives one or two parameters a list or FROM:TO:STEP. The result then has `rows`, and
    `verdicts` on where each method is off by no more than `gap`, 0.01 by default: relatively in the
    mean, and absolutely in the probabilities. `scheduler` is the address of a dask scheduler, or
    "local"; it runs the points, or without `vary` the batches of a simulation.

    >>> found = smcore.compare(
    ...     "example:pipeline", question="steady", methods="time-reserve", vary="h=0:10:5"
    ... )
    >>> [round(row["mean"], 1) for row in found.rows]
    [43.5, 56.0, 71.8]
    """
    outputs = Outputs(plot=plot, csv=csv)
    pages = Documents(html=html, markdown=markdown, latex=latex, plot=plot, csv=csv)
    chosen, query = methods_of(methods), query_named(question)
    if vary is None and gap is not None:
        raise InputError("--gap is for a comparison with --vary")
    options |= {"file": file, "set": set, "up": up, "time": time}
    given: dict[str, Any] = {
        "question": None if question == "sojourn" else question,
        "methods": chosen,
    }
    given |= {"vary": vary, "gap": gap, **options, "tolerance": tolerance}
    found: comparison.Comparison | variation.Variation
    with opened(model, options) as loaded:
        if vary is None:
            asked, rest = question_of(query, loaded, tolerance, options | {"scheduler": scheduler})
            recipe = pages.recipe("compare", [model], [query], given)
            found = comparison.compare(loaded, asked, chosen, rest)
            found = replace(found, verdict=verdict_on(found))
            found, used = outputs.save(found, comparisons.ComparisonView()), list(found.results)
        else:
            vary = varying.pairs(vary)
            ask = Asker.of(loaded, vary, query, up, None, tolerance, options)
            for name in vary.keys() & pairs(set or {}):
                raise InputError(f"{name!r} is in both --set and --vary")
            values = {
                k: varying.values(ask, k, each, loaded.parameters) for k, each in vary.items()
            }
            recipe = pages.recipe("compare", [model], [query], given)
            found = variation.vary(ask, values, chosen, _allowed(gap), scheduler)
            found, used = outputs.save(found, variations.VariationView()), list(found.verdicts)
    recipe.add_plugins(chosen, used)
    pages.write(lambda: _report(found, loaded), recipe)
    return found


def _allowed(gap: float | str | None) -> float:
    with option("gap"):
        if not 1e-12 <= (value := variation.USUAL_GAP if gap is None else number(gap)) < 1:
            raise InputError(f"it must be at least 1e-12 and below 1, as 0.01 is; {value:g} is not")
    return value


def _report(found: comparison.Comparison | variation.Variation, model: Model) -> Any:
    from smcore.app.api.checking import check

    if isinstance(found, variation.Variation):
        return variations.report_of(found, check(model))
    return comparisons.report_of(found, check(model))
