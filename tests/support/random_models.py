"""Seeded random models, as the mappings that a user would write."""

import numpy as np

PHASE_TYPE = ("exponential", "erlang", "hypoexponential", "phase-type")
SMOOTH = (*PHASE_TYPE, "gamma", "weibull", "lognormal", "mixture", "sum")
EVERY_LAW = (*SMOOTH, "uniform", "fixed", "empirical", "shifted")


def rounded(value):
    """Two digits, as people write their times."""
    return float(f"{value:.2g}")


def random_law(rng, mean, families=EVERY_LAW):
    family = str(rng.choice(families))
    simple = [name for name in families if name not in {"mixture", "sum", "shifted"}]

    def spread(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def parts(count):
        return [random_law(rng, mean * spread(0.2, 2), simple) for _ in range(count)]

    if family == "fixed":
        return rounded(mean)
    if family == "shifted":
        inner = random_law(rng, mean, ("exponential", "weibull", "gamma"))
        return {**inner, "shift": rounded(mean * spread(0.1, 2))}
    a, b = spread(0.3, 3) / mean, spread(0.3, 3) / mean
    keys = {
        "exponential": lambda: {"mean": mean},
        "erlang": lambda: {"order": int(rng.integers(2, 6)), "mean": mean},
        "hypoexponential": lambda: {"rates": [a, b, a][: rng.integers(2, 4)]},
        "phase-type": lambda: {"initial": [0.3, 0.7], "generator": [[-a, a / 2], [b / 3, -b]]},
        "gamma": lambda: {"shape": spread(0.3, 30), "mean": mean},
        "weibull": lambda: {"shape": spread(0.4, 40), "mean": mean},
        "lognormal": lambda: {"mu": float(np.log(mean)), "sigma": spread(0.05, 2.5)},
        "uniform": lambda: {"low": rounded(mean * rng.random()), "high": rounded(mean * 1.7)},
        "empirical": lambda: {"values": [rounded(mean * spread(0.3, 2)) for _ in range(3)]},
        "mixture": lambda: {"parts": parts(2), "weights": [0.25, 0.75]},
        "sum": lambda: {"parts": parts(2)},
    }
    return {"law": family, **keys[family]()}


def random_semi_markov(rng, families=EVERY_LAW, decades=2.0, clocks=False, instants=True):
    """Two to five states in a ring with chords. The last is down, and may be absorbing."""
    count = int(rng.integers(2, 6))
    unit = 10.0 ** rng.integers(-6, int(10 - decades))

    def law():
        return random_law(rng, unit * 10 ** rng.uniform(0, decades), families)

    named = {f"c{k}": law() for k in range(int(rng.integers(1, 3)) if clocks else 0)}
    transitions = []
    for state in range(count - (rng.random() < 0.2)):
        targets = [(state + 1) % count, *rng.integers(0, count, rng.integers(0, 3))]
        steps = [{"from": f"s{state}", "to": f"s{target}"} for target in targets]
        if len(steps) > 1 and rng.random() < 0.4:
            for step, share in zip(steps, rng.dirichlet(np.ones(len(steps))), strict=True):
                instant = instants and state and rng.random() < 0.2
                step.update(probability=float(share), after=0 if instant else law())
        else:
            free = [name for name in named if rng.random() < 0.7]
            for k in rng.permutation(len(steps)):
                steps[k].update({"clock": free.pop()} if free else {"after": law()})
        transitions += steps
    up = [f"s{state}" for state in range(count - 1)]
    model = {"kind": "semi-markov", "transitions": transitions, "up": up, "start": "s0"}
    return {**model, "clocks": named} if named else model


def random_unit_of_time(rng):
    return 10.0 ** rng.integers(-6, 8)


def random_matrix(rng, size):
    """A ring with chords. The last state may be absorbing."""
    matrix = rng.random((size, size)) * (rng.random((size, size)) < 0.4)
    matrix += 0.2 * np.roll(np.eye(size), 1, axis=1)
    matrix[-1] = np.eye(size)[-1] if rng.random() < 0.2 else matrix[-1]
    return matrix / matrix.sum(axis=1, keepdims=True)


def random_markov(rng, kind="markov"):
    size = int(rng.integers(2, 8))
    matrix, states = random_matrix(rng, size), [f"s{k}" for k in range(size)]
    keys = {"time": "discrete"} if kind == "markov" else {"signals": random_signals(rng, states)}
    if kind == "markov" and rng.random() < 0.7:
        matrix *= 10 ** rng.uniform(-3, 0, matrix.shape) / random_unit_of_time(rng)
        matrix -= np.diag(matrix.sum(axis=1))
        matrix[-1] *= np.delete(matrix[-1], -1).any()
        keys = {"time": "continuous"}
    rows = {
        a: dict(zip(states, row.tolist(), strict=True))
        for a, row in zip(states, matrix, strict=True)
    }
    return {"kind": kind, "states": states, "matrix": rows, "up": states[:-1], "start": "s0"} | keys


def random_signals(rng, states):
    shown = [
        lambda: dict(enumerate(rng.dirichlet(np.ones(3)).tolist())),
        lambda: {"law": "poisson", "mean": rng.uniform(0.1, 9)},
        lambda: {"law": "normal", "mean": rng.normal(), "std": 10 ** rng.uniform(-1.5, 1)},
    ][rng.integers(3)]
    return {state: shown() for state in states}


def random_part(rng, unit, families, repaired=True):
    part = {"life": random_law(rng, unit * rng.uniform(3, 30), families)}
    part |= {"repair": random_law(rng, unit * rng.uniform(1, 5), families)} if repaired else {}
    reserves = [0, rounded(unit * rng.uniform(0.1, 2)), random_law(rng, unit, families)]
    return part | {"reserve": reserves[rng.integers(3)]}


def random_components(rng, families=EVERY_LAW):
    unit, repaired, names = (
        random_unit_of_time(rng),
        rng.random() < 0.75,
        list("abc")[: rng.integers(1, 3) + (rng.random() < 0.1)],
    )
    parts = {name: random_part(rng, unit, families, repaired) for name in names}
    structure = {"at_least": int(rng.integers(1, len(names) + 1)), "of": names}
    if len(names) == 3 and rng.random() < 0.5:
        structure = {"parallel": [{"series": ["a", "b"]}, {"series": ["a", "c"]}]}
    model = {"kind": "components", "components": parts, "structure": structure}
    shared = [rounded(unit * rng.uniform(0.1, 1)), random_law(rng, unit, families)]
    model |= {"reserve": shared[rng.integers(2)]} if rng.random() < 0.25 else {}
    return model | {"profit": 3, "loss": 7}


def random_cell(rng, families=EVERY_LAW):
    unit, mode = random_unit_of_time(rng), str(rng.choice(["stop", "continue"]))
    keys = {"kind": "cell", "processing": random_law(rng, unit, families), "during_reserve": mode}
    return keys | random_part(rng, unit, families)


def with_drawn_targets(rng, model):
    states = sorted({step["to"] for step in model["transitions"]})
    steps = [dict(step) for step in model["transitions"]]
    for step in steps:
        if (other := str(rng.choice(states))) != step["to"] and rng.random() < 0.3:
            share = rounded(rng.uniform(0.05, 0.9))
            step["to"] = {step["to"]: 1 - share, other: share}
    return model | {"transitions": steps}


def with_extras(rng, model):
    """Rewards, and at times a start or targets that are drawn."""
    start = {"s0": 0.6, "s1": 0.4} if rng.random() < 0.15 else "s0"
    apart = rng.spawn(1)[0]  # It takes no numbers from the model's own generator.
    if "transitions" in model and apart.random() > 0.6:
        model = with_drawn_targets(apart, model)
    return model | {"rewards": {"s0": 2, "s1": -1}, "start": start}


def random_model(rng):
    """Any kind, with any laws."""
    families = [PHASE_TYPE, SMOOTH, EVERY_LAW, EVERY_LAW][rng.integers(4)]
    makers = [
        lambda: with_extras(rng, random_semi_markov(rng, families, rng.choice([1, 2, 2, 5, 9]))),
        lambda: with_extras(rng, random_semi_markov(rng, families, 1, clocks=True)),
        lambda: with_extras(rng, random_markov(rng)),
        lambda: random_markov(rng, "hmm"),
        lambda: random_components(rng, families),
        lambda: random_cell(rng, families),
    ]
    return makers[rng.choice(6, p=[0.45, 0.15, 0.15, 0.08, 0.13, 0.04])]()
