"""Every figure of an answer with its error, and which of them two answers disagree on."""

from collections.abc import Mapping

import numpy as np

from smcore.core.gaps import SIMULATION_SLACK

TIMES = {"reward", "mean", "std", "quantiles", "time_in", "mean_up_time", "mean_down_time"}
RATES = {"pdf", "failure_frequency", "entry_rates", "throughput", "firing_rates"}
CHANCES = {"cdf", "survival", "exit_probability", "exits", "availability", "unavailability"}
CHANCES |= {"probabilities", "current", "failure_probability", "filtered", "smoothed"}
CHANCES |= {"mean_availability", "mean_unavailability"}
OTHERS = {"visits", "expected_failures", "reward_rate", "profit_rate", "log_likelihood", "tokens"}
MEANS = {"mean", "exit_probability", "exits", "visits", "time_in", "reward"}
UNSTATED = 1e-9
"""Relative. It is allowed, beside the answer's error, to a figure that has no error of its own."""


def promised(answer, key):
    """A figure's values and errors, or None if the answer's guarantee says nothing of it."""
    if (value := getattr(answer, key, None)) is None or answer.guarantee == "approximate":
        return None
    if answer.guarantee == "exact-mean" and key not in MEANS and not hasattr(answer, "errors"):
        return None
    simulated = answer.guarantee == "statistical"
    error = getattr(answer, "quantile_errors" if key == "quantiles" else f"{key}_error", None)
    error = answer.mean_unavailability_error if key == "mean_availability" else error
    error = (getattr(answer, "errors", None) or {}).get(key, error)
    values = np.array(list(value.values()) if isinstance(value, Mapping) else value, float)
    if error is None and key in CHANCES:
        error = answer.error
    elif error is None and not simulated:
        size = np.abs(values[np.isfinite(values)]).max(initial=key == "log_likelihood")
        error = (answer.error + UNSTATED) * size
    if error is None:
        return None
    names = list(value) if isinstance(value, Mapping) else None
    return names, values, np.asarray(error) * (SIMULATION_SLACK if simulated else 1)


def disagreements(one, other, factor=None):
    """The keys on which they are further apart than their errors, and all that were compared.

    With a factor, the other has times so much longer, and other names in another order.
    """
    keys, compared = [], []
    for key in sorted(TIMES | RATES | CHANCES | OTHERS):
        if not ((own := promised(one, key)) and (theirs := promised(other, key))):
            continue
        (names, a, a_error), (other_names, b, b_error) = own, theirs
        if factor:
            scale = 1 / factor if key in TIMES else factor if key in RATES else 1
            b, b_error = b * scale, b_error * scale
            if names or key in {"filtered", "smoothed"}:
                a, b = (np.sort(x, axis=0 if names else 1) for x in (a, b))
        elif names != other_names:
            a, b = _aligned(names, a, other_names), _aligned(other_names, b, names)
        with np.errstate(invalid="ignore"):
            allowed = a_error + b_error + 1e-13 * np.minimum(abs(a), abs(b))
            apart = abs(a - b) > allowed + 1e-300
        compared.append(key)
        keys += [key] if apart.any() else []
    return keys, compared


def _aligned(names, values, more):
    found = dict(zip(names, values, strict=True))
    return np.array([found.get(name, 0 * values[0]) for name in sorted({*names, *more})])
