"""Follow units signal by signal, with the method and the route that `forecast` would take."""

import hashlib
import itertools
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from smcore.app.asking import query_named, question_of
from smcore.core.arrays import Floats
from smcore.core.errors import InputError, NotApplicableError
from smcore.core.planner import Planner, Route
from smcore.core.solve import accepted, methods_for, none_applies
from smcore.core.trust import UNKNOWN
from smcore.files import dates
from smcore.files.tables.columns import cell_text, clean
from smcore.files.tables.moments import moment
from smcore.models import UP, Model, StateModel
from smcore.questions import Forecast, ForecastAnswer, Guarantee
from smcore.questions.signals import Impossibility, Signals
from smcore.questions.tracking import Streaming, Tracker

STATE_VERSION = 1
State = dict[str, Any]
"""One unit, as values that JSON can hold: `count`, the last `time`, its `tick`, the `belief`."""


_TOO_LONG = "its last signal cannot have lasted so long, or that is too unlikely to compute"


class ImpossibleError(InputError):
    """The model knows the signal, and rules it out where it came."""


def signal_text(signal: Any) -> str:
    """A signal as a tracker takes it. A mapping of sensors is JSON."""
    if not hasattr(signal, "items"):
        return cell_text(signal)
    return json.dumps({clean(str(key)): clean(cell_text(value)) for key, value in signal.items()})


@dataclass(frozen=True)
class Risk:
    caveat: str | None = None
    failure_probability: Floats | None = None
    guarantee: Guarantee | None = None
    error: float | None = None
    warnings: tuple[str, ...] | None = None
    fault: str | None = None
    cause: InputError | None = field(default=None, metadata={"json": False})
    """The fault, if it lies in the question."""

    @property
    def rank(self) -> tuple[float, ...]:
        return () if self.failure_probability is None else tuple(-self.failure_probability)


@dataclass(frozen=True)
class _Plan:
    route: Route
    tracker: Tracker
    states: str
    """A digest of the names that a belief's positions stand for."""


