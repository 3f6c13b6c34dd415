"""The law of the total time down, against closed forms, mpmath and a simulation of its own."""

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import smcore
from smcore.testing import check_question
from smcore_plugins.questions.downtime import DowntimeQuery
from tests.support.models import (
    assert_bounded,
    components,
    erlang,
    exponential,
    law,
    part,
    semi_markov,
    unit,
    weibull,
)
from tests.support.random_models import random_matrix, random_semi_markov, rounded


def exact(model, over, **options):
    return smcore.downtime(model, over=over, method="takacs", **options)


def gamma(shape, scale, shift=0.0):
    """A shape of 0 is a fixed time."""
    return law("gamma", shape=shape, mean=shape * scale, shift=shift) if shape else shift


def takacs(life, repair, over, total):
    """Takács's sum for shifted gamma laws. Times of two decimals are compared exactly."""
    n = np.arange(2000)

    def sums(shape, scale, shift, time, ties):
        left = np.round(time - n * shift, 10)
        spread = special.gammainc(np.maximum(n * shape, 1e-9), np.maximum(left, 0) / scale)
        return np.where(n * shape > 0, spread, left >= 0 if ties else left > 0)

    ups, downs = sums(*life, over - total, ties=False), sums(*repair, total, ties=True)
    return 1.0 if total >= over else downs[:-1] @ -np.diff(ups)


def assert_takacs(life, repair, over, totals, **options):
    found = exact(unit(gamma(*life), gamma(*repair)), over, at=totals, **options)
    truth = [takacs(life, repair, over, total) for total in found.times]
    assert_bounded(found.cdf, truth, found.cdf_error, slack=1e-13)
    return found


@pytest.mark.parametrize(
    ("life", "repair", "over", "totals"),
    [
        ((2, 1000, 0), (3, 2 / 3, 0), 8760, [0, 1e-3, 2, 8.76, 20, 8760, 9000]),
        ((1, 5, 0), (1, 3, 0), 10, [0, 1, 5, 9.999]),
        ((1, 100, 0), (0, 1, 0.1), 500, [0, 0.0999, 0.1, 0.3, 0.35, 0.7]),
        ((0, 1, 10), (2, 1, 0), 50, [0, 5, 9.99, 10, 10.01, 20]),
        ((0, 1, 0.7), (0, 1, 0.1), 8, [0.89, 0.9, 0.99, 1, 1.1]),
        ((1, 10, 0), (1e3, 1e-3, 0), 300, [25.5, 27, 28.02]),
        ((1e3, 0.01, 0), (2, 0.01, 0), 151, [0.2, 0.3, 0.4]),
        ((0.4, 50, 0), (0.3, 2, 0), 100, [0.01, 1, 30]),
    ],
    ids=[
        "contract",
        "markov",
        "fixed repair",
        "fixed life",
        "fixed",
        "ripple",
        "ripple up",
        "steep",
    ],
)
def test_alternating_times(life, repair, over, totals):
    assert assert_takacs(life, repair, over, totals).error < 1e-7


def random_alternation(seed):
    rng = np.random.default_rng(seed)

    def time(mean):
        shape = rounded(10 ** rng.uniform(-0.4, 3.5)) * (rng.random() < 0.8)
        shift = max(round(mean * rng.random(), 2), 0.01) * (not shape or rng.random() < 0.3)
        return shape, mean / (shape or 1), shift

    ratio, cycles = 10 ** rng.uniform(-0.5, 3), 10 ** rng.uniform(-0.5, 1.7)
    life, repair, over = time(ratio), time(1.0), round((ratio + 1) * cycles, 2)
    usual = over * (repair[0] * repair[1] + repair[2])
    usual /= sum(shape * scale + shift for shape, scale, shift in (life, repair))
    return life, repair, over, [0, repair[2], *np.round(usual * rng.uniform(0.7, 1.3, 4), 2)]


@pytest.mark.parametrize("seed", range(24))
def test_the_error_is_true_even_at_corners(seed):
    assert_takacs(*random_alternation(seed), tolerance=[0.5, 1e-3][seed % 2])


def test_quantiles_and_the_grid():
    life, repair = (2, 1000, 0), (3, 2 / 3, 0)
    found = assert_takacs(life, repair, 8760, None, quantiles=[0.001, 0.5, 0.99])
    assert found.times[0] == found.quantiles[0] == 0
    assert found.cdf[-1] > 0.998
    for level, total, error in zip(found.quantile_levels, found.quantiles, found.quantile_errors):  # noqa: B905
        assert error < 1e-4
        assert takacs(life, repair, 8760, total + error) >= level
        assert not total or takacs(life, repair, 8760, total - error) < level


