"""The tables and the rows of a forecast."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from smcore.questions import ForecastAnswer, Guarantee
from smcore.views import Layout, Table
from smcore_plugins.questions.forecast import life

MOST_ROWS = Table.MOST_ROWS
_STEPS_SHOWN = 4
_STATES_SHOWN = 4
_WHOLE_PATH = 12
_MOST_NINES = 0.9995
_LIVES_BESIDE = 3
"""The columns that fit a terminal beside a unit's likeliest state."""


def within(time: float, unit: str) -> str:
    return "within 1 step" if (time, unit) == (1, "steps") else f"within {time:g} {unit}".strip()


def _within(answer: ForecastAnswer, unit: str) -> list[str]:
    ahead = [] if answer.within is None else answer.within.tolist()
    return [within(time, "steps" if answer.now is None else unit) for time in ahead]


def risks(answer: ForecastAnswer) -> list[tuple[float, float]]:
    """Each chance of a failure, with how far off it may be. An exact 0 is an impossibility."""
    if (chances := answer.failure_probability) is None:
        return []
    own = answer.failure_probability_error
    doubts = (answer.error if own is None else own) + answer.bias_of("failure_probability")
    possible = (chances > 0) | (answer.guarantee is not Guarantee.EXACT)
    return list(zip(chances.tolist(), np.where(possible, doubts, 0).tolist(), strict=True))


def _risks(answer: ForecastAnswer) -> list[str]:
    return [spelt_chance(*each) for each in risks(answer)]


def spelt_chance(chance: float, error: float) -> str:
    """More nines, of unknown accuracy, would claim a certainty that the method does not have."""
    return "~1" if error == np.inf and chance > _MOST_NINES else Layout.chance(chance, error)


def _chance(value: float, answer: ForecastAnswer) -> str:
    """Rounding errors are relative, so only a larger error hides a small value."""
    error = answer.error if answer.error > 1e-9 else answer.error * value
    return spelt_chance(value, error + answer.bias_of("current")) if value else "0"


def of_forecast(answer: ForecastAnswer, layout: Layout) -> list[Table]:
    facts = [
        ("Log-likelihood", layout.number(answer.log_likelihood, answer.bias_of("log_likelihood")))
    ]
    if answer.current is None:
        return [Table(facts), *_units(answer)]
    labels = (f"Failure {label}" for label in _within(answer, answer.time_unit))
    ahead = list(zip(labels, _risks(answer), strict=True))
    facts[:0] = [*ahead[:MOST_ROWS], *life.facts(answer)[:MOST_ROWS]]
    if answer.path is not None:
        recent = ", ".join(answer.path[-_WHOLE_PATH:])
        facts.append(
            ("Most likely path", f"…, {recent}" if len(answer.path) > _WHOLE_PATH else recent)
        )
    step = "step" if answer.now is None else "change"
    states = _ahead("state", step, [answer.current, *(answer.next_state or ())], 0, answer)
    signals = _ahead("signal", step, answer.next_signal or (), 1, answer)
    return [Table(facts, footnote=life.hint(answer)), states, signals, *_history(answer)]


def _ahead(
    what: str, step: str, columns: Sequence[Mapping[str, float]], first: int, answer: ForecastAnswer
) -> Table:
    if not columns:
        return Table([])
    shown = [*range(len(columns))[:_STEPS_SHOWN], *range(len(columns))[_STEPS_SHOWN:][-1:]]
    names = list(columns[0])
    if len(names) > MOST_ROWS:
        names.sort(key=lambda name: -max(columns[k][name] for k in shown))
    text = (
        Layout.number
        if what == "signal" and names == ["mean", "std"]
        else lambda p: _chance(p, answer)
    )
    lines = [(name, *(text(columns[k][name]) for k in shown)) for name in names]
    return Table(
        lines, [what, *(f"{step} +{k + first}" if k + first else "now" for k in shown)]
    ).shortened()


