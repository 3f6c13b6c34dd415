"""The regenerative method on processes written in the protocol, against closed forms."""

import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, linalg, stats

import smcore
from smcore.laws import Exponential, Gamma, Lognormal, Uniform, Weibull, fixed, shifted
from smcore.questions import Sojourn, Steady, Transient
from smcore_plugins.kinds.clocked import Clock, Instant, Outcome, Process, Rate, Space, Tally
from smcore_plugins.methods.regenerative.answers import answered, prepared


class Listed(Process):
    """`steps` gives each event of a state with the next state, or with the outcomes."""

    def __init__(self, steps, up, **flags):
        self.steps, self.up = steps, up
        vars(self).update(flags)

    def initial(self):
        return [Outcome(0)]

    def labelled(self, label):
        return [Outcome(int(label))]

    def events(self, state):
        return list(self.steps(state))

    def fire(self, state, event):
        to = next(to for each, to in self.steps(state).items() if each.name == event.name)
        return to if isinstance(to, list) else [Outcome(to)]

    def is_up(self, state):
        return self.up(state)

    def tokens(self, state):
        return [state]


def table(steps, down, **flags):
    return Listed(lambda state: steps.get(state, {}), lambda state: state not in down, **flags)


def queue(room, law, rate=lambda k: 0.8, down=None):
    def steps(k):
        arrive = {Rate("arrive", rate(k)): k + 1} if k < room else {}
        return arrive | ({Clock("serve", law): k - 1} if k else {})

    return Listed(steps, lambda k: k < (down or room), places=["queue"], transitions=["serve"])


def ask(process, question):
    answer = answered(prepared(process, question), question)
    assert answer.error < 1e-7
    return answer


def stay(process, *times, **more):
    return ask(process, Sojourn(start={"0": 1}, times=np.array(times, float), **more))


def over_time(process, *times):
    return ask(process, Transient(times=np.array(times, float)))


def assert_true(answer, key, truth, rel=1e-6):
    """Within its stated error, and with its digits."""
    found = getattr(answer, key)
    assert np.all(np.abs(found - np.array(truth)) <= answer.error_of(key) + 1e-14 * np.abs(truth))
    assert found == pytest.approx(truth, rel=rel, abs=0)


@mpmath.workdps(120)
def blocking(room, arrivals, load):
    """M/G/1/K from the chain at departures, given the chance of each number of arrivals."""
    a, left = [arrivals(k) for k in range(room)], [mpmath.mpf(1)]
    for j in range(room - 1):
        left.append((left[j] - a[j] - sum(left[i] * a[j - i + 1] for i in range(1, j + 1))) / a[0])
    return float(1 - 1 / (1 / sum(left) + load))


@pytest.mark.parametrize("room", [3, 250])
def test_a_queue_with_a_fixed_service(room):
    rate = mpmath.mpf(0.8)
    truth = blocking(room, lambda k: mpmath.exp(-rate) * rate**k / mpmath.factorial(k), rate)
    found = ask(queue(room, fixed(1)), Steady())
    assert_true(found, "unavailability", truth, 1e-10)
    assert found.firing_rates["serve"] == pytest.approx(0.8 * (1 - truth), rel=1e-11)


@pytest.mark.parametrize("shape", [0.25, 2.5])
def test_a_queue_with_a_gamma_service(shape):
    def negative_binomial(k):
        p = shape / (shape + mpmath.mpf(0.8))
        return mpmath.binomial(k + shape - 1, k) * p**shape * (1 - p) ** k

    truth = blocking(60, negative_binomial, mpmath.mpf(0.8))
    assert_true(ask(queue(60, Gamma(shape, shape)), Steady()), "unavailability", truth, 1e-10)


@pytest.mark.parametrize("law", [Lognormal(-1, 0.5), shifted(Gamma(0.3, 1), 0.2)])
def test_the_mean_queue_is_that_of_pollaczek_and_khinchine(law):
    load = 0.8 * law.mean
    truth = load + 0.64 * (law.variance + law.mean**2) / (2 * (1 - load))
    assert ask(queue(300, law), Steady()).tokens["queue"] == pytest.approx(truth, rel=1e-10)


@mpmath.workdps(60)
def test_like_units_with_one_crew_follow_takacs():
    count, rate, product, total = 100, mpmath.mpf(0.008), 1, 1
    for j in range(1, count):
        product *= mpmath.expm1(j * rate)
        total += mpmath.binomial(count - 1, j) * product
    found = ask(queue(count, fixed(1), lambda k: 0.008 * (count - k), down=1), Steady())
    assert_true(found, "availability", float(1 / (1 + count * rate * total)), 1e-10)


