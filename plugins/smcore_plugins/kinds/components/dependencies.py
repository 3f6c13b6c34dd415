"""The keys that tie units together: crews, standby, common causes, tests and replacements."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator

from smcore import InputError, Number
from smcore.files import Keyword, LawField, Names, Schema, at
from smcore.laws import Exponential, Law
from smcore.models import Crew, Member, ProofTest, Replacement, Shock, Standby
from smcore_plugins.kinds.components.roster import MOST_COUNTED, Roster

_SAME_RATE = 1e-12
"""Rates this close, relatively, are one rate spelt in two ways."""


def _such_that(holds: Callable[[float], bool], expected: str) -> AfterValidator:
    def checked(value: float) -> float:
        if not holds(value):
            raise InputError(f"expected {expected}, not {value:g}")
        return value

    return AfterValidator(checked)


_whole = _such_that(
    lambda x: 1 <= x <= MOST_COUNTED and x % 1 == 0, f"a whole number from 1 to {MOST_COUNTED:,}"
)
Count = Annotated[Number, _whole]
_Share = Annotated[Number, _such_that(lambda x: 0 <= x <= 1, "a number from 0 to 1")]
_Positive = Annotated[Number, _such_that(lambda x: 0 < x < math.inf, "a positive number")]
_NotNegative = Annotated[Number, _such_that(lambda x: 0 <= x < math.inf, "a number from 0 up")]


class ProofTestSchema(Schema):
    every: _Positive
    first: _NotNegative | None = None

    def built(self) -> ProofTest:
        return ProofTest(self.every, self.every if self.first is None else self.first)


class ReplacementSchema(Schema):
    age: _Positive
    takes: LawField

    def built(self) -> Replacement:
        if self.takes.mean == math.inf:
            message = f"{self.takes} has no mean, so the unit has no long run"
            raise InputError(message, "replace", "takes")
        return Replacement(self.age, self.takes)


class _CrewSchema(Schema):
    size: Count
    order: Annotated[Literal["arrival", "listed"], Keyword] = "arrival"

    def built(self) -> Crew:
        return Crew(int(self.size), self.order == "arrival")


def _sized(spelt: Any) -> Any:
    return spelt if isinstance(spelt, Mapping) else {"size": spelt}


CrewField = Annotated[_CrewSchema, BeforeValidator(_sized)]


class StandbySchema(Schema):
    units: Names
    running: Count
    dormancy: _Share = 0.0
    start_failure: _Share = 0.0


def standby_groups(spelt: Sequence[StandbySchema], roster: Roster) -> tuple[Standby, ...]:
    groups, taken = [], set[int]()
    for position, group in enumerate(spelt):
        with at("standby", position):
            units = roster.listed(group.units)
            if twice := taken.intersection(units):
                name = roster.names[min(twice)]
                raise InputError(f"the unit {name!r} is in two standby groups", "units")
            if group.running > len(units):
                message = f"{group.running:g} cannot run, as the group has only {len(units)}"
                raise InputError(message, "running")
        taken.update(units)
        groups.append(Standby(units, int(group.running), group.dormancy, group.start_failure))
    return tuple(groups)


class CommonCauseSchema(Schema):
    units: Names
    rate: _NotNegative | None = None
    after: LawField | None = None
    beta: _Share | None = None

    def law(self, lives: Mapping[str, Law]) -> Law | None:
        """The time between shocks on units with these lives, or None if none ever comes."""
        self.one_of("rate", "after", "beta")
        if self.after is not None:
            if self.after.support[1] == 0:
                raise InputError("there must be some time between shocks", "after")
            return self.after
        rate = self.rate if self.beta is None else self.beta * _common_rate(lives)
        return Exponential(rate) if rate else None


def _common_rate(lives: Mapping[str, Law]) -> float:
    first = next(iter(lives))
    rate = lives[first].constant_rate or 0.0
    for name, life in lives.items():
        if life.constant_rate is None:
            cause = f"the life of {name!r} is {life}"
        elif not math.isclose(life.constant_rate, rate, rel_tol=_SAME_RATE):
            cause = f"{first!r} has the rate {rate:g} and {name!r} {life.constant_rate:g}"
        else:
            continue
        raise InputError(
            f"beta needs like units with one exponential life, but {cause}; "
            "give the shock's own `rate` instead",
            "beta",
        )
    return rate


def common_causes(
    spelt: Sequence[CommonCauseSchema], roster: Roster, members: Sequence[Member]
) -> tuple[tuple[Shock, ...], list[Member]]:
    """The shocks, and the members with what is left of their rates: (1 − Σβ)λ."""
    shocks, moved = [], defaultdict[int, float](float)
    for position, cause in enumerate(spelt):
        with at("common_causes", position):
            units = roster.listed(cause.units)
            if law := cause.law({roster.names[k]: members[k].unit.life for k in units}):
                shocks.append(Shock(units, law))
            for k in units if cause.beta else ():
                moved[k] += cause.beta or 0.0
                if moved[k] >= 1:
                    message = f"beta must leave {roster.names[k]!r} some rate of its own"
                    raise InputError(f"{message}, but takes a share of {moved[k]:g}", "beta")
    changed = {(members[k], share) for k, share in moved.items()}
    left = {key: _relieved(*key) for key in changed}
    return tuple(shocks), [left.get((each, moved[k]), each) for k, each in enumerate(members)]


def _relieved(member: Member, share: float) -> Member:
    life = Exponential((1 - share) * (member.unit.life.constant_rate or 0.0))
    return member._replace(unit=replace(member.unit, life=life))