def _history(answer: ForecastAnswer) -> Iterator[Table]:
    for title, shares in ("Filtered", answer.filtered), ("Smoothed", answer.smoothed):
        if shares is None:
            continue
        last = range(len(shares))[-MOST_ROWS:]
        columns = sorted(
            (-shares[last.start :].sum(axis=0)).argsort()[: _STATES_SHOWN + 2].tolist()
        )
        spelt = "{:.4f}".format if not answer.caveat else lambda p: _chance(p, answer)
        times = range(1, len(shares) + 1) if answer.times is None else answer.times
        lines = [[f"{times[k]:.10g}", *(spelt(shares[k, j]) for j in columns)] for k in last]
        first = "position" if answer.times is None else Layout(answer).titled("time")
        partial = shares.shape != (len(lines), len(columns))
        note = "--json and --csv give every step and state." if partial else ""
        yield Table(lines, [first, *(answer.states[j] for j in columns)], title, 0, note)


def ranked(answer: ForecastAnswer) -> list[tuple[str, ForecastAnswer]]:
    """The units by their first risk, the highest first, and then by their remaining life."""

    def urgency(item: tuple[str, ForecastAnswer]) -> tuple[float, float]:
        chances = item[1].failure_probability
        return 0.0 if chances is None else -float(chances[0]), life.typical(item[1])

    return sorted((answer.units or {}).items(), key=urgency)


def _units(answer: ForecastAnswer) -> list[Table]:
    """The remaining life has a table of its own where there is no room beside the rest."""
    units, lines, lives = ranked(answer), [], []
    headers = next((list(found) for _, each in units if (found := life.columns(each, answer))), [])
    for name, each in units[:MOST_ROWS]:
        current, own = each.current or {}, life.columns(each, answer)
        state = max(current, key=current.__getitem__)
        lines.append((name, state, _chance(current[state], each), *_risks(each)[:2]))
        lives.append([own.get(header, "") for header in headers])
    labels = [f"failure {label}" for label in _within(units[0][1], answer.time_unit)[:2]]
    header, pairs = ["unit", "likeliest state", "its chance"], zip(lines, lives, strict=True)
    if len(headers) <= (0 if labels else _LIVES_BESIDE):
        whole = Table([(*line, *own) for line, own in pairs], [*header, *labels, *headers], words=2)
        return [whole.shortened(len(units))]
    risks = Table(lines, [*header, *labels], words=2)
    left = Table(
        [(line[0], *own) for line, own in pairs],
        ["unit", *headers],
        footnote=life.hint(units[0][1], fleet=True),
    )
    return [risks.shortened(len(units)), left.shortened(len(units))]


def rows(answer: ForecastAnswer) -> Iterator[Sequence[Any]]:
    yield "unit", "figure", "at", "name", "value"
    for unit, each in (answer.units or {"": answer}).items():
        yield unit, "log_likelihood", None, "", each.log_likelihood
        if each.within is not None and each.failure_probability is not None:
            for time, chance in zip(each.within, each.failure_probability, strict=True):
                yield unit, "failure_probability", time, "", chance
        yield from ((unit, *row) for row in life.rows(each))
        yield from ((unit, "current", each.now, *item) for item in (each.current or {}).items())
        for key in "next_state", "next_signal":
            for step, shares in enumerate(getattr(each, key) or (), start=1):
                yield from ((unit, key, step, *item) for item in shares.items())
        yield from ((unit, *row) for row in _history_rows(each))


def _history_rows(answer: ForecastAnswer) -> Iterator[Sequence[Any]]:
    steps = answer.filtered if answer.path is None else answer.path
    for k in range(0 if steps is None else len(steps)):
        at = k + 1 if answer.times is None else answer.times[k]
        if answer.path is not None:
            yield "path", at, str(answer.path[k]), None
        for key in "filtered", "smoothed":
            if (shares := getattr(answer, key)) is not None:
                yield from ((key, at, *item) for item in zip(answer.states, shares[k], strict=True))
