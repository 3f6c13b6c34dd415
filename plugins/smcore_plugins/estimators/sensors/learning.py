"""Choose the number of stages by cross-validation, train on every life, and say how it did."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from smcore import InputError, load
from smcore.files import name
from smcore.files.tables import Records
from smcore.toolkit import floats, listing, task
from smcore_plugins.estimators.sensors.first_lives import begun_unseen
from smcore_plugins.estimators.sensors.lives import Lives
from smcore_plugins.estimators.sensors.result import Learnt
from smcore_plugins.estimators.sensors.stuck import without_stuck
from smcore_plugins.estimators.sensors.table import columns_of, lives_of
from smcore_plugins.estimators.sensors.training import Trainer, step_for, typical_life
from smcore_plugins.estimators.sensors.validation import CrossValidation, Scores, accuracy
from smcore_plugins.kinds.hsmm.loops import LOG_LIKELIHOOD
from smcore_plugins.kinds.hsmm.model import HiddenSemiMarkov, Training
from smcore_plugins.kinds.hsmm.posterior import Posterior
from smcore_plugins.kinds.hsmm.wear import Wear
from smcore_plugins.kinds.hsmm.writer import spelling
from smcore_plugins.questions.readings import failures_of, readings_of

CANDIDATES = 3, 6, 12, 24
"""Numbers of stages. The search ends once two in a row bring nothing."""
_STEPS_IN_A_STAGE = 4
"""With fewer on average, a stay has no room for a law."""
_LEAST_FAILURES, _FEW_FAILURES = 4, 15
"""With the first, each half has a spread of lives. Below the second, that is known to a fifth."""
_CLEARLY_BETTER = 2.0
"""In standard errors: what the sensors must gain over age alone."""
_POOR_COVERAGE = 0.8
"""Intervals for 90% then miss twice as often as they should."""
_MUCH_UNSEEN = 0.2
"""With more lives longer than the watch, an upper quantile rests on the law's shape alone."""
_ASSUMED = "Each life is taken to begin, as new, at its first reading."
_IN_SERVICE = (
    "The units' first lives are clearly shorter than later ones, as when a log begins in mid-life"
)


def learn(
    table: Records,
    *,
    failures: Any = None,
    run_to_failure: bool = False,
    sensors: Any = None,
    conditions: Any = None,
    states: int | None = None,
    folds: int = 5,
    time_unit: str = "",
) -> Learnt:
    if failures is None and not run_to_failure:
        raise InputError(
            "--failures FILE must list the unit and the time of each failure, unless every unit "
            "failed at its last row: then give --run-to-failure"
        )
    unit = time_unit and name(time_unit)
    unit = table.moments("time", unit or table.own_unit("time"), "h").unit
    table.units()
    columns, settings = columns_of(table, sensors, conditions)
    signals = readings_of(table, columns, unit)
    ends, notes, warnings = [floats([])] * len(signals.ends), list[str](), list[str]()
    if failures is not None:
        ends, notes, warnings = failures_of(failures, table.reading, signals, unit)
    if run_to_failure:
        lasts = floats(signals.times)[signals.ends - 1]
        pairs = zip(ends, lasts, strict=True)
        ends = [own if (own >= last).any() else np.append(own, last) for own, last in pairs]
    lives, idle = lives_of(signals, settings, ends)
    if (count := int(lives.failed.sum())) < _LEAST_FAILURES:
        lack = f"there are {count} failures to learn from, and it takes {_LEAST_FAILURES} or more."
        raise InputError(" ".join([lack, *warnings, *idle]))
    lives, left_out, doubts = _whole(lives)
    return _learnt(lives, states, folds, unit, notes + left_out, warnings + idle, doubts)


def _whole(lives: Lives) -> tuple[Lives, list[str], tuple[str, ...]]:
    """The lives to learn from, with a note; or a doubt, if those that began unseen must stay."""
    if not (unseen := begun_unseen(lives)).any():
        return lives, [_ASSUMED], ()
    if (later := int(lives.failed[~unseen].sum())) < _LEAST_FAILURES:
        doubt = (
            f"{_IN_SERVICE}. With only {later} later failures they are used as if they began new, "
            "so the model's lives are too short."
        )
        return lives, [], (doubt,)
    note = (
        f"{_IN_SERVICE}. Those {unseen.sum():,} lives, of which {lives.failed[unseen].sum():,} "
        "failed, are not used. Each other is taken to begin, as new, at its first reading."
    )
    return lives.where(~unseen), [note], ()


