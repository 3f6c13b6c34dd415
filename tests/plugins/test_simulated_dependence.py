"""Dependent components in simulation, against closed forms and timetables worked by hand."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import smcore
from smcore.core.gaps import SIMULATION_SLACK
from tests.support.models import exponential, law

SIMULATED = {"method": "simulation", "runs": 20_000}


def plant(units, need=1, of=None, **keys):
    structure = {"at_least": need, "of": list(of or units)}
    return {"kind": "components", "components": units, "structure": structure} | keys


def assert_near(answer, key, truth, within=0.05):
    error = answer.error_of(key)
    assert np.all(abs(getattr(answer, key) - truth) <= SIMULATION_SLACK * error)
    assert np.all(error <= within * np.abs(truth))


def down_at(model, times):
    found = smcore.transient(model, at=times, method="simulation", runs=100)
    return [time for time, down in zip(times, found.unavailability, strict=True) if down]


@pytest.mark.parametrize("dormancy", [0, 0.3, 1])
@pytest.mark.parametrize("crew", [1, 2])
def test_spares_and_a_crew_are_a_birth_and_death_process(crew, dormancy):
    unit = {"count": 4, "life": exponential(1 / 10), "repair": exponential(1 / 4), "crew": "c"}
    standby = [{"units": ["u"], "running": 2, "dormancy": dormancy}]
    model = plant({"u": unit}, 2, crews={"c": crew}, standby=standby)
    births = [(min(n, 2) + dormancy * max(n - 2, 0)) / 10 for n in (4, 3, 2, 1)]
    weights = np.cumprod([1, *(b * 4 / min(k + 1, crew) for k, b in enumerate(births))])
    found = smcore.steady(model, **SIMULATED)
    assert_near(found, "unavailability", weights[3:].sum() / weights.sum())
    assert_near(found, "failure_frequency", weights[2] * births[2] / weights.sum())


def test_spares_that_may_not_start_add_their_lives():
    unit = {"count": 3, "life": law("gamma", shape=3, mean=10)}
    model = plant({"u": unit}, standby=[{"units": ["u"], "running": 1, "start_failure": 0.3}])
    assert_near(smcore.sojourn(model, **SIMULATED), "mean", 10 + 2 * 0.7 * 10)


def test_idle_units_in_series_give_barlow_and_proschans_availability():
    units = {
        "a": {"life": law("weibull", shape=2, mean=40), "repair": 5},
        "b": {"life": law("gamma", shape=3, mean=25), "repair": law("lognormal", mean=2, std=2)},
    }
    found = smcore.steady(plant(units, 2, idle_when_down=True), **SIMULATED)
    assert_near(found, "availability", 1 / (1 + 5 / 40 + 2 / 25), within=0.003)
    assert_near(found, "mean_up_time", 1 / (1 / 40 + 1 / 25))


def test_channels_on_one_calendar_are_down_together():
    unit = {"count": 2, "life": exponential(1 / 5), "repair": 0, "test": {"every": 1}}
    model = plant({"u": unit}, common_causes=[{"units": ["u"], "beta": 0.1}])

    def down(t):
        return 1 - math.exp(-0.02 * t) * (1 - (1 - math.exp(-0.18 * t)) ** 2)

    assert_near(smcore.steady(model, **SIMULATED), "unavailability", integrate.quad(down, 0, 1)[0])
    found = smcore.transient(model, at=[0.9, 300.9], method="simulation", runs=3000)
    assert_near(found, "unavailability", down(0.9), within=0.3)


def test_age_replacement_follows_the_renewal_reward_theorem():
    life = stats.weibull_min(3, scale=100)
    unit = {"life": law("weibull", shape=3, scale=100), "repair": 20}
    model = plant({"u": unit | {"replace": {"age": 40, "takes": 1}}})
    up, down = integrate.quad(life.sf, 0, 40)[0], 20 * life.cdf(40) + life.sf(40)
    assert_near(smcore.steady(model, **SIMULATED), "unavailability", down / (up + down))


@pytest.mark.parametrize(("order", "down"), [("arrival", [4, 12, 22]), ("listed", [4, 12])])
def test_a_crew_takes_units_in_its_order(order, down):
    lives = {"a": 3, "b": 2, "c": 1}
    units = {name: {"life": life, "repair": 10, "crew": "c"} for name, life in lives.items()}
    model = plant(units, of="a", crews={"c": {"size": 1, "order": order}})
    assert down_at(model, [2.5, 4, 12, 22]) == down


def test_a_reserve_runs_while_the_unit_waits_and_the_shared_one_after_it():
    units = {
        "a": {"life": 2, "repair": 1, "reserve": 3, "crew": "c"},
        "b": {"life": 1, "repair": 8, "crew": "c"},
    }
    model = plant(units, of="a", crews={"c": 1}, reserve=2)
    assert down_at(model, [4.9, 6.9, 7.1, 9.9, 10.1]) == [7.1, 9.9]


def test_a_failure_at_a_test_is_found_by_it_for_ever():
    model = plant({"u": {"life": 0.2, "repair": 0.1, "test": {"every": 0.3, "first": 0.2}}})
    found = smcore.steady(model, **SIMULATED)
    assert_near(found, "unavailability", 1 / 3, within=0.001)


def test_a_state_that_lasts_no_time_is_no_failure():
    unit = {"count": 2, "life": 0.3, "repair": 0.3}
    model = plant({"u": unit}, standby=[{"units": ["u"], "running": 1}])
    assert smcore.transient(model, at=[500], method="simulation", runs=100).expected_failures == 0


def test_a_line_that_idles_for_good_has_a_long_run():
    model = plant({"u": {"count": 2, "life": exponential(1 / 3)}}, 2, idle_when_down=True)
    assert smcore.steady(model, **SIMULATED).availability == 0


def test_the_total_time_down_keeps_its_atoms():
    model = plant({"u": {"life": exponential(1 / 4000), "repair": 0.1}})
    found = smcore.downtime(model, over=8760, at=[0, 0.1, 0.3], quantiles=[0.5], **SIMULATED)
    assert_near(found, "cdf", stats.poisson.cdf([0, 1, 3], (8760 - np.array([0, 0.1, 0.3])) / 4000))
    assert_near(found, "quantiles", 0.2)


def test_a_downtime_that_no_run_saw_is_within_the_half_width():
    found = smcore.downtime(plant({"u": {"life": exponential(1 / 1e9)}}), over=100, **SIMULATED)
    assert found.mean == 0 < 100**2 / 2e9 < found.mean_error
    assert "too rare" in found.notes[0]
