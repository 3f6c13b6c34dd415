"""Put every method on one question."""

import os
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from smcore.app.api.common import File, Outputs, opened, writable
from smcore.app.asking import query_named, question_of
from smcore.app.report.comparisons import ComparisonView
from smcore.app.report.verdict import verdict_on
from smcore.core import comparison
from smcore.core.errors import InputError
from smcore.core.methods import Method
from smcore.files import arguments
from smcore.files.arguments import States
from smcore.files.load import ModelSource, Parameters
from smcore.files.text import write_atomically


def compare(
    model: ModelSource,
    file: Any = None,
    *,
    question: str = "sojourn",
    methods: str | Sequence[str | Method] | None = None,
    html: File | None = None,
    markdown: File | None = None,
    set: Parameters | None = None,
    up: States | None = None,
    time: str | None = None,
    tolerance: float | str | None = None,
    plot: File | None = None,
    csv: File | None = None,
    **options: Any,
) -> comparison.Comparison:
    """Put every method on one question, and see which agree.

    The `question` is asked of the `model` by every method that applies, or by those in `methods`.
    `html` and `markdown` write a report. `file`, `set`, `up`, `time`, `tolerance`, `plot`, `csv`
    and the other `options` are as for the question.

    >>> found = smcore.compare("example:loop", at=8, methods="ode,trajectory")
    >>> round(found.results["trajectory"].cdf_gap, 3)
    0.128
    """
    outputs, pages = Outputs(plot=plot, csv=csv), (writable(html), writable(markdown))
    if isinstance(methods, str):
        methods = [name.strip() for name in methods.split(",") if name.strip()]
    if methods is not None and not methods:
        raise InputError("--methods: name at least one")
    options |= {"file": file, "set": set, "up": up, "time": time}
    given = {"question": question, "methods": methods, **options}
    with opened(model, options) as loaded:
        asked, rest = question_of(query_named(question), loaded, tolerance, options)
        found = comparison.compare(loaded, asked, methods, rest)
        found = outputs.save(replace(found, verdict=verdict_on(found)), ComparisonView())
    if any(pages):
        from smcore.app.api.checking import check
        from smcore.app.report import documents

        given |= {"tolerance": tolerance, "html": html, "markdown": markdown}
        report = documents.Report.of(found, check(loaded), _command(loaded.origin, given))
        for path, write in zip(pages, (report.html, report.markdown), strict=True):
            if path:
                write_atomically(path, write())
    return found


def _command(origin: Any, given: Mapping[str, Any]) -> str:
    """The command line that makes the same report."""

    def spelt(value: Any) -> str:
        if isinstance(value, Iterable) and not isinstance(value, str | os.PathLike):
            return ",".join(map(spelt, value))
        return value.name if isinstance(value, Method) else str(value)

    words = ["smcore", "compare", (origin and origin.title) or "MODEL"]
    for key, value in given.items():
        flag = arguments.flag(key)
        if isinstance(value := arguments.pairs(value or {}) if key == "set" else value, Mapping):
            words += [word for name, each in value.items() for word in (flag, f"{name}={each}")]
        elif isinstance(value, bool):
            words += [flag] if value else []
        elif value is not None and (key, spelt(value)) != ("question", "sojourn"):
            words += [spelt(value)] if key == "file" else [flag, spelt(value)]
    return shlex.join(words)