def _learnt(
    lives: Lives,
    states: int | None,
    folds: int,
    unit: str,
    notes: list[str],
    warnings: list[str],
    doubts: tuple[str, ...],
) -> Learnt:
    """The `warnings` are about the files. The `doubts` are about the model, and stay with it."""
    lives, stuck_after, lost = without_stuck(lives)
    if lost:
        counts = listing((f"{count:,} of {name!r}" for name, count in lost.items()), 30)
        notes.append(f"Readings of a sensor that is stuck at one value count as missing: {counts}.")
    step, groups, failures = step_for(lives), lives.units, int(lives.failed.sum())
    room = max(int(typical_life(lives) / step / _STEPS_IN_A_STAGE), CANDIDATES[0])
    if states and states > room:
        raise InputError(f"these lives have room for at most {room}", "states")
    if len(np.unique(groups[lives.failed])) < _LEAST_FAILURES:
        groups = np.arange(len(lives))
        notes.append("Too few units failed to hold out whole units, so lives are held out.")
    if folds > (most := len(np.unique(groups[lives.failed]))):
        notes.append(f"Each fold needs a failure, so there are {most} folds and not {folds}.")
        folds = most
    candidates = [states] if states else [each for each in CANDIDATES if each <= room]
    with task("Learning", folds * len(candidates) + 2) as advance:
        trainer, trial = Trainer(lives, step), CrossValidation(lives, groups, folds, step)
        advance()
        best, tried = _search(trial, candidates, folds, advance)
        by_age = Scores.of([row for k in range(folds) for row in trial.of_age(k)])
        wear = trainer.wear(best)
    fair = trial.chosen_apart(tried)
    figures = *accuracy(fair, lives), *accuracy(by_age, lives)
    validation = dict(zip(("rmse", "coverage", "age_rmse", "age_coverage"), figures, strict=True))
    doubts += tuple(_doubts(failures, validation, fair.beats(by_age, _CLEARLY_BETTER)))
    if (unseen := float(np.exp(trainer.law.log_sf(lives.lengths.max())))) > _MUCH_UNSEEN:
        doubts += (
            f"About {unseen:.0%} of lives outlast the longest that was watched, "
            f"{lives.lengths.max():.4g}. Forecasts beyond that age are extrapolated, and the RMSE "
            "covers only the shorter lives.",
        )
    found, unused = trainer.projection, trainer.projection.unused
    for reason in dict.fromkeys(unused.values()):
        names = listing((repr(each) for each in unused if unused[each] == reason), 30)
        notes.append(f"Sensors that are not used ({reason}): {names}.")
    if spikes := found.standard(lives)[1]:
        notes.append(f"In {spikes:,} rows, a lone value far from all others counts as missing.")
    training = Training(
        failures=failures,
        longest_life=float(lives.lengths.max()),
        rmse=validation["rmse"],
        coverage=validation["coverage"],
        warnings=doubts,
    )
    parts = {"scaling": found.scaling, "indices": found.indices, "unused": tuple(unused)}
    tree = spelling(
        HiddenSemiMarkov.of(
            wear, training=training, stuck_after=stuck_after, words=lives.words, **parts
        )
    )
    fitted = load({"kind": "hsmm", **({"time_unit": unit} if unit else {}), **tree})
    assert isinstance(fitted, HiddenSemiMarkov)
    return Learnt(
        fitted=fitted,
        title="A model of wear, learnt from sensors",
        error=min(1.96 * 0.5 / np.sqrt(failures), 0.5),
        states=best,
        sensors=found.scaling.sensors,
        conditions=lives.conditions,
        unused=unused,
        failures=failures,
        censored=len(lives) - failures,
        log_likelihood=_log_likelihood(wear, trainer, lives),
        validation={**validation, "folds": folds},
        candidates=tuple(_candidate(k, scores, lives) for k, scores in tried.items()),
        held_out=Scores._make(each[lives.failed[fair.life]] for each in fair),
        notes=tuple(notes),
        warnings=(*warnings, *doubts),
    )


def _search(
    trial: CrossValidation, candidates: list[int], folds: int, advance: Callable[[], None]
) -> tuple[int, dict[int, Scores]]:
    best, tried = candidates[0], {}
    for stages in candidates:
        rows = []
        for k in range(folds):
            rows += trial.of_sensors(k, stages)
            advance()
        tried[stages] = Scores.of(rows)
        best = stages if tried[stages].beats(tried[best], 0) else best
        if candidates.index(stages) - candidates.index(best) == 2:
            break
    return best, tried


def _candidate(stages: int, scores: Scores, lives: Lives) -> dict[str, float]:
    rmse, coverage = accuracy(scores, lives)
    score = float(scores.log_score.mean())
    return {"states": stages, "rmse": rmse, "coverage": coverage, "log_score": score}


def _doubts(failures: int, validation: Mapping[str, float], sensors_help: bool) -> Iterator[str]:
    if failures < _FEW_FAILURES:
        yield (
            f"{failures} failures are too few to trust the model or its validation: it takes "
            f"about {_FEW_FAILURES}."
        )
    if not sensors_help:
        yield (
            "The sensors add nothing that can be told from chance: on held-out lives, age alone "
            f"forecasts about as well or better (RMSE {validation['age_rmse']:.3g}, beside "
            f"{validation['rmse']:.3g})."
        )
    if validation["coverage"] < _POOR_COVERAGE:
        yield (
            f"The intervals are too narrow: on held-out lives, those for 90% held only "
            f"{validation['coverage']:.0%}."
        )


def _log_likelihood(wear: Wear, trainer: Trainer, lives: Lives) -> float:
    """A failure counts by its density over the step that follows."""
    values, designs = trainer.projection.observations(lives)
    start, total = Posterior.at_start(wear), 0.0
    for rows, length, failed in zip(lives.rows(), lives.lengths, lives.failed, strict=True):
        belief = start.copy()
        belief.take(wear, lives.ages[rows], values[rows], designs[rows])
        if failed:
            belief = belief.later(wear, length)
            chance = belief.remaining(wear, wear.step).cdf(floats(wear.step))
            total += float(np.log(chance / wear.step))
        total += belief.tallies[LOG_LIKELIHOOD]
    return float(total)
