"""One method on one case, at tolerances that grow tighter, inside a sandbox."""

import functools
import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from smcore.app.studies import stopwatch
from smcore.app.studies.judging import judge
from smcore.app.studies.sandbox import CrashError, sandbox
from smcore.core.answers import Answer
from smcore.core.comparison import answer_by, plan_of
from smcore.core.errors import WITH_FLAGS, AccuracyError, InputError, LimitError, NotApplicableError
from smcore.core.methods import Method, Reduction, Refusal
from smcore.core.planner import Planner, Route, fault_of, find
from smcore.core.questions import Question
from smcore.core.registry import DISTRIBUTION, register, registry
from smcore.core.solve import BRIEF, methods_for, misses

ANSWERED, MISSED, REFUSED, BAD_INPUT = "answered", "missed", "refused", "bad input"
GAVE_UP, TIMED_OUT, FAILED, CRASHED = "gave up", "timed out", "failed", "crashed"
_LEAST_FOR_A_SAMPLE = 10.0
"""Seconds. A short limit is meant for the methods on trial, and must not lose their reference."""


class Trial(NamedTuple):
    status: str
    answer: Answer | None = None
    fault: str = ""
    timing: stopwatch.Timing | None = None
    tolerance: float | None = None


@dataclass(frozen=True)
class Case:
    """A question about a model. The model is packed, so that every run gets one without caches."""

    label: str
    model: bytes
    question: Question
    options: Mapping[str, Any]
    sample: Answer | None = None
    """An answer at the default tolerance, which sets the times and may be the reference."""

    def suits(self, method: str | Method) -> bool:
        return isinstance(self.question, find(method).questions)

    def planner(self, operations: float | None = None, **changes: Any) -> Planner:
        question = replace(self.question, **changes)
        return Planner(pickle.loads(self.model), question, self.options, operations)


@dataclass(frozen=True)
class Bench:
    """What all trials share. `methods` are those on trial, and `named` says that a user chose."""

    setup: bytes
    methods: Sequence[str | Method]
    named: bool
    tolerances: Sequence[float]
    seconds: float

    def sampled(self, case: Case) -> Case:
        """The case with a sample by the built-in methods, or failing that by any on trial."""
        seconds = max(self.seconds, _LEAST_FOR_A_SAMPLE)
        for method in None, *self.methods:
            if method and not case.suits(method):
                continue
            work = functools.partial(_sample, case, method)
            if answer := self._run("", work, seconds if method is None else self.seconds).answer:
                return replace(case, question=case.question.on_points_of(answer), sample=answer)
        return case

    def trials(self, job: tuple[Case, str | Method]) -> list[Trial]:
        """They end with the first that falls short, since a tighter tolerance is no easier."""
        case, method = job
        usual = getattr(type(find(method)), "needless", Method.needless) is Method.needless
        if not (self.named or usual):
            screen = self._run("", functools.partial(_screen, case, method), self.seconds)
            if screen.status != ANSWERED:
                return [screen]
        found = []
        for tolerance in self.tolerances:
            work = functools.partial(_solve, case, method, tolerance)
            trial = self._run(find(method).name, work, self.seconds)._replace(tolerance=tolerance)
            if trial.answer and trial.answer.error > tolerance:
                fault = f"reached only an error of {trial.answer.error:.2g}"
                trial = trial._replace(status=MISSED, fault=fault)
            found.append(trial)
            if trial.status != ANSWERED:
                break
        return found

    def _run(self, name: str, prepare: Callable[[], Callable[[], Any]], seconds: float) -> Trial:
        call = functools.partial(_trial, name, prepare, seconds)
        try:
            return sandbox(self.setup).call(call, stopwatch.MOST_RUNS * seconds)
        except TimeoutError:
            return _late(seconds)
        except CrashError as crash:
            return Trial(CRASHED, fault=str(crash))
        except Exception as error:  # Such as an answer that cannot be unpacked here.
            return Trial(FAILED, fault=fault_of(error))


def set_up(registered: Sequence[Any]) -> None:
    """Give a new process the plugins of the one that started it."""
    WITH_FLAGS.set(True)  # Messages are worded for their reader only when they arrive.
    list(registry().methods)
    for item in registered:
        register(item)


def _late(seconds: float) -> Trial:
    return Trial(TIMED_OUT, fault=f"passed the limit of {seconds:g} s")


def _trial(name: str, prepare: Callable[[], Callable[[], Any]], seconds: float) -> Trial:
    found, timing = stopwatch.timed(name, prepare, seconds)
    if isinstance(found, TimeoutError):
        return _late(seconds)
    if isinstance(found, _BadOptionError):
        return Trial(BAD_INPUT, fault=str(found))
    if isinstance(found, Exception):
        kinds = {NotApplicableError: REFUSED, LimitError: GAVE_UP, AccuracyError: GAVE_UP}
        status = next((word for kind, word in kinds.items() if isinstance(found, kind)), FAILED)
        return Trial(status, fault=fault_of(found))
    answer, case = found
    try:  # What cannot be judged fails here, where it harms no other.
        answer and judge([answer, case.sample or answer], case.question)
    except Exception as error:
        return Trial(FAILED, fault=fault_of(error))
    return Trial(ANSWERED, answer and replace(answer, view=None), timing=timing)


class _BadOptionError(InputError):
    """The user gave a method an option that it cannot take."""


_Work = Callable[[], tuple[Answer | None, Case]]


def _plan(planner: Planner, method: str | Method) -> Route | Reduction:
    try:
        plan = plan_of(planner, find(method))
    except InputError as fault:
        raise _BadOptionError(*fault.args) from None
    if isinstance(plan, Refusal):
        raise NotApplicableError(plan.reason)
    return plan


def _screen(case: Case, method: str | Method) -> _Work:
    """A method that was not named may say that it is not needed."""

    def work() -> tuple[None, Case]:
        plan = _plan(case.planner(), method)
        if isinstance(plan, Route):
            model, question = plan.asked
            if why := plan.method.needless(model, question, plan.options):
                raise NotApplicableError(f"is not needed: {why}")
        return None, case

    return work


def _solve(case: Case, method: str | Method, tolerance: float) -> _Work:
    """Planning is part of the work, since that is where a model is reduced."""
    planner = case.planner(tolerance=tolerance, strict=True)
    return lambda: (answer_by(_plan(planner, method), planner), case)


def _sample(case: Case, method: str | Method | None) -> _Work:
    planner = case.planner(None if method else BRIEF)

    def best_of_ours() -> tuple[Answer | None, Case]:
        providers, found = registry().providers, []
        every = methods_for(case.question)
        for route in planner.best_first(
            each for each in every if providers["methods", each.name] == DISTRIBUTION
        ):
            try:
                found.append(answer_by(route, planner))
            except Exception:  # Its own trial tells of that.
                continue
            if not misses(found[-1], case.question):
                break
        return (found[-1] if found else None), case

    return (lambda: (answer_by(_plan(planner, method), planner), case)) if method else best_of_ours
