"""Chains too broad to eliminate, against plain SciPy and against a product form."""

import math
import re

import numpy as np
import pytest
from scipy import linalg, sparse

import smcore
from smcore.numerics import gth
from smcore.toolkit import fundamental
from smcore_plugins.methods.markov_renewal.ode import chebyshev, kolmogorov, solver, uniformisation
from tests.support.chains import write_groups
from tests.support.figures import disagreements
from tests.support.models import assert_bounded


def test_a_lattice(tmp_path):
    size = write_groups(tmp_path / "m.tra", 5, 6, 20)
    model = smcore.load(tmp_path / "m.tra")
    rates = sparse.csr_array((model.values, (model.source, model.target)), (size, size))
    generator, lost = (rates - sparse.diags_array(model.totals)).T, model.labels["lost"]
    rows = [
        sparse.linalg.expm_multiply(generator * t, np.eye(1, size)[0]) for t in (0.5, 30, 200, 210)
    ]
    truth = np.array(rows)[:, lost].sum(axis=1)
    answer = smcore.sojourn(model, up="!lost", at=[0.5, 30, 200, 210])
    assert answer.method == "ode"
    assert_bounded(answer.cdf, truth, answer.cdf_error + 1e-16)  # SciPy's error is absolute.
    assert answer.cdf[0] == pytest.approx(truth[0], rel=1e-7, abs=0)
    inner = generator.tocsr()[~lost][:, ~lost]
    times, failed = sparse.linalg.lgmres(inner, -np.eye(1, inner.shape[0])[0], rtol=1e-11)
    assert not failed
    assert_bounded(answer.mean, times.sum(), answer.mean_error, slack=1e-9)


def test_independent_groups_in_the_long_run_and_over_time(tmp_path, monkeypatch):
    write_groups(tmp_path / "m.tra", 5, 5, 1, repairable=True)
    now, ever = [], []
    for group in range(5):
        failing = (5 - np.arange(5)) * 0.16 * (1 + 0.1 * group)
        generator = np.diag(failing, 1) + np.eye(6, k=-1)
        now.append(
            [linalg.expm((generator - np.diag(generator.sum(1))) * t)[0, 0] for t in (2, 40, 4000)]
        )
        ever.append(1 / (1 + np.cumprod(failing).sum()))
    run = smcore.steady(tmp_path / "m.tra", up="!lost")
    assert_bounded(run.availability, math.prod(ever), run.errors["availability"])
    monkeypatch.setattr(uniformisation, "_MOST_KEPT", 1e6)
    found = smcore.transient(tmp_path / "m.tra", up="!lost", at=[2, 40, 1e12])
    assert_bounded(found.availability, np.prod(now, axis=0), found.error, slack=1e-12)


def test_a_chain_that_runs_in_circles(monkeypatch):
    """Its Chebyshev terms grow without bound, so uniformisation must take over."""
    monkeypatch.setattr(uniformisation, "_WORTH_COMPILING", 0)
    rows = {k: {(k + 1) % 800: 1, 800: 0.01} for k in range(800)}
    model = {"kind": "markov", "time": "continuous", "states": list(range(801)), "matrix": rows}
    answer = smcore.sojourn(model | {"up": list(range(800)), "start": 0}, at=[3, 300], method="ode")
    assert_bounded(answer.cdf, -np.expm1([-0.03, -3]), answer.cdf_error)


@pytest.mark.parametrize("switching", [1, 1e-3])
def test_a_series_ends_once_the_stay_is_quasi_stationary(monkeypatch, switching):
    """A walk beside a switch that sets the rate of failure. A slow one must not look settled."""
    monkeypatch.setattr(uniformisation, "_WORTH_COMPILING", 0)
    monkeypatch.setattr(kolmogorov, "DENSE_LIMIT", 0)
    monkeypatch.setattr(solver, "_WORTH_A_THREAD", 0)
    if switching == 1:  # Too little to reach the last time, but for the tail.
        monkeypatch.setattr(chebyshev, "_BUDGET", 1e5)
        monkeypatch.setattr(uniformisation, "_MOST_STEPS", 10)
    walk, switch = 2 * np.eye(10, k=1) + 3 * np.eye(10, k=-1), switching * (1 - np.eye(2))
    rates = np.zeros((22, 22))
    rates[:20, :20] = np.kron(np.eye(2), walk) + np.kron(switch, np.eye(10))
    rates[:10, 20], rates[10:20, 20], rates[9, 21] = 1e-4, 1e-3, 0.01
    rows = {i: {j: x for j, x in enumerate(row) if x} for i, row in enumerate(rates[:20].tolist())}
    model = {"kind": "markov", "time": "continuous", "states": list(range(22)), "matrix": rows}
    model |= {"up": list(range(20)), "start": 0}
    generator, times = rates - np.diag(rates.sum(axis=1)), [20, 700, 4000]
    shares = np.array([linalg.expm(generator * t)[0] for t in times])
    for ends in [20, 21], [20]:
        answer = smcore.sojourn(model, exit=list(map(str, ends)), at=times, method="ode")
        leaving = rates[:20, ends].sum(axis=1)
        chance = np.linalg.solve(-generator[:20, :20], leaving)[0]
        assert_bounded(answer.cdf, shares[:, ends].sum(axis=1) / chance, answer.cdf_error + 1e-12)
        assert_bounded(answer.pdf, shares[:, :20] @ leaving / chance, answer.pdf_error + 1e-15)
        assert answer.error < 1e-7


