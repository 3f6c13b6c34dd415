"""Histories of a semi-Markov model without running clocks, drawn from the laws' quantiles."""

import numpy as np


def walk(model, rng, count, until):
    """Yield arrays over `count` units: the state, when it was entered, and when it is left."""
    state = rng.choice(len(model.states), count, p=model.vector(model.initial))
    time = np.zeros(count)
    while time.min() <= until:
        following, stay = state.copy(), np.full(count, np.inf)
        for k, name in enumerate(model.states):
            here, draws = np.flatnonzero((state == k) & (time <= until)), model.draws[name]
            chosen = (
                rng.choice(len(draws), len(here), p=[d.probability for d in draws]) if draws else 0
            )
            for number, draw in enumerate(draws):
                own = here[chosen == number]
                for each in draw.transitions:
                    drawn = each.law.quantile(rng.random(len(own)))
                    first = drawn < stay[own]
                    ends, p = zip(*((model.position(to), p) for to, p in each.targets), strict=True)
                    to = rng.choice(ends, first.sum(), p=p) if len(ends) > 1 else ends[0]
                    stay[own[first]], following[own[first]] = drawn[first], to
        yield state, time, time + stay
        state, time = following, time + stay


def symbols_of(model):
    return np.array([next(iter(model.signals[state])) for state in model.states])


def first_spell(model, rng, count, now, within):
    """Of the units whose first signal lasts until now: the state then, and if one fails in time."""
    symbols, down = symbols_of(model), ~model.labels["up"]
    first = symbols[model.position(next(iter(model.initial)))]
    changed, failed, current = np.zeros(count, bool), np.zeros(count, bool), np.zeros(count, int)
    for state, begun, ended in walk(model, rng, count, now + within):
        changed |= (begun <= now) & (symbols[state] != first)
        failed |= down[state] & (begun <= now + within) & (ended > now)
        current = np.where((begun <= now) & (ended > now), state, current)
    return current[~changed], failed[~changed]


def logs(model, rng, count, until):
    """For each unit, the time and the state of every entry up to a time."""
    found = [[] for _ in range(count)]
    for state, begun, _ in walk(model, rng, count, until):
        for k in np.flatnonzero(begun <= until):
            found[k].append((float(begun[k]), model.states[state[k]]))
    return found
