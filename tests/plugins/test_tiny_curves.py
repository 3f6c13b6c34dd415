"""Independent units that rarely fail together: tiny curves keep their digits and true errors."""

import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

import smcore
from tests.support.models import components, erlang, exponential, law, part, weibull

PROMISED = 5e-4
NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)


def rule(edges):
    """Gauss nodes and weights on the panels between the edges."""
    low, width = np.asarray(edges[:-1])[:, None], np.diff(edges)[:, None]
    return (low + width * (NODES + 1) / 2).ravel(), (width * WEIGHTS / 2).ravel()


def like_units(count, need, unit):
    structure = {"at_least": need, "of": ["u"]}
    units = {"u": {"count": count, **unit}}
    return {"kind": "components", "components": units, "structure": structure}


def truth(count, need, down, going_down, times, corners=()):
    """From the chance that one unit is down, and the rate at which it goes down."""
    spare, rows = count - need, []
    for time in times:
        edges = np.concatenate([[0], time * 1.5 ** -np.arange(40.0), corners])
        t, weights = rule(np.unique(edges[edges <= time]))
        q = down(np.append(t, time))
        system = stats.binom.sf(spare, count, q)
        critical = count * stats.binom.pmf(spare, count - 1, q[:-1])
        rows.append([system[-1], system[:-1] @ weights / time, critical * going_down(t) @ weights])
    keys = "unavailability", "mean_unavailability", "expected_failures"
    return dict(zip(keys, np.transpose(rows), strict=True))


def assert_digits(answer, expected, own_error=1e-11):
    for key, values in expected.items():
        found, error = getattr(answer, key), getattr(answer, f"{key}_error")
        assert (np.abs(found - values) <= error + own_error * values).all(), (key, found, values)
        assert (error <= PROMISED * values).all(), (key, error / values)


def weibull_failures(shape, scale, repair):
    """The rate of failures, by Smith and Leadbetter's series for sums of Weibull lives.

    Each earlier repair is taken to last its mean, which costs (its spread / the time)² or so.
    """
    k = np.arange(16)
    one = np.where(k, -((-1.0) ** k) * special.gamma(1 + k * shape) / special.factorial(k), 0)

    def rate(t):
        total, series = 0, one
        for earlier in range(8):
            x = np.maximum(t - earlier * repair, 0) / scale
            terms = series[1:] / special.gamma(k[1:] * shape) / scale
            total += x ** (shape - 1) * np.polynomial.polynomial.polyval(x**shape, terms)
            series = np.convolve(series, one)[: len(k)]
        return total

    return rate


def down_by(rate, repairing, edges):
    """The chance of being down, where a failure x ago keeps a unit down with `repairing(x)`."""

    def at(t):
        cuts = np.concatenate([edges, t - min(t, edges[-1]) * 4.0 ** -np.arange(12), [t]])
        x, weights = rule(np.unique(cuts[cuts <= t]))
        return rate(t - x) * repairing(x) @ weights

    return np.vectorize(at)


@pytest.mark.parametrize(("count", "need"), [(12, 10), (20, 17)])
def test_arrays_of_weibull_disks(count, need):
    repair = stats.weibull_min(2, loc=6, scale=12)
    rate = weibull_failures(1.12, 461386, repair.mean())
    down = down_by(rate, lambda x: np.exp(-((np.maximum(x - 6, 0) / 12) ** 2)), [0, 6, 20, 40, 90])
    disk = part(weibull(1.12, 461386), law("weibull", shape=2, scale=12, shift=6))
    answer = smcore.transient(like_units(count, need, disk), at=[87600])
    assert_digits(answer, truth(count, need, down, rate, [87600], [6]), own_error=1e-8)


@pytest.mark.parametrize("failure", [1e-4, 1e-9])
def test_exponential_units_from_the_first_moment_to_the_long_run(failure):
    def down(t):
        return -failure / (failure + 1) * np.expm1(-(failure + 1) * t)

    times = [1e-3, 1, 1e3, 4 / failure]
    answer = smcore.transient(
        like_units(5, 2, part(exponential(failure), exponential(1))),
        at=times,
        method="time-reserve",
    )
    assert_digits(answer, truth(5, 2, down, lambda t: failure * (1 - down(t)), times))


