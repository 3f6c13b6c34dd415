"""The steady state of a Markov regenerative process.

If the embedded chain has the stationary law ν, and a period from node i spends the mean time L_ij
in state j, the share of time in j is Σ ν_i L_ij / Σ ν_i L_ik. Events are counted in the same way.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from smcore.questions import SteadyAnswer
from smcore.toolkit import RELATIVE_FREQUENCIES, Floats, SteadyState, floats, sum_by
from smcore_plugins.kinds.clocked import FAILED, Space, Tally
from smcore_plugins.methods.regenerative.banded import stationary
from smcore_plugins.methods.regenerative.kernel import Embedded
from smcore_plugins.methods.regenerative.periods import Periods

_FEWEST_DIGITS = 1e9
"""A mean period is given only if failures are this many times as likely as what is lost."""


@dataclass(frozen=True, eq=False)
class LongRun:
    """The long run of a `space`."""

    space: Space
    shares: Floats
    """Of the time, for each state."""
    flows: Floats
    """How often each event fires, per unit of time."""
    error: float
    """Relative, of each share and each flow."""
    lost: float = 0.0
    """Absolute, of each share: what underflow or an unknown tail may hide."""
    depends_on_start: bool = False

    @classmethod
    def of(cls, periods: Periods) -> LongRun:
        embedded, space = Embedded.of(periods), periods.space
        chain = embedded.chain
        classes, error = chain.graph.closed_classes(), chain.rounding + 2 * chain.error
        rates, shares = np.zeros(chain.size), np.zeros(space.size)
        recurrent = classes >= 0
        if not classes.max() and (law := stationary(chain.restricted(recurrent))) is not None:
            rates[recurrent] = law / (law @ embedded.lengths[recurrent])
        else:
            run = SteadyState.of(chain, space.start[periods.nodes])
            rates, error = sum_by(chain.source, run.rates, chain.size), error + 2 * run.error
            shares[periods.nodes[chain.absorbing]] = run.shares[chain.absorbing]
        passing = rates @ embedded.passing[0]
        shares += passing[: space.size]
        return cls(
            space, shares, passing @ periods.firings, error, embedded.lost, classes.max() > 0
        )

    @property
    def availability(self) -> float:
        return float(self.shares[self.space.up].sum())

    @property
    def unavailability(self) -> float:
        return float(self.shares[~self.space.up].sum())

    @property
    def failure_frequency(self) -> float:
        return float(self.flows @ self.space.counted(FAILED))

    def figures(self) -> dict[str, Any]:
        """The figures of `steady`, their `errors` and any `notes`, by their keys in an answer."""
        space, process = self.space, self.space.process
        found, errors, notes = self._periods() if process.has_up else ({}, {}, ())
        if process.has_rewards:
            money = process.money(self.availability, self.unavailability)
            found |= money or {"reward_rate": float(self.shares @ space.rewards)}
            off = float((self.error * self.shares + self.lost) @ abs(space.rewards))
            errors["profit_rate" if money else "reward_rate"] = off
            if money and (up := self.availability):
                drift = abs(money["loss_per_up_time"]) * errors["availability"]
                errors["loss_per_up_time"] = (off + drift) / up
        counts = dict(zip(space.tallies, floats(self.flows @ space.counts).tolist(), strict=True))
        if process.lists_states:
            entries = {str(key.name): rate for key, rate in counts.items() if key.what == "entered"}
            shares = dict.fromkeys(process.labels or entries, 0.0) | space.by_label(self.shares)
            order = [*process.labels] or [*dict.fromkeys([*space.labels[0], *shares])]
            found["probabilities"] = {name: shares[name] for name in order}
            found["entry_rates"] = {name: entries.get(name, 0.0) for name in order}
        if process.places:
            means = (self.shares @ space.tokens).tolist()
            found["tokens"] = dict(zip(process.places, means, strict=True))
        if names := process.transitions:
            found["firing_rates"] = {name: counts.get(Tally("fired", name), 0.0) for name in names}
        return found | {"errors": errors, "notes": notes}

    def _periods(self) -> tuple[dict[str, Any], dict[str, float], tuple[str, ...]]:
        frequency, failing = self.failure_frequency, self.space.counted(FAILED) > 0
        found: dict[str, Any] = SteadyState.periods(
            self.availability, self.unavailability, frequency
        )
        errors = {key: 2 * self.error * value for key, value in found.items() if value < math.inf}
        hidden = self.lost * float(self.flows.sum())
        for key in "availability", "unavailability":
            errors[key] += self.lost
        errors["failure_frequency"] += hidden
        recurrent = self.space.graph.closed_classes()[self.space.event_state] >= 0
        impossible = not frequency and any(len(clocks) > 1 for clocks in self.space.clocks)
        if frequency >= _FEWEST_DIGITS * hidden or impossible or not (failing & recurrent).any():
            for key in errors.keys() & {"mean_up_time", "mean_down_time"} if frequency else ():
                errors[key] += (found[key] * hidden + self.lost) / frequency
            return found, errors, ()
        for key in "mean_up_time", "mean_down_time":
            found[key] = None
            errors.pop(key, None)
        return found, errors, ("Failures are too rare for the mean periods to be found.",)

    def answer(self) -> SteadyAnswer:
        answer = SteadyAnswer(error=self.error, **self.figures())
        return answer.credited(("", RELATIVE_FREQUENCIES), *answer.given())
