"""Timed logs for every kind of model, each with a twin that `timed-filter` solves exactly.

The twin is written apart, as a semi-Markov model, and shares no code with the particle filter.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

import smcore


def erlang(order, mean):
    return {"law": "erlang", "order": order, "mean": mean}


def weibull(shape, scale):
    return {"law": "weibull", "shape": shape, "scale": scale}


class Case(NamedTuple):
    model: Any
    twin: Any
    signals: list
    times: list
    now: float
    within: list

    def _asked(self, model, **more):
        asked = {"now": self.now, "within": self.within, "quantiles": [0.1, 0.5, 0.9]}
        return smcore.forecast(model, self.signals, times=self.times, **asked | more)

    def exact(self, **more):
        answer = self._asked(self.twin or self.model, method="timed-filter", **more)
        assert answer.guarantee == "exact"
        return answer

    def filtered(self, **more):
        return self._asked(self.model, method="particle-filter", **more)


def listed(steps, signals, down, **more):
    """A step is a source, a target, and a law, a rate or the name of a clock."""
    keys = {dict: "after", int: "after", float: "rate", str: "clock"}
    transitions = [{"from": a, "to": b, keys[type(how)]: how} for a, b, how in steps]
    up = [state for state in signals if state not in down]
    about = {"signals": signals, "up": up, "start": steps[0][0]}
    return {"kind": "semi-markov", "transitions": transitions, **about, **more}


def _pair(signals, times, now):
    """Two units in parallel. Their repairs are covered for a while, so failures go unseen."""
    laws = {
        "life": erlang(2, 40),
        "repair": erlang(2, 4),
        "reserve": {"law": "exponential", "mean": 2},
    }
    units = {"a": laws, "b": laws | {"life": erlang(3, 70)}}
    model = {"kind": "components", "components": units, "structure": {"parallel": ["a", "b"]}}
    moves = {"U": {"R": "life"}, "R": {"U": "repair", "D": "reserve"}, "D": {"U": "repair"}}
    states = list(map("".join, itertools.product("URD", repeat=2)))
    steps = [
        (state, state[:k] + to + state[k + 1 :], f"{key} {name}")
        for state in states
        for k, name in enumerate(units)
        for to, key in moves[state[k]].items()
    ]
    clocks = {f"{key} {name}": law for name in units for key, law in units[name].items()}
    shown = {state: str(2 - state.count("D")) for state in states}
    return Case(model, listed(steps, shown, ["DD"], clocks=clocks), signals, times, now, [5, 60])


def _long_log(changes):
    lengths = np.random.default_rng(5).gamma(3, np.resize([12, 1], changes))
    times = np.append(0, lengths.cumsum()).round(3).tolist()
    return _pair(list("21" * changes)[: changes + 1], times, times[-1] + 20)


def _queue():
    service, room = erlang(3, 1), 3
    net = {
        "kind": "petri-net",
        "places": {"queue": 0},
        "transitions": {
            "arrive": {"to": "queue", "rate": 0.7, "when": f"queue < {room}"},
            "serve": {"from": "queue", "after": service},
        },
        "up": f"queue < {room}",
        "signals": {"down": "full", "queue > 0": "busy", "otherwise": "idle"},
    }
    names = ["empty", *(f"queue={n}" for n in range(1, room + 1))]
    steps = [(a, b, 0.7) for a, b in itertools.pairwise(names)]
    steps += [(b, a, "serve") for a, b in itertools.pairwise(names)]
    shown = dict(zip(names, ["idle", "busy", "busy", "full"], strict=True))
    twin = listed(steps, shown, names[-1:], clocks={"serve": service})
    return Case(
        net, twin, ["idle", "busy", "full", None, "busy"], [0, 1.1, 4.2, 4.3, 4.6], 6, [1, 8]
    )


def _cold_pair():
    life, repair = erlang(3, 50), erlang(2, 12)
    model = {
        "kind": "components",
        "components": {"pump": {"count": 2, "life": life, "repair": repair, "crew": "one"}},
        "crews": {"one": 1},
        "standby": [{"units": ["pump"], "running": 1}],
        "structure": {"parallel": ["pump"]},
    }
    whole, half, down = (
        "up: running=1 waiting=1",
        "up: running=1 repair=1",
        "down: queuing=1 repair=1",
    )
    steps = [(whole, half, "life"), (half, whole, "repair"), (half, down, "life")]
    shown = {whole: "up", half: "up", down: "down"}
    clocks = {"life": life, "repair": repair}
    twin = listed([*steps, (down, half, "repair")], shown, [down], clocks=clocks)
    return Case(model, twin, ["up", "down", "up"], [0, 130.5, 136.25], 170, [10, 200])


def _fixed_reserve():
    """An outage shows exactly 2 after a failure that was not seen, and the repair has that age."""
    cell = {"kind": "cell", "life": erlang(2, 100), "repair": erlang(3, 4), "reserve": 2}
    pieces = smcore.consolidate(cell | {"processing": 1}).consolidated
    return Case(cell | {"processing": 1}, pieces, list("101"), [0, 170.125, 171.5], 200, [3, 100])


def _rare():
    """Two unseen steps, each of one in 1e7, must have come before the alarm."""
    steps = [("new", "nicked", 1e-9), ("nicked", "cracked", 1e-9), ("nicked", "split", 2e-9)]
    steps += [("cracked", "humming", erlang(2, 5)), ("split", "rattling", erlang(4, 60))]
    steps += [("humming", "failed", erlang(2, 40)), ("rattling", "failed", erlang(2, 4))]
    shown = dict.fromkeys(["new", "nicked", "cracked", "split"], "quiet")
    shown |= {"humming": "alarm", "rattling": "alarm", "failed": "stop"}
    return Case(listed(steps, shown, ["failed"]), None, ["quiet", "alarm"], [0, 100], 101, [2, 30])


def _chain():
    rates = {"good": {"worn": 0.02}, "worn": {"good": 0.1, "bad": 0.03}}
    rates |= {"bad": {"good": 0.05, "failed": 0.04}, "failed": {"good": 0.5}}
    shown = {"good": "run", "worn": "run", "bad": "run", "failed": "stop"}
    model = {"kind": "markov", "time": "continuous", "states": list(rates), "matrix": rates}
    model |= {"up": list(rates)[:3], "start": "good", "signals": shown}
    return Case(model, None, ["run", "stop", "run"], [0, 80, 83], 120, [10, 100])


CASES = {
    "semi-markov": lambda: Case(
        "example:pump", None, ["quiet", "vibration"] * 2, [0, 210, 214.5, 520], 522, [10, 48]
    ),
    "markov": _chain,
    "components": lambda: _pair(list("21012"), [0, 51.5, 53.25, 54, 57.5], 80),
    "running clocks": lambda: _queue()._replace(model=_queue().twin),
    "cell": _fixed_reserve,
    "dependent": _cold_pair,
    "petri-net": _queue,
    "rare": _rare,
    "long log": lambda: _long_log(30),
}


def gaps(found, exact):
    """For each sort of figure, the gaps in half-widths. States have the answer's one `error`."""

    def by_name(own, true):
        return [abs(own.get(name, 0) - value) for name, value in true.items()]

    life, true = found.remaining_life, exact.remaining_life
    chances = by_name(found.current, exact.current) + by_name(
        found.next_state[0], exact.next_state[0]
    )
    risks = abs(found.failure_probability - exact.failure_probability)
    return {
        "states": np.array([max(chances) / found.error]),
        "risks": risks / found.failure_probability_error,
        "mean": np.array([abs(life.mean - true.mean) / life.mean_error]),
        "quantiles": abs(life.quantiles - true.quantiles) / life.quantile_errors,
    }
