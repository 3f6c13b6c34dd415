"""Simulated fleets with sensors. None wears as the model of `learn` assumes."""

import numpy as np

BASE, NOISE, RISE = np.array([60.0, 2.0, 30.0]), np.array([1.0, 0.2, 0.5]), np.array([8, 2.5, 0])
SENSORS = "temperature", "vibration", "pressure"
"""The last says nothing of wear."""


def smooth(rng):
    """A lognormal life, over which wear grows as a power of its own."""
    life, power = rng.lognormal(np.log(500), 0.35), rng.uniform(2, 4)
    return life, lambda ages: (ages / life) ** power


def delay_time(rng):
    """Nothing shows until a defect comes, at a nearly random time."""
    ends = np.cumsum([450 * rng.weibull(1.6), rng.gamma(6, 12), rng.gamma(8, 3)])
    return ends[-1], lambda ages: np.array([0, 0.45, 1, 1])[np.searchsorted(ends, ages)]


def gamma_process(rng):
    """Wear comes in random jumps, at the unit's own rate, until it reaches 1."""
    path = np.cumsum(rng.gamma(0.05, rng.lognormal(np.log(0.04), 0.3), 5000))
    return float(np.argmax(path >= 1) + 1), lambda ages: path[ages.astype(int)].clip(0, 1)


def blind(rng):
    return 500 * rng.weibull(3), np.zeros_like


def sometimes_sudden(rng):
    life, wear = smooth(rng)
    return min(life, rng.exponential(2000)), wear


def fleet(seed, wear=smooth, *, units=30, until=1000, every=5, missing=0.0, load=False):
    """Readings at uneven times, the failures, and each unit's true life left at `until`."""
    rng, rows, failures, remaining = np.random.default_rng(seed), [], [], {}
    for unit in range(units):
        times = np.cumsum(np.append(0, rng.uniform(0.2, 1.8, int(2 * until / every)) * every))
        times = np.append(times[times < until - 0.01], until).round(2)
        worn, began, offset = np.zeros(len(times)), 0.0, rng.normal(0, 2 * NOISE)
        while began < until:
            life, curve = wear(rng)
            own = (times > began) & (times <= began + life)
            worn[own] = curve(times[own] - began)
            began += life
            failures += [(f"m{unit}", began)] * bool(began < until)
        remaining[f"m{unit}"] = began - until
        setting = rng.uniform(0.4, 1, len(times)) * load
        values = BASE + offset + np.outer(worn, RISE) + rng.normal(0, NOISE, (len(times), 3))
        values += np.outer(setting**2, [40, 3, 10])
        values[rng.random(values.shape) < missing] = np.nan
        rows.append(np.column_stack([np.full(len(times), unit), times, values.round(3), setting]))
    unit, *columns = np.concatenate(rows).T
    names = "time", *SENSORS, *(["load"] * load)
    readings = {"unit": np.array([f"m{k:.0f}" for k in unit])}
    readings |= dict(zip(names, columns, strict=False))
    return (
        readings,
        dict(zip(("unit", "time"), map(list, zip(*failures, strict=True)), strict=True)),
        remaining,
    )
