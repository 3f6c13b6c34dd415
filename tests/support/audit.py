"""Put every method on one random model, and list the promises that are broken."""

import itertools
from collections import Counter

import numpy as np

import smcore
from smcore import progress
from tests.support.disguise import disguised
from tests.support.random_models import random_model, rounded

SIMULATED = {"runs": 3000, "events": 3e6}


def question_for(model, rng):
    if model.kind == "hmm":
        return {"question": "forecast", "signals": rng.integers(0, 3, 200), "history": True}
    units = getattr(model, "units", None)
    means = [unit.life.mean for unit in units.values()] if units else model.chain.stay_means
    scale = max(mean for mean in [*means, 1e-9] if mean < np.inf)
    times = [rounded(scale * 10 ** rng.uniform(*span)) for span in ((-2, 0), (-0.5, 0.7), (0, 1))]
    question = (
        "steady" if model.kind == "cell" else rng.choice(["sojourn"] * 3 + ["steady", "transient"])
    )
    if question == "steady":
        return {"question": "steady", **SIMULATED}
    asked = {"question": str(question), "at": np.array(times), **SIMULATED}
    if question == "sojourn" and rng.random() < 0.2 and model.kind == "semi-markov":
        asked |= {"start": "long-run"} if rng.random() < 0.5 else {"age": times[0]}
    return asked


def _apart(one, other, factor=1):
    """Whether two answers differ by more than their errors."""
    a, b = one.figures(), other.figures()
    if a.mean is not None and np.isfinite([a.mean, b.mean]).all():
        if abs(a.mean - b.mean / factor) > a.mean_error + b.mean_error / factor + 1e-13 * abs(
            a.mean
        ):
            return True
    elif a.mean is not None and not np.array_equal(a.mean, b.mean, equal_nan=True):
        return True
    if a.values is None:
        return False
    order = np.sort if hasattr(one, "smoothed") else np.asarray
    return bool((abs(order(a.values) - order(b.values)) > a.errors + b.errors + 1e-14).any())


def _unchanged(spelt, asked, best):
    model, factor = disguised(spelt, 7.3e-3)
    asked = {key: value * factor if key in {"at", "age"} else value for key, value in asked.items()}
    other = smcore.compare(model, methods=[best.method], **asked).results[best.method]
    return not _apart(best, other, factor)


def audit(seed, seconds=5):
    """Counts of what was checked, and the faults. Methods give up once the seconds are spent."""
    rng, counts, faults = np.random.default_rng(seed), Counter(), []
    spelt = random_model(rng)
    try:
        with progress.limited(seconds):
            asked = question_for(model := smcore.load(spelt), rng)
            methods = [name for name, m in smcore.methods().methods.items() if m.role == "method"]
            found = smcore.compare(model, methods=methods, **asked)
    except (smcore.InputError, smcore.LimitError) as refusal:  # Such as fixed times that tie.
        return Counter(refused=1), [str(refusal)] * ("failed with" in str(refusal))
    counts[model.kind] += 1
    faults += [
        *found.conflicts,
        *(f"{k} {v}" for k, v in found.skipped.items() if "failed with" in v),
    ]
    counts["out of time"] += sum("passed its limit" in why for why in found.skipped.values())
    for name, answer in found.results.items():
        counts[answer.guarantee] += 1
        counts["missed the tolerance"] += answer.guarantee == "exact" and answer.error > 1e-7
        cdf = getattr(answer, "cdf", None)
        if cdf is not None and (np.diff([0, *cdf[np.argsort(answer.times)], 1]) < 0).any():
            faults.append(f"the CDF of {name} falls, or leaves the range from 0 to 1")
    claims = [
        answer.guarantee for answer in found.results.values() if answer.guarantee != "approximate"
    ]
    for pair in itertools.combinations(claims, 2):
        counts["pairs with simulation" if "statistical" in pair else "pairs"] += 1
    best = found.results[found.reference]
    if best.guarantee != "statistical":
        try:
            with progress.limited(4 * seconds):
                if not _unchanged(spelt, asked, best):
                    faults.append(f"{best.method} depends on names or units")
            counts["disguises"] += 1
        except smcore.NotApplicableError as refusal:
            if "passed its limit" not in str(refusal):
                raise
            counts["out of time"] += 1
    return counts, faults