def test_a_chance_of_1e_13_keeps_its_digits():
    """The values are from the Markov regenerative equations in high precision."""
    drives = queue(10, fixed(24), lambda k: 1e-5 * (10 - k), down=4)
    assert_true(ask(drives, Steady()), "unavailability", 7.017897274164688e-13)
    found = stay(drives, 8760, 87600)
    assert found.mean == pytest.approx(8601383406034.222, rel=1e-9)
    assert found.cdf == pytest.approx([1.016338269757313e-09, 1.0182286876577744e-08], rel=1e-5)
    found = over_time(drives, 8760)
    assert_true(found, "unavailability", [7.017897274164688e-13])
    assert found.unavailability_error[0] < 1e-6 * found.unavailability[0]


def test_times_on_the_kinks_of_a_fixed_repair():
    """With one unit, P(up at t) = Σ_n P(n Poisson events in t − n)."""
    times = [0.5, 1, 2, 3, 3.3, 7]
    up = [sum(stats.poisson.pmf(n, 0.8 * (t - n)) for n in range(int(t) + 1)) for t in times]
    failures = [sum(stats.poisson.sf(n, 0.8 * (t - n)) for n in range(int(t) + 1)) for t in times]
    found = over_time(queue(1, fixed(1)), *times)
    assert_true(found, "unavailability", 1 - np.array(up))
    assert_true(found, "expected_failures", failures)


def test_a_calendar_of_tests():
    test = Clock("test", fixed(0.1))
    unit = table({0: {Rate("fail", 1e-6): 1, test: 0}, 1: {test: 0}}, {1})
    found = over_time(unit, 0.05, 0.3, 100.07)
    truth = -np.expm1(-1e-6 * np.array([0.05, 0, 0.07]))
    assert (np.abs(found.unavailability - truth) <= found.unavailability_error).all()
    assert found.unavailability_error.max() < 1e-8 * truth.max()
    mean = 1e-7 / 2 - 1e-14 / 6 + 1e-21 / 24
    assert found.mean_unavailability[1] == pytest.approx(mean, rel=1e-10)
    assert_true(ask(unit, Steady()), "unavailability", mean)


def cold_pair(life, repair):
    life, repair = Clock("life", life), Clock("repair", repair)
    return table({0: {life: 1}, 1: {life: 2, repair: 0}, 2: {repair: 1}}, {2})


def test_a_cold_pair_with_any_life_and_any_repair():
    life, repair = stats.weibull_min(2, scale=100), stats.lognorm(0.8, scale=math.exp(2.8))
    late, lost = (
        integrate.quad(lambda t, f=f: f(t) * repair.sf(t), 0, 5000, epsabs=0, epsrel=1e-13)[0]
        for f in (life.pdf, lambda t: -life.sf(t))
    )
    lost += repair.mean()
    pair = cold_pair(Weibull(2, 100), Lognormal(2.8, 0.8))
    assert_true(ask(pair, Steady()), "unavailability", lost / (life.mean() + lost))
    found = stay(pair, 150, 600, 3000)
    assert_true(found, "mean", life.mean() * (1 + 1 / late))
    assert found.cdf == pytest.approx([0.0645924696524713, 0.349948855766141, 0.90664440976], 1e-6)
    entered = ask(pair, Sojourn(times=np.zeros(1)))
    assert_true(entered, "mean", life.mean() / late)


def test_rival_clocks_beside_rates():
    """Until one of two clocks ends, the process is a plain Markov chain."""
    a, b = Clock("a", Weibull(1.5, 2)), Clock("b", Uniform(0.5, 3))
    steps = {
        0: {Rate("on", 1e4): 1, a: 2, b: 9},
        1: {Rate("off", 3e4): 0, a: 9, b: 9},
        2: {Rate("kill", 2.0): 9, b: 9},
    }

    def survival(t):
        def switched(u):
            return a.law.pdf(np.array(u)) * (0.75 + math.exp(-4e4 * u) / 4) * math.exp(2 * (u - t))

        moved = integrate.quad(switched, 0, t, points=[1e-4, 1e-3], epsabs=1e-14, epsrel=1e-13)[0]
        return float(b.law.sf(np.array(t)) * (a.law.sf(np.array(t)) + moved))

    assert_true(
        stay(table(steps, {9}), 0.3, 1, 2.9), "survival", list(map(survival, (0.3, 1, 2.9)))
    )


def test_a_life_that_races_a_fixed_age_of_replacement():
    steps = {
        0: {Clock("life", Weibull(3, 100)): 1, Clock("age", fixed(40)): 2},
        1: {Clock("repair", fixed(20)): 0},
        2: {Clock("swap", fixed(1)): 0},
    }
    up = integrate.quad(lambda t: math.exp(-((t / 100) ** 3)), 0, 40)[0]
    down = 20 - 19 * math.exp(-0.064)
    assert_true(ask(table(steps, {1, 2}), Steady()), "unavailability", down / (up + down))
    found = stay(table(steps, {1}), 40.5, 51, exit=None)
    assert_true(found, "survival", np.exp([-0.064, -0.065]))


def test_a_stiff_chain_under_a_long_clock():
    rates = np.array([[0, 1e6, 0], [3e6, 0, 1e-9], [0, 0, 0]])
    end = Clock("end", fixed(1e4))
    steps = {
        k: {Rate(j, r): j for j, r in enumerate(row)} | {end: 3} for k, row in enumerate(rates)
    }
    found = stay(table(steps, {2, 3}), 1)
    assert found.exits["2"] == pytest.approx(-math.expm1(-1e-5 / 4), rel=1e-9)