def test_an_ordinary_system_at_its_first_moments():
    """Two stages of life and one of repair, all at the rate 1, go round a circle."""

    def stage(k):
        return np.vectorize(
            lambda t: math.exp(-t) * sum(t**n / math.factorial(n) for n in range(k, 30, 3))
        )

    times = [1e-6, 1e-3, 1]
    model = like_units(3, 1, part(erlang(2, 2), exponential(1)))
    answer = smcore.transient(model, at=times, method="time-reserve")
    assert_digits(answer, truth(3, 1, stage(2), stage(1), times))


@pytest.mark.parametrize("random", [False, True])
def test_a_reserve_that_is_seldom_outlasted(random):
    """Life and repair are exponential, so failures come at a rate known in closed form."""
    failure, hold = 1e-3, 20.0

    def rate(t):
        return failure * (1 + failure * np.exp(-(1 + failure) * t)) / (1 + failure)

    def down(t):

        if random:
            return down_by(rate, lambda x: np.exp(-x) * -np.expm1(-1e-9 * x), [0, 5, 15, 45])(t)
        after = np.maximum(t - hold, 0)
        return -math.exp(-hold) * failure / (1 + failure) * np.expm1(-(1 + failure) * after)

    def going_down(t):
        if random:
            return down_by(rate, lambda x: 1e-9 * np.exp(-x * (1 + 1e-9)), [0, 5, 15, 45])(t)
        return math.exp(-hold) * rate(np.maximum(t - hold, 0)) * (t > hold)

    unit = part(exponential(failure), exponential(1), exponential(1e-9) if random else hold)
    times = [25, 5000]
    answer = smcore.transient(like_units(2, 1, unit), at=times, method="time-reserve")
    assert_digits(answer, truth(2, 1, down, going_down, times, [hold]))


@pytest.mark.parametrize("age", [0, 100])
def test_a_life_that_rises_too_steeply_to_invert(age):
    """By the last time a second failure is 1e-9 times as likely as a first."""

    def rate(t):
        z = (np.log(t + age) - 10) / 0.5
        return np.exp(-z * z / 2) / (0.5 * math.sqrt(2 * math.pi) * (t + age))

    down = down_by(rate, lambda x: np.exp(-((x / 12) ** 2)), [0, 10, 20, 40, 90])
    unit = part(law("lognormal", mu=10, sigma=0.5), weibull(2, 12))
    answer = smcore.transient(like_units(2, 1, unit), at=[1000], age=age, method="time-reserve")
    assert_digits(answer, truth(2, 1, down, rate, [1000]), own_error=1e-8)


def test_units_that_are_not_repaired_and_have_a_random_reserve():
    def lost(t):
        def density(x):
            return 2 * x * math.exp(-x * x) * -math.expm1(-((t - x) ** 3))

        return integrate.quad(density, 0, t, epsabs=0, epsrel=1e-13)[0]

    times = [1e-4, 1e-2, 1]
    answer = smcore.transient(like_units(2, 1, part(weibull(2, 1), None, weibull(3, 1))), at=times)
    both = np.array([lost(t) ** 2 for t in times])
    assert_digits(answer, {"unavailability": both, "expected_failures": both})


def test_a_bridge_of_unlike_units():
    """A repeated unit takes the decision diagram, whose importances are differences."""
    failures, time = [1e-7, 2e-6, 3e-7, 1e-8, 5e-6], 50

    def down(t):
        return [x / (x + 1) * -mpmath.expm1(-(x + 1) * t) for x in failures]

    def system(a, b, c, d, e):
        joined = 1 - (1 - a * b) * (1 - d * e)
        return (1 - c) * joined + c * (a + d - a * d) * (b + e - b * e)

    def frequency(t):
        q = down(t)
        ends = [[system(*q[:k], x, *q[k + 1 :]) for x in (1, 0)] for k in range(5)]
        return sum(
            x * (1 - own) * (a - b) for x, own, (a, b) in zip(failures, q, ends, strict=True)
        )

    parts = [part(exponential(x), exponential(1)) for x in failures]
    names = list(components("series", *parts)["components"])
    paths = [0, 3], [1, 4], [0, 2, 4], [1, 2, 3]
    structure = {"parallel": [{"series": [names[k] for k in path]} for path in paths]}
    answer = smcore.transient(components(structure, *parts), at=[time], method="time-reserve")
    with mpmath.workdps(30):
        count = mpmath.quad(frequency, [0, 5, time], method="gauss-legendre")
        expected = {"unavailability": system(*down(time)), "expected_failures": count}
    assert_digits(answer, {key: np.array([float(value)]) for key, value in expected.items()})
