"""Put every method on one question."""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from smcore import comparison
from smcore.api.common import File, Outputs, opened, writable
from smcore.errors import InputError
from smcore.files import asking
from smcore.files.arguments import States
from smcore.files.load import ModelSource, Parameters
from smcore.files.text import write_atomically
from smcore.protocols import Method


def compare(
    model: ModelSource,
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
    """Run every method that applies, or those in `methods`, and measure the gaps between them.

    `options` are those of the question and of its methods. `html` and `markdown` write a report.
    """
    outputs, pages = Outputs(plot=plot, csv=csv), (writable(html), writable(markdown))
    if isinstance(methods, str):
        methods = [name.strip() for name in methods.split(",") if name.strip()]
    if methods is not None and not methods:
        raise InputError("--methods: name at least one")
    with opened(model, set, up, time) as loaded:
        asked, rest = asking.question(question, loaded, tolerance, options)
        found = comparison.compare(loaded, asked, methods, rest)
    outputs.save(found)
    if any(pages):
        from smcore.report import documents

        given = {"question": question, "methods": methods, "set": set, "up": up, **options}
        given |= {"time": time, "tolerance": tolerance, "html": html, "markdown": markdown}
        report = documents.Report.of(found, loaded, _command(loaded.origin, given))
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
        flag = "--" + key.rstrip("_").replace("_", "-")
        if isinstance(value, Mapping):
            words += [word for name, each in value.items() for word in (flag, f"{name}={each}")]
        elif isinstance(value, bool):
            words += [flag] if value else []
        elif value is not None and (key, spelt(value)) != ("question", "sojourn"):
            words += [spelt(value)] if key == "file" else [flag, spelt(value)]
    return shlex.join(words)
