"""From a log to the forecast of the particle filter."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from smcore import InputError, LimitError, NotApplicableError
from smcore.models import Model
from smcore.questions import Forecast, ForecastAnswer, RemainingLife
from smcore.toolkit import EPS, Floats, Ints, floats, task
from smcore_plugins.kinds.hmm.inference import likelihood, of_all_units
from smcore_plugins.kinds.hmm.plausibility import RARE, UNLIKELY
from smcore_plugins.methods.ages import history, islands
from smcore_plugins.methods.ages.changes import next_change
from smcore_plugins.methods.ages.chart import Chart
from smcore_plugins.methods.ages.cloud import Cloud
from smcore_plugins.methods.ages.hazards import hazard_of
from smcore_plugins.methods.ages.history import Entry
from smcore_plugins.methods.ages.life import remaining_life
from smcore_plugins.methods.ages.observed import observed
from smcore_plugins.methods.ages.order import good_to_bad
from smcore_plugins.methods.ages.passage import failure_chances
from smcore_plugins.methods.ages.scope import hides_failures
from smcore_plugins.methods.ages.spells import Memory, Spells
from smcore_plugins.methods.ages.sweep import BLUR

_RISK, _LIFE, _NEXT = range(3, 6)
"""Each has its own random numbers, so that asking for one does not change another."""
_FAR_AHEAD = 4
"""Without a horizon there are many rounds, so each has the particles divided by this."""
_MOST_DOUBT = 0.02
"""Of the weight. If more may be misplaced, the next change is not given."""
_UNFOLLOWED = 1e-13
"""A chance. Particles with less in all may have been dropped."""
_RARE_CHANGE = 1e-12
"""Far below `RARE`, as a log has many changes, and each may be timed to five digits."""
_SHARED = "ages"
"""Both methods weigh a log alike, so they do not check each other on the present."""
_BLURRED = (
    f"A fixed time that began unseen was matched to the log only to within {BLUR:.0%} of it, and "
    "the half-widths do not allow for that."
)


class Forecaster:
    def __init__(self, model: Model, spells: Spells) -> None:
        self.spells, self.chart = spells, spells.chart
        self._hides_failures = hides_failures(model)

    @classmethod
    def of(cls, model: Model, size: int, seed: int) -> "Forecaster":
        return cls(model, Spells(Chart(observed(model)), size, seed))

    def of_log(self, asked: Forecast) -> ForecastAnswer:
        signals, answers = asked.signals, []
        values = np.append(signals.values(self.chart.observed.emission), np.nan)[signals.codes]
        assert signals.times is not None
        with task("Filtering", len(values)) as advance:
            for rows in signals.sequences():
                memory, entries = None, []
                try:
                    for row in range(rows.start, rows.stop):
                        time = float(signals.times[row])
                        memory = self.spells.advance(memory, values[row], time, asked)
                        if memory.links:
                            cloud = memory.spells[0].cloud
                            labels = self.chart.nodes["label"][cloud.node]
                            entries += [
                                Entry(time, cloud.island, labels, cloud.weight, memory.links)
                            ]
                        advance()
                    assert memory is not None
                    answers.append(self.answer(memory, asked, entries))
                except NotApplicableError:
                    raise
                except InputError as fault:
                    raise signals.fault(row, str(fault)) from None
        return of_all_units(signals, answers)

    def require_failures(self, asked: Forecast) -> None:
        if asked.within is not None and not self.chart.observed.process.has_up:
            raise InputError("the model does not say when it is up: add `up`, or give --up")
        if asked.within is not None and self._hides_failures:
            raise NotApplicableError("cannot give --within where a down state may take no time")

    def present(self, memory: Memory, now: float, asked: Forecast) -> tuple[Cloud, float]:
        cloud, log = self.spells.present(memory, now, asked)
        self.check(cloud)
        return cloud, log

    def check(self, cloud: Cloud) -> None:
        islands.require_many(islands.totals(cloud))

    def starting(self, cloud: Cloud) -> Cloud:
        """The present, ready for the future, in which its past is of no interest."""
        return cloud._replace(trail=0 * cloud.trail).merged(self.chart)[0]

    def risks(self, memory: Memory, cloud: Cloud, within: Floats) -> tuple[Floats, Floats]:
        return failure_chances(self.spells.sampler(memory.count, 0, 0, _RISK), cloud, within)

    def life(
        self, memory: Memory, cloud: Cloud, asked: Forecast
    ) -> tuple[RemainingLife | None, tuple[str, ...]]:
        size = self.spells.size // _FAR_AHEAD
        try:
            sampler = self.spells.sampler(memory.count, 0, 0, _LIFE, size=size)
            return remaining_life(sampler, cloud, asked)
        except LimitError as limit:
            return None, (f"The remaining life was not found: {limit}.",)

    def changes(self, memory: Memory, cloud: Cloud, steps: int) -> Iterator[tuple[Cloud, float]]:
        """The particles that enter each next spell, and the weight that may be misplaced."""
        sampler = self.spells.sampler(
            memory.count, 0, 0, _NEXT, size=self.spells.size // _FAR_AHEAD
        )
        doubt = 0.0
        for _ in range(steps):
            cloud, more = next_change(sampler, cloud)
            if (doubt := doubt + more) > _MOST_DOUBT:
                raise LimitError("the signal may outlast the moves that were followed")
            yield cloud, doubt

    def shares(self, sums: Floats, whole: Floats) -> tuple[Floats, float]:
        found, widths = islands.chances(sums, whole)
        return found, float(widths.max(initial=0))

    def remarks(self, memory: Memory, cloud: Cloud) -> list[str]:
        weights = islands.totals(cloud)
        variance = memory.variance + float(((weights - weights.mean()) ** 2).sum())
        width = f"The log-likelihood is good to about ±{2 * math.sqrt(variance):.2g}."
        return [width] * (variance > EPS) + [_BLURRED] * memory.blurred

    def answer(
        self, memory: Memory, asked: Forecast, entries: Sequence[Entry] = ()
    ) -> ForecastAnswer:
        chart, observed = self.chart, self.chart.observed
        now = memory.last if asked.now is None else asked.now
        self.require_failures(asked)
        present, log = self.present(memory, now, asked)
        cloud, whole = self.starting(present), islands.totals(present)
        notes, errors = [*observed.notes, *self.remarks(memory, present)], [0.0]
        risks = widths = life = None
        if asked.within is not None:
            risks, widths = self.risks(memory, cloud, asked.within)
            widths = widths + _UNFOLLOWED + risks * self._rounding(memory)
            errors.append(float(widths.max(initial=0)))
        ahead: list[tuple[Cloud, float]] | None
        try:
            ahead = [(c.merged(chart)[0], x) for c, x in self.changes(memory, cloud, asked.steps)]
        except LimitError as limit:
            ahead = None
            notes.append(f"The next change was not found: {limit}.")
        if asked.with_life and observed.process.has_up and not self._hides_failures:
            life, more = self.life(memory, cloud, asked)
            notes += more

        def shares(island: Ints, columns: Ints, weight: Floats, count: int, doubt: float) -> Floats:
            sums = islands.tallied(island, columns, weight, count)
            found, error = self.shares(sums, sums.sum(axis=1) if math.isnan(doubt) else whole)
            errors.append(error + np.nan_to_num(doubt))
            return found

        used = [chart.nodes["label"][c.node] for c in (cloud, *(c for c, _ in ahead or ()))]
        names, columns = self._listed([*used, *(each.label for each in entries)])

        def by_state(cloud: Cloud, doubt: float = 0.0) -> dict[str, float]:
            own = columns[chart.nodes["label"][cloud.node]]
            found = shares(cloud.island, own, cloud.weight, len(names), doubt)
            return dict(zip(names, found.tolist(), strict=True))

        def by_symbol(cloud: Cloud, doubt: float) -> dict[str, float]:
            own, symbols = chart.nodes["symbol"][cloud.node], observed.symbols
            found = shares(cloud.island, own, cloud.weight, len(symbols), doubt)
            return dict(zip(symbols, found.tolist(), strict=True))

        def of_entry(entry: Entry, weight: Floats) -> Floats:
            return shares(entry.island, columns[entry.label], weight, len(names), math.nan)

        answer = ForecastAnswer(
            error=0,
            notes=tuple(notes),
            warnings=(UNLIKELY,) * _is_unlikely(memory, log),
            order=good_to_bad(chart) if asked.history and observed.process.has_up else None,
            log_likelihood=log,
            likelihood=likelihood(log),
            states=names,
            now=now,
            current=by_state(cloud),
            next_state=None if ahead is None else [by_state(*each) for each in ahead],
            next_signal=None if ahead is None else [by_symbol(*each) for each in ahead],
            within=asked.within,
            failure_probability=risks,
            failure_probability_error=widths,
            remaining_life=life,
        )
        if entries:
            last = floats(np.bincount(present.trail, present.weight, len(entries[-1].label)))
            answer = _with_history(
                answer, entries, last, columns, of_entry if asked.history else None
            )
        answer = _widened(replace(answer, error=max(errors)), self._rounding(memory))
        return answer.credited(_SHARED, "log_likelihood", "current")

    def _rounding(self, memory: Memory) -> float:
        """Relative. `timed-filter` averages a density over the rounding of the times, and this
        takes its middle. The half-widths allow for the difference, where both may be compared."""
        observed = self.chart.observed
        if not (observed.restarts and observed.has_fixed_times and memory.count > 1):
            return 0.0
        scales = (hazard_of(law).scale for law in observed.laws if hazard_of(law).smooth)
        return min((memory.resolution / min(scales, default=math.inf)) ** 2 / 12, 1)

    def _listed(self, used: Sequence[Ints]) -> tuple[tuple[str, ...], Ints]:
        """The states that an answer names, and the column of each of the chart's labels."""
        labels, listed = list(self.chart.labels), len(self.chart.observed.labels)
        met = np.unique(np.concatenate(used))
        order = [*range(listed), *sorted(met[met >= listed].tolist(), key=labels.__getitem__)[::-1]]
        columns = np.zeros(len(labels), np.int64)
        columns[order] = range(len(order))
        return tuple(labels[k] for k in order), columns


