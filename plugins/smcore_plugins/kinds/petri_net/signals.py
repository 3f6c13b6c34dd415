"""Signals for states that have no names: each is shown under a condition on some counts."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from smcore import InputError
from smcore.files import at
from smcore_plugins.kinds.petri_net.expression import Expression

OTHERWISE = "otherwise"
UP_OR_DOWN = {"up": "up", "down": "down"}
"""The signals of a model that states none."""


class SignalRules(NamedTuple):
    """Conditions with their symbols. The first that holds is shown."""

    rules: tuple[tuple[Expression, str], ...]

    @classmethod
    def of(cls, signals: Mapping[str, str], read: Callable[[str], Expression]) -> "SignalRules":
        rules = []
        for k, (condition, symbol) in enumerate((signals or UP_OR_DOWN).items(), start=1):
            with at("signals", condition):
                if condition == OTHERWISE and k < len(signals):
                    raise InputError(f"`{OTHERWISE}` must come last, or the rest is never shown")
                rules.append(
                    (Expression.of(1) if condition == OTHERWISE else read(condition), symbol)
                )
        return cls(tuple(rules))

    @property
    def symbols(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(symbol for _, symbol in self.rules))

    def shown(self, counts: Sequence[int], label: Callable[[], str]) -> str:
        for condition, symbol in self.rules:
            if math.isnan(value := condition(counts)):
                raise InputError(f"the signal's condition {condition} has no value at {label()!r}")
            if value:
                return symbol
        raise InputError(f"no signal is shown at {label()!r}: end `signals` with `{OTHERWISE}: …`")