def test_a_phase_type_clock_beside_a_general_one_is_expanded():
    wear, visit = Clock("wear", Gamma(2, 1)), Clock("visit", fixed(1.5))
    unit = table({0: {wear: 1, visit: 0}, 1: {visit: 0}}, {1})
    rates = np.array([[-1, 1, 0], [0, -1, 1], [0, 0, 0]])
    block = linalg.expm(1.5 * np.block([[rates, np.eye(3)], [np.zeros((3, 6))]]))
    after = np.linalg.matrix_power(block[:3, :3] @ np.eye(3)[[0, 1, 0]], 200)[0]
    assert_true(ask(unit, Steady()), "unavailability", after @ block[:3, 5] / 1.5)


@pytest.mark.parametrize("pace", [0.0, 0.25])
def test_a_clock_that_pauses_or_slows(pace):
    """An Erlang clock is expanded. One of almost the same shape is not, and must agree."""

    def job(law):
        slowed = {Clock("job", law, pace): 3, Rate("mend", 0.5): 0}
        steps = {0: {Clock("job", law): 2, Rate("fail", 0.1): 1}, 1: slowed}
        return table(steps | {2: {Rate("next", 1.0): 0}, 3: {Rate("next", 2.0): 1}}, {2, 3})

    general, expanded = (ask(job(Gamma(shape, 0.3)), Steady()) for shape in (3 + 1e-10, 3))
    assert general.probabilities == pytest.approx(expanded.probabilities, rel=1e-9)
    assert pace or general.mean_up_time == pytest.approx(12, rel=1e-9)
    with pytest.raises(smcore.NotApplicableError, match="'job' pauses"):
        stay(job(fixed(10)), 1)


def test_fixed_times_that_tie():
    a, b = Clock("a", fixed(1)), Clock("b", fixed(1))
    steps = {0: {a: 1, b: 3}, 1: {b: 2}, 2: {Rate("back", 1.0): 0}}
    assert_true(ask(table(steps, {2}, breaks_ties=True), Steady()), "unavailability", 0.5)
    with pytest.raises(smcore.NotApplicableError, match="end together"):
        ask(table(steps, {2}), Steady())


def test_clocks_that_do_not_regenerate_are_refused():
    a, b = Clock("a", Weibull(2, 1)), Clock("b", fixed(1))
    with pytest.raises(smcore.NotApplicableError, match="'a' starts while 'b' runs on"):
        ask(table({0: {a: 0, b: 0}}, ()), Steady())


def test_instant_loops_are_summed_and_drop_the_clocks_that_they_do_not_list():
    clock = Clock("c", Weibull(2, 1))
    steps = {
        0: {Rate("go", 1.0): 1, clock: 0},
        1: {Instant("again", 3): 2, Instant("home", 1): 0, clock: 0},
        2: {Instant("back"): 1},
    }
    space = Space.of(table(steps, (), transitions=["again"]))
    going = space.step_event == 0
    kept = dict(zip(np.array(space.step_kept)[going], space.step_chance[going], strict=True))
    assert kept == pytest.approx({frozenset("c"): 0.25, frozenset(): 0.75})
    assert space.counted(Tally("fired", "again"))[0] == pytest.approx(3)


def test_what_has_no_end_is_refused():
    with pytest.raises(smcore.NotApplicableError, match="go round for ever"):
        Space.of(table({0: {Instant("a"): 1}, 1: {Instant("b"): 0}}, ()))
    with pytest.raises(smcore.LimitError, match="may go on for ever"):
        Space.of(Listed(lambda k: {Instant("a"): k + 1}, bool))
    with pytest.raises(smcore.LimitError, match="or is unbounded"):
        Space.of(queue(math.inf, Exponential(1)), most=100)


def test_a_ripple_that_grows_stays_within_the_error():
    """Hidden failures gather between checks. The truth steps each phase of the check's clock."""

    def stepped(phases):
        step, (sound, broken), repair = 0.02 / phases, np.zeros((2, phases)), 0.0
        sound[0], failing, mending = 1, -math.expm1(-1e-4 * step), -math.expm1(-2 * step)
        for n in range(1, 500 * phases + 1):
            broken, sound = broken + failing * sound, (1 - failing) * sound
            mended, due = mending * repair, n % phases
            repair += 0.001 * sound[due] + 0.99 * broken[due] - mended
            sound[due], broken[due] = 0.999 * sound[due], 0.01 * broken[due]
            sound[[due - 1, due]] += mended / 2
        return repair + broken.sum()

    found = smcore.transient("example:inspected-line", at=10, method="regenerative", tolerance=0.01)
    truth = 2 * stepped(40) - stepped(20)
    assert abs(found.unavailability[0] - truth) <= found.unavailability_error[0] < 2e-6
