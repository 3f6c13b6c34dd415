"""Put every method on one random model, and list the promises that are broken."""

import itertools
from collections import Counter

import numpy as np

import smcore
from smcore.core import progress
from tests.support.disguise import disguised, renamed
from tests.support.figures import disagreements
from tests.support.random_models import random_model, rounded
from tests.support.random_systems import random_system

SIMULATED = {"runs": 3000, "events": 3e6}


def _mean_times(model):
    if model.kind == "petri-net":
        ones = [1] * len(model.places)
        return [
            t.law.mean if t.law else 1 / t.rate(ones) for t in model.transitions if not t.weight
        ]
    if members := getattr(model, "members", None):
        return [each.unit.life.mean for each in members.values()]
    units = getattr(model, "units", None)
    return [unit.life.mean for unit in units.values()] if units else model.chain.stay_means


def _times_for(model, rng):
    scale = max(mean for mean in [*_mean_times(model), 1e-9] if mean < np.inf)
    return [rounded(scale * 10 ** rng.uniform(*span)) for span in ((-2, 0), (-0.5, 0.7), (0, 1))]


def downtime_for(model, rng):
    over = _times_for(model, rng)[-1]
    over = float(np.ceil(over)) if model.counts_steps else over
    totals = [0, *(rounded(over * 10 ** rng.uniform(*span)) for span in ((-2, -1), (-1, -0.1)))]
    asked = {"question": "downtime", "over": over, "at": np.array(totals), **SIMULATED}
    return asked | {"quantiles": [0.13, 0.87]} if rng.random() < 0.3 else asked


def _question_for_system(model, rng):
    """The long run is asked more often, since most can be solved exactly there."""
    return {"question": "steady", **SIMULATED} if rng.random() < 0.25 else question_for(model, rng)


def _simulable_model(rng):
    while (spelt := random_model(rng))["kind"] == "hmm":
        pass
    return random_system(rng) if rng.random() < 0.2 else spelt


def question_for(model, rng):
    if model.kind == "hmm":
        return {"question": "forecast", "signals": rng.integers(0, 3, 200), "history": True}
    times = _times_for(model, rng)
    question = (
        "steady" if model.kind == "cell" else rng.choice(["sojourn"] * 3 + ["steady", "transient"])
    )
    if question == "steady":
        return {"question": "steady", **SIMULATED}
    asked = {"question": str(question), "at": np.array(times), **SIMULATED}
    return asked | _stay_for(model, rng, times[0]) if question == "sojourn" else asked


def _stay_for(model, rng, age):
    """Half of the stays are the time to failure from the start."""
    asked = {"quantiles": [0.13, 0.87]} if rng.random() < 0.3 else {}
    choices = [{"start": "long-run"}, {"in_": "down"}]
    choices += [] if getattr(model, "discrete", False) else [{"age": age}]
    if len(states := getattr(model, "states", ())) > 2:
        last = str(rng.choice([state for state in states if state != "s0"]))
        others = [state for state in states if state not in {"s0", last}]
        inside = ["s0", *rng.permutation(others)[1:].tolist()]
        choices += [{"in_": inside}, {"in_": inside, "exit": [last]}]
    return asked | choices[rng.integers(len(choices))] if rng.random() < 0.5 else asked


def _early_question(model, rng):
    """What must happen early is rare."""
    asked = {key: value for key, value in question_for(model, rng).items() if key != "runs"}
    early = {"at": asked["at"][:2] * [0.01, 0.1]} if "at" in asked else {}
    if early and model.counts_steps:
        early["at"] = np.ceil(early["at"])
    return asked | early | {"events": 2e7}


FAMILIES = {
    "models": (random_model, question_for),
    "systems": (random_system, _question_for_system),
    "downtimes": (_simulable_model, downtime_for),
    "rarities": (_simulable_model, _early_question),
}
"""How each family makes a model and a question."""


def _changed_by_disguise(spelt, asked, best):
    model, factor = disguised(spelt, 7.3e-3)
    asked = {
        key: value * factor if key in {"at", "age", "over"} else value
        for key, value in asked.items()
    }
    asked |= {key: renamed(asked[key]) for key in asked.keys() & {"in_", "exit"}}
    other = smcore.compare(model, methods=[best.method], **asked).results[best.method]
    return disagreements(best, other, factor)[0]


def _between_methods(answers, counts):
    for one, other in itertools.combinations(answers, 2):
        keys, compared = disagreements(one, other)
        count = sum(not {*one.computations[k]} & {*other.computations[k]} for k in compared)
        counts["figures from the same computation"] += len(compared) - count
        kind = " with simulation" if "statistical" in {one.guarantee, other.guarantee} else ""
        counts[f"pairs{kind}"] += count > 0
        counts[f"figures{kind}"] += count
        if keys:
            names = " and ".join(f"{each.method} ({each.guarantee})" for each in (one, other))
            yield f"{names} disagree on {', '.join(keys)}"


def audit(seed, seconds=5, family="models"):
    """Counts of what was checked, and the faults. Methods give up once the seconds are spent."""
    rng, counts, faults = np.random.default_rng(seed), Counter(), []
    make, ask = FAMILIES[family]
    spelt = make(rng)
    try:
        with progress.limited(seconds):
            asked = ask(model := smcore.load(spelt), rng)
            methods = [name for name, m in smcore.methods().methods.items() if m.role == "method"]
            methods.remove("simulation" if family == "rarities" else "rare-event")
            found = smcore.compare(model, methods=methods, **asked)
    except (smcore.InputError, smcore.LimitError) as refusal:  # Such as fixed times that tie.
        return Counter(refused=1), [str(refusal)] if "failed with" in str(refusal) else []
    counts[model.kind] += 1
    faults += [f"{name} {why}" for name, why in found.skipped.items() if "failed with" in why]
    faults += _between_methods(found.results.values(), counts)
    counts["out of time"] += sum("passed its limit" in why for why in found.skipped.values())
    for name, answer in found.results.items():
        counts[answer.guarantee] += 1
        counts["missed the tolerance"] += answer.guarantee == "exact" and answer.error > 1e-7
        cdf = getattr(answer, "cdf", None)
        if cdf is not None and (np.diff([0, *cdf[np.argsort(answer.times)], 1]) < 0).any():
            faults.append(f"the CDF of {name} falls, or leaves the range from 0 to 1")
    best = found.results[found.reference]
    if best.guarantee in {"exact", "exact-mean"}:
        try:
            with progress.limited(4 * seconds):
                if keys := _changed_by_disguise(spelt, asked, best):
                    faults.append(f"names or units change the {', '.join(keys)} of {best.method}")
            counts["disguises"] += 1
        except smcore.NotApplicableError as refusal:
            if "passed its limit" not in str(refusal):
                raise
            counts["out of time"] += 1
    return counts, faults
