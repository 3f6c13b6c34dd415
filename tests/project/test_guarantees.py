"""A quick sample of the audits that tests/benchmarks/trust.py runs in full."""

import pytest

from tests.support import audit, timed_audit


@pytest.mark.parametrize("seed", range(24))
def test_every_method_keeps_its_promise(seed):
    counts, faults = audit.audit(seed, seconds=120)
    assert not faults
    assert counts["refused"] or counts["disguises"] or counts["statistical"]


@pytest.mark.parametrize("seed", [1, 5, 8, 9])
def test_a_timed_forecast_keeps_its_promise(seed):
    counts, faults = timed_audit.audit(seed, seconds=120)
    assert not faults
    assert counts["in disguise"]
