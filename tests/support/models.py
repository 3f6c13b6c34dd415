"""Short spellings of the models and checks that many tests use."""

import numpy as np


def law(name, **keys):
    return {"law": name, **keys}


def weibull(shape, scale):
    return law("weibull", shape=shape, scale=scale)


def exponential(rate):
    return law("exponential", rate=rate)


def erlang(order, mean):
    return law("erlang", order=order, mean=mean)


def semi_markov(*steps, up, **keys):
    """Each step is (from, to, law or clock name[, probability]). It starts in the first state."""
    transitions = []
    for source, target, time, *chance in steps:
        spelt = {"from": source, "to": target, "clock" if isinstance(time, str) else "after": time}
        transitions.append({**spelt, "probability": chance[0]} if chance else spelt)
    model = {"kind": "semi-markov", "transitions": transitions, "up": list(up)}
    return {**model, "start": steps[0][0], **keys}


def in_line(*laws):
    """The laws one after another, then a failure for good."""
    steps = [(f"s{k}", f"s{k + 1}", each) for k, each in enumerate(laws)]
    return semi_markov(*steps, up=[step[0] for step in steps])


def unit(life, repair):
    return semi_markov(("up", "down", life), ("down", "up", repair), up=["up"])


def assert_bounded(values, truth, errors, slack=2e-15):
    """The true error is within the stated one. The slack is for the rounding of the truth."""
    gaps = np.abs(np.asarray(values, float) - np.asarray(truth, float))
    assert (gaps <= np.asarray(errors) + slack * np.abs(np.asarray(truth, float))).all(), (
        gaps,
        errors,
    )


def part(life, repair=None, reserve=None):
    keys = {"life": life, "repair": repair, "reserve": reserve}
    return {key: value for key, value in keys.items() if value is not None}


def components(structure, *parts, **keys):
    """The units are named a, b, c and so on. A structure that is one word joins them all."""
    units = dict(zip("abcdefghijklmnop", parts, strict=False))
    structure = {structure: list(units)} if isinstance(structure, str) else structure
    return {"kind": "components", "components": units, "structure": structure, **keys}


def assert_simulated(values, truth, half_widths):
    """Within five standard deviations."""
    assert_bounded(values, truth, 2.6 * np.asarray(half_widths), slack=1e-12)


SHOWN = {"healthy": "quiet", "worn": "quiet", "loose": "shake", "cracked": "shake", "failed": "off"}


def pump(loose=weibull(1.5, 5), cracked=weibull(3, 30), worn=weibull(2, 150)):  # noqa: B008
    return semi_markov(
        ("healthy", "worn", weibull(2.5, 400)),
        ("healthy", "loose", exponential(1 / 300)),
        ("loose", "healthy", loose),
        ("worn", "cracked", worn),
        ("cracked", "failed", cracked),
        ("failed", "healthy", law("lognormal", mean=12, std=5)),
        up=list(SHOWN)[:4],
        signals=SHOWN,
        time_unit="h",
    )