class Follower:
    """Serves any number of units of one model. It keeps nothing of them, and changes no state."""

    def __init__(self, model: Model, resolution: Any = None) -> None:
        self.model, self._resolution = model, resolution
        self._plans: dict[tuple[bool, int], _Plan] = {}
        self._questions: dict[tuple[bool, float | None], Forecast] = {}

    def _best_first(self, timed: bool) -> Iterator[_Plan]:
        """Each plan is made only when it is first reached."""
        for rank in itertools.count():
            if (timed, rank) not in self._plans:
                planner = Planner(self.model, Forecast(signals=Signals.none(timed)))
                methods = [m for m in methods_for(planner.question) if isinstance(m, Streaming)]
                route = next(itertools.islice(planner.best_first(methods), rank, None), None)
                if route is None and rank:
                    return
                if route is None:
                    raise none_applies(planner)
                reduced: Any = route.asked[0]
                tracker = cast("Streaming", route.method).tracker(*route.asked)
                names = "\n".join([route.method.name, *(tracker.layout or reduced.states)])
                digest = hashlib.sha256(names.encode()).hexdigest()[:16]
                self._plans[timed, rank] = _Plan(route, tracker, digest)
            yield self._plans[timed, rank]

    def _plan(self, state: State) -> _Plan:
        """A unit keeps the plan that it began with, even if a better one has since been added."""
        for plan in self._best_first(self._timed(state)):
            if plan.states == state["states"]:
                return plan
        raise InputError("this state was saved by the filter of a model with other states")

    def _timed(self, state: State) -> bool:
        return state["time"] is not None and not self.model.counts_steps

    def check(self, state: Any) -> State:
        keys = {"version", "states", "count", "time", "tick", "belief"}
        if not isinstance(state, dict) or state.keys() != keys or state["version"] != STATE_VERSION:
            raise InputError("this is not the saved state of a filter")
        self._plan(state)
        return state

    def advance(self, state: State | None, signal: Any, time: Any = None) -> State:
        """The state after one more signal. A fault names the signal's position."""
        count = state["count"] + 1 if state else 1
        try:
            now, tick = self._moment(state, time)
            following: State = {"version": STATE_VERSION, "count": count, "time": now, "tick": tick}
            timed = self._timed(following)
            if (timed, tick) not in self._questions:
                self._questions[timed, tick] = self.question(following)
            name, refusals = clean(signal_text(signal)), []
            for plan in [self._plan(state)] if state else self._best_first(timed):
                before = state["belief"] if state else None
                try:
                    belief = plan.tracker.advance(before, name, now, self._questions[timed, tick])
                    return following | {"states": plan.states, "belief": belief}
                except NotApplicableError as refusal:
                    refusals.append(f"{plan.route.method.name} {refusal}")
            raise NotApplicableError("; ".join(refusals))
        except InputError as fault:
            kind = ImpossibleError if isinstance(fault.args[0], Impossibility) else type(fault)
            raise kind(f"position {count}: {fault}") from None

    def _moment(self, state: State | None, time: Any) -> tuple[float | None, float | None]:
        unit = None if self.model.counts_steps else self.model.time_unit
        now, tick = (None, None) if time is None else moment(time, unit)
        if state and ((now is None) != (state["time"] is None) or tick != state["tick"]):
            kind = "a timestamp" if state["tick"] else "a number for a time"
            kind = "no time" if state["time"] is None else kind
            raise InputError(f"the earlier signals have {kind}, so this one must too")
        if state and now is not None and now < state["time"]:
            a, b = (dates.spelt(each, tick) for each in (now, state["time"]))
            raise InputError(f"times are out of order: {a} comes after {b}")
        return now, tick

    def question(self, state: State, *, late: bool = False, **asked: Any) -> Forecast:
        """With `late`, the present may come before the unit's last signal."""
        signals = Signals.none(timed := self._timed(state), state["tick"])
        signals = (
            replace(signals, times=np.array([state["time"]])) if timed and not late else signals
        )
        asked |= {"signals": signals, "resolution": self._resolution}
        tolerance = asked.pop("tolerance", None)
        return cast(
            "Forecast", question_of(query_named("forecast"), self.model, tolerance, asked)[0]
        )

    def _at(self, state: State, **asked: Any) -> Forecast:
        """With `late`, a present before the unit's last signal stands for that signal's time."""
        question = self.question(state, **asked)
        early = question.now is not None and question.now < state["time"]
        return replace(question, now=None) if early else question

    def forecast(self, state: State, **asked: Any) -> ForecastAnswer:
        question, plan = self._at(state, **asked), self._plan(state)
        answer = plan.route.finished(plan.tracker.forecast(state["belief"], question))
        return cast("ForecastAnswer", accepted(answer, question))

    def current(self, state: State, now: Any = None) -> Mapping[str, float] | None:
        """The chances of the states alone, which may cost much less than a forecast."""
        question, plan = self._at(state, late=True, now=now, steps=0), self._plan(state)
        answer = plan.tracker.forecast(state["belief"], replace(question, with_life=False))
        return cast("ForecastAnswer", plan.route.finished(answer)).current

    def risks(self, states: Sequence[State], *, now: Any = None, within: Any = None) -> list[Risk]:
        """The chance that each unit fails: by default, within one step or one unit of time.

        A unit with a signal later than `now` is judged at that signal.
        """
        kinds = defaultdict(list)
        found: dict[int, Risk] = {}
        for k, state in enumerate(states):
            kinds[self._timed(state), state["tick"], state["states"]].append(k)
        for (timed, *_), own in kinds.items():
            try:
                if isinstance(self.model, StateModel):
                    self.model.mask(UP)
                ahead = 1 if within is None and timed else within
                question = self.question(states[own[0]], late=True, now=now, within=ahead)
                beliefs = [states[k]["belief"] for k in own]
                plan = self._plan(states[own[0]])
                chances, errors = plan.tracker.risks(beliefs, question)
            except InputError as fault:
                found |= dict.fromkeys(own, Risk(fault=str(fault), cause=fault))
                continue
            guarantee = plan.route.guarantee
            caveat = UNKNOWN if guarantee in {Guarantee.APPROXIMATE, Guarantee.EXACT_MEAN} else None
            for k, chance, error in zip(own, chances, errors.tolist(), strict=True):
                lost = np.isnan(chance).any()
                doubts = plan.tracker.warnings(states[k]["belief"], question) or None
                risk = Risk(caveat, chance, guarantee, error, doubts)
                found[k] = Risk(fault=_TOO_LONG) if lost else risk
        return [found[k] for k in range(len(states))]
