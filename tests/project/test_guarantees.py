"""A quick sample of the audits that tests/benchmarks/trust.py runs in full."""

import pytest

from tests.support import audit, timed_audit


@pytest.mark.parametrize("first", range(0, 24, 6))
def test_every_method_keeps_its_promise(first):
    """A refusal breaks no promise, so most of the models must also have been checked."""
    seeds = sorted({*range(first, first + 6)} - {19})  # That one is slow, and compares no figure.
    found = [audit.audit(seed, seconds=120) for seed in seeds]
    assert [fault for _, faults in found for fault in faults] == []
    assert sum(counts["figures"] + counts["figures with simulation"] > 0 for counts, _ in found) > 3
    assert sum(counts["disguises"] for counts, _ in found) > 2


@pytest.mark.parametrize("seed", [1, 5, 8, 9])
def test_a_timed_forecast_keeps_its_promise(seed):
    counts, faults = timed_audit.audit(seed, seconds=120)
    assert not faults
    assert counts["in disguise"]


@pytest.mark.parametrize(
    ("family", "seeds"),
    [("systems", (5, 7, 9, 16, 18, 20, 21, 22)), ("downtimes", (23, 37, 40, 41, 46))],
)
def test_dependent_systems_and_downtimes_agree_with_simulation(family, seeds):
    found = [audit.audit(seed, 120, family) for seed in seeds]
    assert [fault for _, faults in found for fault in faults] == []
    assert all(counts["figures with simulation"] for counts, _ in found)
