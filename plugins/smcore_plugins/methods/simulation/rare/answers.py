"""Set up the trials for a question, and hold their answer to the tolerance."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

from smcore import AccuracyError, Answer, InputError, Model, NotApplicableError, Question
from smcore.questions import Sojourn
from smcore_plugins.methods.simulation import compiled_net  # noqa: F401  It registers nets.
from smcore_plugins.methods.simulation import stays as plain_stays
from smcore_plugins.methods.simulation.batches import Batches
from smcore_plugins.methods.simulation.compiled_model import compile_model
from smcore_plugins.methods.simulation.rare import long_run, over_time, probe, stays
from smcore_plugins.methods.simulation.rare.estimates import USUAL_TOLERANCE
from smcore_plugins.methods.simulation.rare.study import Study
from smcore_plugins.methods.simulation.rare.subject import subject_of

_ANSWERS: dict[str, Callable[..., Answer]] = {
    "sojourn": stays.answer,
    "steady": long_run.answer,
    "transient": over_time.answer,
}


_SCOUTS = WeakKeyDictionary[Question, tuple[Model, int, probe.Scout]]()
"""What `is_rare` has compiled and run, by model and seed, for the `answer` that follows it."""


def is_rare(model: Model, question: Any, seed: int) -> bool:
    """What is wrong with a question is left for plain simulation to say."""
    try:
        scout = _scout(model, question, seed)
        if rare := probe.is_rare(question, scout):
            _SCOUTS[question] = model, seed, scout
    except InputError:
        return False
    return rare


def _scout(model: Model, question: Question, seed: int) -> probe.Scout:
    if (kept := _SCOUTS.pop(question, None)) and kept[0] is model and kept[1] == seed:
        return kept[2]
    return probe.Scout(compile_model(model, question), seed)


def answer(model: Model, question: Any, batches: Batches) -> Answer:
    study = _study(model, question, batches)
    found = _ANSWERS[question.name](study, question)
    notes = [*found.notes, *study.subject.notes, *study.notes]
    if missed := study.reached > study.tolerance:
        notes.append(f"The relative error is {study.reached:.2g}: for less, raise --events.")
    working = {**(found.working or {}), **({"rare-event": study.working} if study.working else {})}
    found = replace(found, notes=tuple(notes), working=working)
    found = found.credited("simulation", *found.given())
    if missed and question.strict:
        raise AccuracyError(
            f"rare-event missed the relative tolerance of {question.tolerance:g}: its relative "
            f"error is {study.reached:.2g}. Allow more with --tolerance, or raise --events",
            found,
        )
    return found


def _study(model: Model, question: Any, batches: Batches) -> Study:
    compiled = (scout := _scout(model, question, batches.seed)).compiled
    inside, wanted = compiled.up, ~compiled.up
    if absorbs := isinstance(question, Sojourn):
        plan = plain_stays.plan_of(compiled, question)
        inside, wanted = plan.inside, plan.wanted
    subject, age = subject_of(model, question, compiled, inside), getattr(question, "age", 0.0)
    if age and subject.chooses:
        raise NotApplicableError("does not take --age where a step has an unlikely outcome")
    tolerance = question.tolerance if question.strict else USUAL_TOLERANCE
    return Study(subject, scout, batches, inside, wanted, absorbs, float(age), tolerance)
