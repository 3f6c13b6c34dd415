"""A quick sample of the audit that tests/benchmarks/trust.py runs in full."""

import pytest

from tests.support.audit import audit


@pytest.mark.parametrize("seed", range(24))
def test_every_method_keeps_its_promise(seed):
    counts, faults = audit(seed, seconds=120)
    assert not faults
    assert counts["refused"] or counts["disguises"] or counts["statistical"]
