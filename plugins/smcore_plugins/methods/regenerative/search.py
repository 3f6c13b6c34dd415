"""Search a process for its states, and refuse it as soon as its clocks fail to regenerate.

A regeneration is a step after which every general clock starts afresh. Any other step must start
none, so that all clocks that run have run equally long. The process is then Markov regenerative
(Choi, Kulkarni and Trivedi, 1994).
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from smcore import LimitError, NotApplicableError
from smcore.toolkit import listing
from smcore_plugins.kinds.clocked import Clock, Expanded, Landing, Process, Space

_Test = Callable[[Process[Any], Any], bool]


class _PhasesMayHelpError(NotApplicableError):
    """Several clocks run together, and one of them is phase-type."""


def regenerating(
    process: Process[Any],
    start: Mapping[str, float] | None = None,
    *,
    ends: _Test | None = None,
    is_up: _Test | None = None,
) -> Space:
    """The space of a process from a `start`, or of the same with its phase-type clocks expanded.

    They are expanded if one runs beside another clock, or changes its pace. `ends` and `is_up` are
    those of `Space.of`, but first take the process that is searched.
    """

    def searched(each: Process[Any], *, expandable: bool) -> Space:
        return Space.of(
            each,
            each.started(start),
            ends=ends and partial(ends, each),
            is_up=is_up and partial(is_up, each),
            watch=_Watch(each, expandable=expandable),
        )

    try:
        return searched(process, expandable=True)
    except _PhasesMayHelpError:
        pass
    try:
        return searched(Expanded(process), expandable=False)
    except LimitError as too_many:
        try:
            return searched(process, expandable=False)
        except NotApplicableError:
            raise too_many from None


class _Watch:
    def __init__(self, process: Process[Any], *, expandable: bool) -> None:
        self._process, self._expandable = process, expandable
        self._phases = Expanded(process).phases

    def __call__(self, source: Any, landing: Landing, clocks: tuple[Clock, ...]) -> None:
        plain = len(clocks) < 2 and all(each.pace == 1 for each in clocks)
        if self._expandable and not plain and any(map(self._phases, clocks)):
            raise _PhasesMayHelpError("needs its phase-type clocks expanded")
        if landing.kept and len(landing.kept) < len(clocks):
            fresh = listing(repr(each.name) for each in clocks if each.name not in landing.kept)
            kept = listing(repr(each.name) for each in clocks if each.name in landing.kept)
            label = self._process.label
            raise NotApplicableError(
                f"needs general clocks that start together, but {fresh} starts while {kept} runs "
                f"on, from {label(source)!r} into {label(landing.state)!r}"
            )