def test_a_quantile_falls_on_a_jump():
    found = exact(unit(exponential(0.01), 0.1), 500, at=0, quantiles=[0.5, 0.9])
    assert found.quantiles.tolist() == [0.5, 0.8]
    assert found.quantile_errors.max() < 1e-9


@pytest.mark.parametrize("repair", [exponential(0.1), weibull(2, 10)])
def test_the_atom_at_the_whole_period(repair):
    model = unit(exponential(1), repair) | {"start": "down"}
    found = exact(model, 5, at=[0, 5 - 1e-9, 5], quantiles=0.9)
    stays = np.exp(-0.5 if "rate" in repair else -0.25)
    assert found.cdf == pytest.approx([0, 1 - stays, 1], abs=1e-8)
    assert found.quantiles[0] == 5


def chain(matrix, up, time="continuous"):
    states = [f"s{k}" for k in range(len(matrix))]
    keys = {"states": states, "up": states[:up], "start": {"s0": 0.75, states[-1]: 0.25}}
    return {"kind": "markov", "time": time, "matrix": np.asarray(matrix).tolist(), **keys}


@pytest.mark.parametrize("over", [4, 40_000], ids=["uniformised", "inverted"])
def test_a_chain_against_mpmath(over):
    """E exp(−rD) is a matrix exponential, and Talbot's method inverts the part below the period."""
    rare = 4 / over
    rates = np.array([[0, 1, rare, 0], [2, 0, 0, 2 * rare], [3, 1, 0, 1], [0, 2, 1, 0]])
    generator = rates - np.diag(rates.sum(axis=1))
    q = mpmath.matrix(generator.tolist())

    def truth(total):
        def transform(r):
            back = mpmath.inverse(r * mpmath.eye(2) - q[2:, 2:]) * q[2:, :2]
            start = mpmath.matrix([[0.75, 0]]) + 0.25 * back[1, :]
            return sum(start * mpmath.expm((q[:2, :2] + q[:2, 2:] * back) * (over - total))) / r

        with mpmath.workdps(30):
            return float(mpmath.invertlaplace(transform, total, method="talbot", degree=32))

    found = exact(chain(generator, 2), over, at=[0.5, 3])
    assert_bounded(found.cdf, [truth(0.5), truth(3)], found.cdf_error, slack=1e-11)


def both_ways(seed):
    """Erlang times of two stages, inverted, and the same stages as a chain, uniformised."""
    rng = np.random.default_rng(seed)
    size, over = int(rng.integers(3, 7)), 10 ** rng.uniform(0, 2)
    jumps, rates = random_matrix(rng, size), 10 ** rng.uniform(-1, 0.5, size)
    up, names = int(rng.integers(1, size)), [f"s{k}" for k in range(size)]
    steps = [
        (names[i], names[j], erlang(2, 2 / rates[i]), jumps[i, j]) for i, j in np.argwhere(jumps)
    ]
    stages = np.kron(np.diag(rates), [[-1, 1], [0, -1]])
    stages += np.kron(rates[:, None] * jumps, [[0, 0], [1, 0]])
    start = int(rng.integers(size))
    models = (
        semi_markov(*steps, up=names[:up]) | {"start": names[start]},
        chain(stages, 2 * up) | {"start": f"s{2 * start}"},
    )
    return [exact(model, over, at=over * np.array([0, 0.3, 0.7])) for model in models]


@pytest.mark.parametrize("seed", range(8))
def test_inversion_agrees_with_uniformisation(seed):
    inverted, counted = both_ways(seed)
    assert counted.error < 1e-10
    assert_bounded(inverted.cdf, counted.cdf, inverted.cdf_error + counted.cdf_error)


def test_steps_that_are_drawn_afresh_are_binomial():
    model = chain([[0.75, 0.25]] * 2, 1, "discrete")
    found = exact(model, 40, quantiles=[0.5, 0.9])
    assert_bounded(found.cdf, stats.binom.cdf(found.times, 40, 0.25), found.cdf_error)
    assert found.quantiles.tolist() == stats.binom.ppf([0.5, 0.9], 40, 0.25).tolist()
    assert found.mean == pytest.approx(10)


