"""Pilot runs, which find the ways to the goal and learn a guide. Their scores are not kept."""

from dataclasses import dataclass, replace

import numpy as np

from smcore import LimitError
from smcore.toolkit import Floats, checkpoint, task
from smcore_plugins.methods.simulation.rare.chart import Chart
from smcore_plugins.methods.simulation.rare.flows import Flows
from smcore_plugins.methods.simulation.rare.guides import RETRIAL_WORK, Outlook
from smcore_plugins.methods.simulation.rare.jobs import Job
from smcore_plugins.methods.simulation.rare.records import Plan
from smcore_plugins.methods.simulation.rare.study import AT_ONCE, Study

_JOBS = 2
_VISITS_TO_A_CLASS, _FEWEST_VISITS, _MOST_VISITS = 40, 8_000, 600_000
"""In one round."""
_ROOTS_IN_A_JOB = 2
_MOST_ROUNDS, _ROUNDS_PAST_THE_GOAL, _REFINEMENTS = 400, 30, 3
"""A round finds at least one more step of the way."""
_MOST_CLASSES = 20_000
_PILOT_SHARE = 0.1
"""Of the budget of events."""
_CLOSED = 0.1
"""Exploring ends when unknown classes are entered less often than this share of the goal."""
_CALM_ROUNDS, _VAIN_ROUNDS = 2, 6
"""That must hold for so many rounds, each twice the one before: more, if there is no goal yet."""


class NotReachedError(LimitError):
    pass


class _TooFineError(LimitError):
    pass


@dataclass(frozen=True)
class Pilot:
    job: Job
    """With the guide that was learnt."""
    outlook: Outlook
    sums: Floats
    """Rough, and times an unknown factor, by time and column."""
    events_of_a_root: float


def piloted(study: Study, plan: Plan, columns: list[int]) -> Pilot:
    """Learn how to estimate the sums in these `columns`."""
    *finer, coarsest = study.subject.charts
    for chart in finer:
        try:
            return _piloted(study, chart, plan, columns)
        except _TooFineError:
            continue
    return _piloted(study, coarsest, plan, columns)


def _piloted(study: Study, chart: Chart, plan: Plan, columns: list[int]) -> Pilot:
    outlook = Outlook(Flows.none(int(chart.groups.max(initial=0)) + 1), columns)
    job = Job(study.subject.arrays, chart, study.subject.hazards, plan, outlook.exploring(1))
    outlook = _of_roots_alone(study, job, outlook)
    limit, past, calm = study.events + _PILOT_SHARE * study.budget, 0, 0
    with task("Finding the ways to it", _MOST_ROUNDS) as advance:
        for _ in range(_MOST_ROUNDS):
            visits = min(_visits(outlook) << calm, _MOST_VISITS)
            job = replace(job, guide=outlook.exploring(visits))
            outlook, _, _ = _round(study, job, outlook, visits)
            advance()
            past += outlook.goal > 0
            calm = calm + 1 if outlook.unexplored <= _CLOSED * outlook.goal else 0
            enough = _CALM_ROUNDS if outlook.goal or plan.marks[-1] <= AT_ONCE else _VAIN_ROUNDS
            if calm >= enough or past > _ROUNDS_PAST_THE_GOAL or study.events > limit:
                break
    if not outlook.goal:
        raise NotReachedError("it cannot tell, since no trial came to what is asked")
    if study.events > limit and outlook.unexplored > outlook.goal:
        raise LimitError("it cannot tell, since the ways to what is asked are too many to explore")
    sums = np.zeros(())
    for _ in range(_REFINEMENTS):
        job = replace(job, guide=outlook.estimating())
        outlook, own, cost = _round(study, job, outlook, _visits(outlook))
        sums = sums + own
    guide = outlook.estimating()
    work = float(outlook.flows.flux @ guide.density[:-1])
    return Pilot(replace(job, guide=guide), outlook, sums, work * cost)


def _of_roots_alone(study: Study, job: Job, blank: Outlook) -> Outlook:
    """Unguided runs, until roots are seen to end: their length sets the scale of all densities."""
    visits = _FEWEST_VISITS
    while True:
        outlook, _, _ = _round(study, job, blank, visits)
        if outlook.flows.roots >= _JOBS * _ROOTS_IN_A_JOB:
            return outlook
        if visits >= _MOST_VISITS // _JOBS:
            raise LimitError(
                "it cannot tell, since too much happens in the time that it must follow"
            )
        visits *= _ROOTS_IN_A_JOB**2


def _visits(outlook: Outlook) -> int:
    roots = _JOBS * _ROOTS_IN_A_JOB * (1 + RETRIAL_WORK) * outlook.root_work
    return int(
        np.clip(max(_VISITS_TO_A_CLASS * outlook.breadth, roots), _FEWEST_VISITS, _MOST_VISITS)
    )


def _round(study: Study, job: Job, outlook: Outlook, visits: int) -> tuple[Outlook, Floats, float]:
    """The outlook after it, its sums, and its events for each visit."""
    checkpoint()
    before, job = study.events, replace(job, room=visits // _JOBS, budget=study.left)
    outcomes = list(study.run(job, _JOBS))
    flows = outlook.flows.plus([each.log for each in outcomes])
    if len(flows.classes) > _MOST_CLASSES:
        raise _TooFineError(f"it cannot tell, with over {_MOST_CLASSES:,} sorts of state to learn")
    made = max(flows.visits.sum() - outlook.flows.visits.sum(), 1)
    sums = np.sum([each.sums[0] for each in outcomes], axis=0)
    return replace(outlook, flows=flows), sums, (study.events - before) / made
