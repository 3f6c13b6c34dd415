"""Seeded random dependent components and Petri nets.

Most times are exponential, so that an exact method often applies.
"""

from tests.support.random_models import (
    EVERY_LAW,
    PHASE_TYPE,
    SMOOTH,
    random_law,
    random_unit_of_time,
    rounded,
)

EXPONENTIAL = ("exponential",)


def _ties(rng, names, unit, life, repair):
    """The keys of a model that tie its units together."""

    def some():
        return [name for name in names if rng.random() < 0.8] or names

    shocks = [{"rate": 1 / (unit * rng.uniform(10, 80))}, {"after": life(40)}]
    standby = {
        "units": names[:: rng.choice([1, -1])],
        "running": 1 + int(len(names) > 2 and rng.random() < 0.5),
        "dormancy": float(rng.choice([0, 0, 0.3, 1])),
        "start_failure": float(rng.choice([0, 0.15])),
    }
    choices = [
        (0.45, {"standby": [standby]}),
        (0.3, {"common_causes": [{"units": some(), **shocks[rng.integers(2)]}]}),
        (0.2, {"idle_when_down": True}),
        (0.12, {"reserve": repair(0.5)}),
    ]
    return {k: v for chance, keys in choices if rng.random() < chance for k, v in keys.items()}


def random_dependent(rng):
    unit, names = random_unit_of_time(rng), list("abc")[: rng.choice([1, 2, 3], p=[0.4, 0.5, 0.1])]
    lives = [EXPONENTIAL, EXPONENTIAL, EXPONENTIAL, PHASE_TYPE, EVERY_LAW][rng.integers(5)]
    repairs = [EXPONENTIAL, EXPONENTIAL, PHASE_TYPE, SMOOTH, EVERY_LAW][rng.integers(5)]
    tested, crewed, every = rng.random() < 0.25, rng.random() < 0.65, rounded(unit * 4)

    def life(mean):
        return random_law(rng, unit * mean * rng.uniform(0.5, 2), lives)

    def repair(mean):
        return random_law(rng, unit * mean * rng.uniform(0.5, 2), repairs)

    def part():
        own = {"life": life(10), "count": int(rng.integers(1, 4 if len(names) < 2 else 3))}
        if rng.random() < 0.08:
            return own
        test = {"every": every * int(rng.integers(1, 3))}
        choices = [
            (0.9 * crewed, "crew", "fitters"),
            (0.8 * tested, "test", test | {"first": every / 2} if rng.random() < 0.3 else test),
            (0.12, "reserve", repair(1)),
            (0.1, "replace", {"age": rounded(unit * rng.uniform(3, 12)), "takes": repair(0.5)}),
        ]
        return own | {"repair": repair(3)} | {k: v for p, k, v in choices if rng.random() < p}

    parts = {name: part() for name in names}
    need = int(rng.integers(1, 1 + sum(each["count"] for each in parts.values())))
    structure = {"at_least": need, "of": names}
    if len(names) > 1 and rng.random() < 0.3:
        structure = {"series": [{"parallel": names[:1]}, {"parallel": names[1:]}]}
    model = {"kind": "components", "components": parts, "structure": structure}
    if any("crew" in each for each in parts.values()):
        order = str(rng.choice(["arrival", "listed"]))
        model["crews"] = {"fitters": {"size": 1 + int(rng.random() < 0.25), "order": order}}
    model |= _ties(rng, names, unit, life, repair) | {"profit": 3, "loss": 7}
    if lives is EXPONENTIAL and parts["a"]["count"] > 1 and rng.random() < 0.25:
        model["common_causes"] = [{"units": ["a"], "beta": 0.2}]
    return model


def random_net(rng):
    """Tokens go round a ring with chords. Instant transitions lead only onward, so they end."""
    unit, places = random_unit_of_time(rng), [f"p{k}" for k in range(rng.integers(2, 5))]
    families = [PHASE_TYPE, SMOOTH, EVERY_LAW, EVERY_LAW][rng.integers(4)]
    tokens, general = int(rng.integers(1, 5)), rng.choice([0.2, 0.4, 0.7])

    def timing(source, onward):
        mean = unit * 10 ** rng.uniform(0, 1)
        if onward and rng.random() < 0.3:
            weight = [1, 2.5, source][rng.integers(3)]
            return {"after": 0, "weight": weight, "priority": int(rng.random() < 0.25)}
        if rng.random() < general:
            law = random_law(rng, mean, families)
            return {"after": law, "memory": True} if rng.random() < 0.3 else {"after": law}
        return {"rate": f"{source} / {mean}" if rng.random() < 0.4 else 1 / mean}

    ends = [(k, (k + 1) % len(places)) for k in range(len(places))]
    ends += rng.integers(0, len(places), (rng.integers(0, 4), 2)).tolist()
    transitions = {}
    for k, (a, b) in enumerate(ends):
        moved = 1 + int(k >= len(places) and rng.random() < 0.25)
        own = {"from": {places[a]: moved}, "to": {places[b]: moved}} | timing(places[a], 0 < a < b)
        if rng.random() < 0.3:
            own["when"] = f"{rng.choice(places)} {rng.choice(['<', '!='])} {rng.integers(1, 4)}"
        transitions[f"t{k}"] = own
    return {
        "kind": "petri-net",
        "places": dict.fromkeys(places, 0) | {"p0": tokens},
        "transitions": transitions,
        "up": f"p0 >= {rng.integers(1, tokens + 1)}",
        "rewards": "2 * p0 - (p1 > 0)",
    }


def random_system(rng):
    return random_dependent(rng) if rng.random() < 0.6 else random_net(rng)