def test_a_rare_failure_of_independent_groups_in_the_long_run(tmp_path):
    write_groups(tmp_path / "m.tra", 5, 6, 24, failure=0.002, repairable=True)
    failed = [1.0]
    for group in range(5):
        shares = np.cumprod([1, *(6 - np.arange(6)) * 0.002 * (1 + 0.1 * group)])
        failed = np.convolve(failed, shares / shares.sum())
    run = smcore.steady(tmp_path / "m.tra", up="!lost")
    assert_bounded(run.unavailability, failed[24:].sum(), run.errors["unavailability"])
    assert run.errors["unavailability"] < 1e-7 * run.unavailability < 1e-50


@pytest.mark.parametrize(("units", "failure"), [(4, 0.2), (3, 0.005), (3, 5e-5)])
@pytest.mark.parametrize("one_exit", [False, True])
def test_iterating_and_stepping_agree_with_eliminating_and_squaring(
    tmp_path, monkeypatch, units, failure, one_exit
):
    """The mean time to failure runs from 6e4 to 2e42."""
    size = write_groups(tmp_path / "m.tra", 4, units, 4 * units - 1, failure=failure)
    asked = {"up": "!lost", "exit": str(size - 2) if one_exit else None}
    mean = smcore.sojourn(tmp_path / "m.tra", **asked, method="relative-frequencies").mean
    asked |= {"method": "ode", "at": mean * np.array([1e-3, 1, 20])}
    exact = smcore.sojourn(tmp_path / "m.tra", **asked)
    monkeypatch.setattr(kolmogorov, "DENSE_LIMIT", 0)
    monkeypatch.setattr(fundamental, "DENSE_LIMIT", 0)
    monkeypatch.setattr(fundamental, "_BROAD", 0)
    found = smcore.sojourn(tmp_path / "m.tra", **asked)
    assert found.error != exact.error
    assert not disagreements(exact, found)[0]


def test_elimination_gives_up_before_it_fills_the_memory(monkeypatch):
    monkeypatch.setattr(gth, "_MOST_ENTRIES", 0)
    source = np.repeat(np.arange(20_000), 4)
    with pytest.raises(smcore.LimitError, match=r"1\d,\d+ states are left"):
        gth.GTH(20_000, source, np.random.default_rng(0).permutation(source))


def test_a_small_lattice_is_not_sent_to_the_transforms(tmp_path):
    write_groups(tmp_path / "m.tra", 3, 11, 28, failure=0.1)
    answer = smcore.sojourn(tmp_path / "m.tra", up="!lost", quantiles=[0.5])
    assert (answer.method, answer.notes) == ("ode", ())


def test_a_tiny_chance_of_ending_at_all_keeps_its_digits(tmp_path, monkeypatch):
    """The state with no failures is never left, so the system is lost only if it never recovers."""
    write_groups(path := tmp_path / "m.tra", 4, 4, 15, failure=0.001)
    path.write_text(re.sub(r"(?m)^0 .*\n", "", path.read_text()))
    asked = {"up": "!lost", "start": "1", "method": "relative-frequencies"}
    exact = smcore.sojourn(path, **asked).exit_probability
    monkeypatch.setattr(fundamental, "DENSE_LIMIT", 0)
    monkeypatch.setattr(fundamental, "_BROAD", 0)
    found = smcore.sojourn(path, **asked)
    assert 0 < exact < 1e-25
    assert found.exit_probability == pytest.approx(exact, rel=found.error, abs=0)
