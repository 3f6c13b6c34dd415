"""The fleet of `serve --demo`: pumps of the shipped example, simulated up to the present."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from smcore.app.service import clocks, replacement
from smcore.app.service.changes import Change, adding
from smcore.app.service.entries import Sent
from smcore.app.service.fleet import Fleet
from smcore.app.service.loaded import RENEWAL
from smcore.files.load import example_text

MODEL = "demo-pumps"
_SITES = "intake", "boiler", "cooling", "dosing"
_AT_EACH = 9
_WATCHED, _POLL, _HOUR = 1100, 24, 3600


def fill(fleet: Fleet) -> None:
    """A demo that the database already has is left as it is."""
    if MODEL in fleet.store.models():
        return
    loaded, _ = replacement.put(fleet, MODEL, "yaml", example_text("pump"))
    random, now = np.random.default_rng(4), time.time() // 60 * 60

    def sent(signal: str | None, hours: float) -> Sent:
        stamp = clocks.utc(now + round((hours - _WATCHED) * _HOUR)) or ""
        return Sent(signal, stamp.replace(".000", ""))

    changes: list[Change] = []
    for k in range(len(_SITES) * _AT_EACH):
        name = f"{_SITES[k // _AT_EACH]}/P-{101 + k}"
        end = _WATCHED - (random.uniform(60, 200) if k % 13 == 5 else 0)
        for at, signal in _log(loaded.follower.model, loaded.summary.signals, random, end):
            changes.append(adding(name, [sent(signal, at)], "signal" if signal else RENEWAL))
    surprise = f"{_SITES[0]}/P-100"  # The model knows no failure without a vibration before it.
    changes.append(adding(surprise, [sent("quiet", _WATCHED - hours) for hours in (300, 20)]))
    changes.append(adding(surprise, [sent("stopped", _WATCHED - 2)]))
    fleet.change(MODEL, changes)


def _log(model: Any, signals: Any, random: Any, end: float) -> Iterator[tuple[float, str | None]]:
    """Each change of signal, and a poll each day. A repair is a renewal, which has no signal."""
    state, at = next(iter(model.initial)), random.uniform(0, 400)
    while at < end:
        (signal,) = signals[state]
        (race,) = model.draws[state]
        stay, state = min(
            (float(t.law.quantile(random.random(1))[0]), t.target) for t in race.transitions
        )
        for poll in np.arange(at, min(at + stay, end), _POLL).tolist():
            yield poll, signal
        at += stay
        if signal == "stopped" and at < end:
            yield at, None
