"""Run every method over a suite of models."""

import itertools
import os
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

from smcore.app.api.common import File, Outputs, opened
from smcore.app.api.reporting import Documents, listed, methods_of
from smcore.app.asking import query_named
from smcore.app.options import of_formats
from smcore.app.report.benchmarks import BenchmarkView, report_of
from smcore.app.studies import benchmark as benchmarking
from smcore.app.studies import suite
from smcore.core.errors import InputError
from smcore.core.methods import Method
from smcore.core.models import Model
from smcore.core.planner import Planner
from smcore.core.progress import Advance, shown_on
from smcore.core.registry import registry
from smcore.files import arguments
from smcore.files.arguments import States, Values, option
from smcore.files.arithmetic import number
from smcore.files.load import ModelSource, Parameters, example_names

MOST_MODELS, MOST_TOLERANCES = 200, 12
_SECONDS = 0.01, 86_400
_BETWEEN_LINES = 10.0


def benchmark(
    models: ModelSource | Iterable[ModelSource] | None = None,
    *more: ModelSource,
    question: str | Sequence[str] | None = None,
    methods: str | Sequence[str | Method] | None = None,
    tolerances: Values = "1e-2,1e-5,1e-8",
    seconds: float | str = 10,
    scheduler: str | None = None,
    progress: bool = False,
    html: File | None = None,
    markdown: File | None = None,
    latex: File | None = None,
    set: Parameters | None = None,
    up: States | None = None,
    plot: File | None = None,
    csv: File | None = None,
    **options: Any,
) -> benchmarking.Benchmark:
    """Run every method over many models, for its work, its precision and its guarantee.

    The `models`, with any `more`, are by default all that are shipped. Each is asked every
    `question`, by default sojourn, steady and transient, by all methods or by those in `methods`,
    at each of the `tolerances`. A run has a process of its own, and is stopped after `seconds`.
    `scheduler` is the address of a dask scheduler, or "local". `progress` prints how far it is.

    `html`, `markdown` and `latex` write a report. `set`, `up`, `plot`, `csv` and the other
    `options` are as for the questions. The result has `rows`, and the guarantees that are `broken`.

    >>> found = smcore.benchmark(
    ...     "example:loop", question="sojourn", methods="trajectory", tolerances=1e-6, at=8
    ... )
    >>> round(found.rows[0]["cdf_gap"], 3), found.broken
    (0.128, ())
    """
    outputs = Outputs(plot=plot, csv=csv)
    pages = Documents(html=html, markdown=markdown, latex=latex, plot=plot, csv=csv)
    chosen, levels, limit = methods_of(methods), _tolerances(tolerances), _limit(seconds)
    names = suite.USUAL_QUESTIONS if question is None else listed(question, "question")
    queries = [query_named(str(name)) for name in dict.fromkeys(names)]
    options = {key: value for key, value in options.items() if value is not None}
    for key in options.keys() & {"tolerance", "method"}:
        raise InputError(f"a benchmark takes --{key}s, not --{key}")
    given: dict[str, Any] = {
        "question": question and names,
        "methods": chosen,
        "tolerances": levels,
    }
    given |= {"seconds": seconds, "set": set, "up": up, **options}
    own = _sources(models, more)
    sources = own or [f"example:{name}" for name in example_names()]
    reading = {"set": set, "up": up, **{k: options.pop(k) for k in of_formats() if k in options}}
    loaded = [_loaded(source, reading) for source in sources]
    labelled = dict(zip(suite.labels_of(sources, loaded), loaded, strict=True))
    cases, notes = suite.cases_of(labelled, queries, options)
    cases += suite.further_cases(labelled, options) if not own and question is None else []
    known = [*registry().methods.values(), *(m for m in chosen or () if isinstance(m, Method))]
    for case in cases:
        Planner(loaded[0], case.question, case.options).require_known_options(known)
    notes += [f"{name}: {each}" for name, model in labelled.items() for each in model.warnings]
    recipe = pages.recipe("benchmark", own, queries, given)
    with shown_on(_in_lines) if progress else nullcontext():
        found = benchmarking.benchmark(cases, chosen, levels, limit, scheduler, notes)
    found = outputs.save(found, BenchmarkView())
    recipe.add_plugins(chosen, found.methods)
    pages.write(lambda: report_of(found), recipe)
    return found


def _sources(models: Any, more: Sequence[ModelSource]) -> list[ModelSource]:
    if models is None:
        return list(more)
    one = isinstance(models, str | os.PathLike | Mapping) or not isinstance(models, Iterable)
    found = [*([models] if one else itertools.islice(models, MOST_MODELS + 1)), *more]
    if not 0 < len(found) <= MOST_MODELS:
        raise InputError(f"a benchmark takes from 1 to {MOST_MODELS} models")
    return found


def _loaded(source: ModelSource, reading: Mapping[str, Any]) -> Model:
    with opened(source, dict(reading)) as model:
        return model


def _tolerances(given: Values) -> list[float]:
    """The loosest comes first."""
    with option("tolerances"):
        found = sorted(dict.fromkeys(arguments.values(given, {}).tolist()), reverse=True)
        if not 0 < len(found) <= MOST_TOLERANCES:
            raise InputError(f"give from 1 to {MOST_TOLERANCES}, not {len(found):,}")
        for wrong in (each for each in found if not 0 < each < 1):
            raise InputError(f"each must lie between 0 and 1, and {wrong:g} does not")
    return found


def _limit(given: float | str) -> float:
    with option("seconds"):
        if not _SECONDS[0] <= (value := number(given)) <= _SECONDS[1]:
            raise InputError(f"it must be from {_SECONDS[0]} to {_SECONDS[1]:,}, not {value:g}")
    return value


@contextmanager
def _in_lines(title: str, steps: int) -> Iterator[Advance]:
    """For a log or a notebook: a line at the start, at the end, and now and then between."""
    done, told = itertools.count(), 0.0

    def advance() -> None:
        nonlocal told
        if (k := next(done)) in {0, steps} or time.monotonic() > told + _BETWEEN_LINES:
            print(f"{title}: {k:,} of {steps:,}", file=sys.stderr, flush=True)
            told = time.monotonic()

    advance()
    yield advance
