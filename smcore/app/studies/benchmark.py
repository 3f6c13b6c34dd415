"""Every method on every case, over tolerances: what it costs, and whether it keeps its word."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from smcore import workers
from smcore.app.messages import abridged
from smcore.app.studies import sandbox, trials
from smcore.app.studies.judging import COLUMNS, Gap, Score, judge
from smcore.app.studies.trials import Bench, Case, Trial
from smcore.core.display import Shown
from smcore.core.errors import InputError, LimitError, NotApplicableError, series, worded
from smcore.core.methods import Method
from smcore.core.planner import find
from smcore.core.registry import registry

_TIMES = "seconds", "cpu_seconds", "startup_seconds"


class Run(NamedTuple):
    method: str
    trial: Trial
    score: Score | None

    @property
    def status(self) -> str:
        return (self.score and self.score.standing) or self.trial.status

    @property
    def gap(self) -> Gap | None:
        """That of its gaps which may be the larger."""
        gaps = self.score.gaps.values() if self.score else ()
        return max(gaps, key=lambda gap: (gap.most, gap.size), default=None)


class Outcome(NamedTuple):
    """All the runs on one case."""

    model: str
    question: str
    runs: list[Run]
    conflicts: tuple[str, ...]
    checked: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class Benchmark(Shown):
    """What each method achieved on each model and question, and at what cost."""

    methods: tuple[str, ...]
    tolerances: tuple[float, ...]
    broken: tuple[str, ...]
    """Where answers differ by more than their guarantees and errors allow."""
    skipped: Mapping[str, str]
    """The reason why each other method ran on no model."""
    rows: list[dict[str, Any]]
    """One for each model, question, method and tolerance that was tried."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    outcomes: list[Outcome] = field(metadata={"json": False})
    model: str = field(default="Work against precision", metadata={"json": False})
    """The heading of its picture."""
    view: Any = field(default=None, metadata={"json": False})

    @property
    def title(self) -> str:
        models = len({each.model for each in self.outcomes})
        counts = {"method": len(self.methods), "model": models}
        return " on ".join(f"{n:,} {what}{'s' * (n != 1)}" for what, n in counts.items())

    def __repr__(self) -> str:
        return f"<Benchmark: {self.title}; broken guarantees: {len(self.broken)}>"


def benchmark(
    cases: Sequence[Case],
    methods: Sequence[str | Method] | None,
    tolerances: Sequence[float],
    seconds: float,
    scheduler: str | None,
    notes: Sequence[str],
) -> Benchmark:
    found = registry()
    chosen = list(methods or [*found.methods, *found.reductions])
    bench = Bench(_setup(chosen), chosen, methods is not None, tolerances, seconds)
    cases = [case for case in cases if any(map(case.suits, chosen))]
    try:
        with workers.worker_pool(scheduler, threads=False) as mapped:
            cases = workers.gathered("Finding references", mapped, bench.sampled, cases)
            jobs = [(c, m) for c in cases for m in chosen if c.suits(m)]
            results = workers.gathered("Benchmarking", mapped, functools.partial(_job, bench), jobs)
    finally:
        sandbox.close()
    done = itertools.groupby(zip(jobs, results, strict=True), key=lambda each: id(each[0][0]))
    outcomes = [_outcome(list(group)) for _, group in done]
    runs = [run for outcome in outcomes for run in outcome.runs]
    ran = dict.fromkeys(run.method for run in runs if run.status != trials.REFUSED)
    skipped = {each.plugin: f"is broken: {each.fault}" for each in found.faults if not methods}
    skipped |= {name: why for name, why in _reasons(chosen, runs) if name not in ran}
    if not any(run.score for run in runs):
        reasons = "".join(f"\n  {name} {why}" for name, why in _reasons(chosen, runs))
        raise (LimitError if ran else NotApplicableError)(f"no method gave an answer:{reasons}")
    broken = [f"{o.model}, {o.question}: {each}" for o in outcomes for each in o.conflicts]
    return Benchmark(
        methods=tuple(name for name in (find(each).name for each in chosen) if name in ran),
        tolerances=tuple(tolerances),
        broken=tuple(broken),
        skipped={name: worded(why) for name, why in sorted(skipped.items())},
        rows=[_row(outcome, run) for outcome in outcomes for run in outcome.runs],
        notes=(*abridged(notes, "notes on the models"), *_never_warm(runs)),
        warnings=abridged(broken, "guarantees are broken"),
        outcomes=outcomes,
    )


def _setup(chosen: Sequence[str | Method]) -> bytes:
    """What was registered in this process goes to the sandbox, which finds the rest by itself."""
    found = registry()
    own = [getattr(found, sort)[name] for (sort, name), by in found.providers.items() if not by]
    for item in *own, *(each for each in chosen if not isinstance(each, str)):
        try:
            sandbox.packed(item)
        except InputError as fault:
            raise InputError(f"{item.name} {fault}") from None
    return sandbox.packed(functools.partial(trials.set_up, own))


def _job(bench: Bench, job: tuple[Case, str | Method]) -> list[Trial]:
    if (found := bench.trials(job))[0].status == trials.BAD_INPUT:
        raise InputError(found[0].fault)
    return found


def _outcome(done: list[tuple[tuple[Case, str | Method], list[Trial]]]) -> Outcome:
    case = done[0][0][0]
    tried = [(find(method).name, trial) for (_, method), found in done for trial in found]
    answers = [trial.answer for _, trial in tried if trial.answer]
    judged = judge([*answers, *filter(None, [case.sample])], case.question) if answers else None
    scores = iter(judged.scores if judged else ())
    runs = [
        Run(name, trial._replace(answer=None), next(scores) if trial.answer else None)
        for name, trial in tried
    ]
    conflicts, checked = (judged.conflicts, judged.checked) if judged else ((), False)
    return Outcome(case.label, case.question.name, runs, conflicts, checked)


def _reasons(chosen: Sequence[str | Method], runs: Sequence[Run]) -> Iterator[tuple[str, str]]:
    """For each method, what stopped it on the first case."""
    for method in map(find, chosen):
        own = (run.trial.fault for run in runs if run.method == method.name)
        asks = series(f"`{each.name}`" for each in method.questions) if method.questions else ""
        yield method.name, next(own, f"answers only {asks or 'no question'}")


def _never_warm(runs: Sequence[Run]) -> Iterator[str]:
    cold = (run.method for run in runs if run.trial.timing and run.trial.timing.includes_startup)
    for name in dict.fromkeys(cold):
        yield f"{name} compiles or imports something on every run, so its times include that."


def _row(outcome: Outcome, run: Run) -> dict[str, Any]:
    timing = run.trial.timing if run.score else None
    return {
        "model": outcome.model,
        "question": outcome.question,
        "method": run.method,
        "tolerance": run.trial.tolerance,
        "status": run.status,
        **(run.score.columns() if run.score else dict.fromkeys(COLUMNS)),
        **{key: getattr(timing, key, None) for key in _TIMES},
        "fault": worded(run.trial.fault) or None,
    }