def _is_unlikely(memory: Memory, log: float) -> bool:
    """Whether the signal has lasted far too long, or a change came at a time far too rare."""
    fewest = min(each.changes for each in memory.spells)
    lasting = log - max(each.log for each in memory.spells if each.changes == fewest)
    return lasting < math.log(RARE) or memory.rarest < math.log(_RARE_CHANGE)


def _widened(answer: ForecastAnswer, share: float) -> ForecastAnswer:
    if (life := answer.remaining_life) and share:
        more = share * np.nan_to_num(floats(life), posinf=0)
        errors = life.quantile_errors + more[1:]
        life = replace(life, mean_error=life.mean_error + float(more[0]), quantile_errors=errors)
    return replace(answer, error=answer.error + share / 4, remaining_life=life)


def _with_history(
    answer: ForecastAnswer,
    entries: Sequence[Entry],
    last: Floats,
    columns: Ints,
    shares: Callable[[Entry, Floats], Floats] | None,
) -> ForecastAnswer:
    path = np.array(answer.states)[columns[history.decoded(entries, last)]]
    answer = replace(answer, path=path, times=floats([each.time for each in entries]))
    if shares is None:
        return answer
    return replace(
        answer,
        filtered=floats([shares(each, each.weight) for each in entries]),
        smoothed=floats(list(map(shares, entries, history.smoothed(entries, last)))),
    )