def simulated(model, over, rng, runs=20_000):
    """Totals of the time down, from the laws' own quantiles and nothing of the kernel."""
    state, now, down = np.zeros(runs, int), np.zeros(runs), np.zeros(runs)
    state[:], pools = model.position("s0"), {}
    while (now < over).any():
        for k, name in enumerate(model.states):
            here, draws = np.flatnonzero((state == k) & (now < over)), model.draws[name]
            stay, chance = np.full(len(here), np.inf), rng.random(len(here))
            drawn = np.searchsorted(np.cumsum([each.probability for each in draws]), chance)
            for number, draw in enumerate(draws):
                for step in draw.transitions:
                    if step.law not in pools:
                        pools[step.law] = step.law.quantile((np.arange(2000) + 0.5) / 2000)
                    time = rng.choice(pools[step.law], len(here))
                    first = (drawn == number) & (time < stay)
                    stay[first], state[here[first]] = time[first], model.position(step.target)
            down[here] += np.minimum(stay, over - now[here]) * (not model.labels["up"][k])
            now[here] += stay
    return down


def assert_like(found, totals):
    shares = (totals[:, None] <= found.times * (1 + 1e-9)).mean(axis=0)
    assert np.all(np.abs(found.cdf - shares) < 2.2 / len(totals) ** 0.5 + found.cdf_error)
    assert (
        abs(found.mean - totals.mean()) <= 5 * totals.std() / len(totals) ** 0.5 + 1e-3 * found.mean
    )


def random_states(seed):
    rng = np.random.default_rng(seed)
    families = "exponential", "gamma", "weibull", "lognormal", "uniform", "fixed", "empirical"
    spec = random_semi_markov(rng, (*families, "shifted"), decades=1)
    spec["up"] = spec["up"][: rng.integers(1, 4)] if rng.random() < 0.8 else ["s1"]
    model = smcore.load(spec)
    over = rounded(
        6 * np.median([each.law.time_scale for each in model.transitions if each.law.mean])
    )
    return model, over, simulated(model, over, rng)


@pytest.mark.parametrize("seed", [0, 1, 4, 5, 6, 8, 10, 12])
def test_random_models_against_simulation(seed):
    model, over, totals = random_states(seed)
    at = [0, *np.quantile(totals, [0.3, 0.8], method="lower")]
    assert_like(exact(model, over, at=at, tolerance=0.01), totals)


@pytest.mark.parametrize(
    ("repair", "reserve", "draw"),
    [
        (weibull(2, 3), 2, lambda rng, n: 3 * rng.weibull(2, n) * [[1], [0]] + [[0], [2]]),
        (
            exponential(0.5),
            weibull(2, 1),
            lambda rng, n: (rng.exponential(2, n), rng.weibull(2, n)),
        ),
    ],
)
def test_a_unit_with_a_reserve(repair, reserve, draw):
    rng, now, down = np.random.default_rng(1), np.zeros(100_000), 0
    while now.min() < 40:
        now += 10 * rng.weibull(1.5, len(now))
        repairs, reserves = draw(rng, len(now))
        down += np.maximum(np.minimum(now + repairs, 40) - now - reserves, 0)
        now += repairs
    model = components("series", part(weibull(1.5, 10), repair, reserve))
    assert_like(exact(model, 40, at=[0, 1, 3, 8]), down)


def test_the_area_above_the_curve_is_the_mean_of_transient():
    model, (nodes, weights) = unit(weibull(2, 5), weibull(3, 2)), special.roots_sh_legendre(60)
    found = exact(model, 20, at=20 * nodes)
    mean = 20 * smcore.transient(model, at=20).mean_unavailability[0]
    assert [20 * weights @ (1 - found.cdf), found.mean] == pytest.approx([mean, mean], abs=1e-6)


def test_a_kink_is_left_off_the_grid_and_is_not_called_accurate():
    model = unit(exponential(0.01), law("uniform", low=2, high=6))
    assert 2 not in exact(model, 10, quantiles=0.2).times
    with pytest.raises(smcore.LimitError, match="at a total of 2"):
        exact(model, 10, at=2)


@pytest.mark.parametrize(
    ("parts", "reason"),
    [
        ([part(weibull(2, 9), 1)] * 2, "single unit"),
        ([part(9, weibull(2, 1), exponential(1))], "fixed reserve"),
    ],
)
def test_refusals(parts, reason):
    with pytest.raises(smcore.NotApplicableError, match=reason):
        exact(components("series", *parts), 10)


@pytest.mark.parametrize("given", [{}, {"over": 0}, {"over": 2.5}, {"over": 2, "quantiles": 1}])
def test_bad_options(given):
    with pytest.raises(smcore.InputError, match=r"over|quantiles"):
        smcore.downtime(chain([[0.5, 0.5]] * 2, 1, "discrete"), **given)


def test_the_question_conforms():
    check_question(DowntimeQuery(), unit(exponential(1), exponential(9)), over=10)


def test_rounding_never_makes_the_curve_fall():
    found = assert_takacs((1, 1, 0), (16, 1.5, 0), 300, [37, 0, 3.8])
    assert np.all(np.diff(found.cdf[np.argsort(found.times)]) >= 0)
