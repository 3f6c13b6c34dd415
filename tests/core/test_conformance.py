"""The conformance suite passes every built-in method, and catches a method that lies."""

from dataclasses import replace

import numpy as np
import pytest

import smcore
from smcore.laws import Exponential
from smcore.questions import Sojourn
from smcore.testing import check_method
from smcore.toolkit import kernel_refusal, stay_moments, with_law


@pytest.mark.parametrize("name", smcore.methods().methods)
def test_built_in(name):
    assert check_method(name, **({"runs": 20_000, "events": 1e7} if name == "simulation" else {}))


def memoryless(claim, spoil=lambda answer: answer):
    class Memoryless(smcore.Method):
        name, guarantee, questions = "memoryless", claim, (Sojourn,)

        def offer(self, model, question, options):
            return kernel_refusal(model, question) or smcore.Offer(claim)

        def solve(self, model, question, options):
            moments = stay_moments(model, question)
            if moments.mean == np.inf:
                raise smcore.NotApplicableError("needs a finite mean")
            return spoil(with_law(moments, question, Exponential(1 / moments.mean)))

    return Memoryless()


def test_a_true_claim_passes():
    assert "a loop" in check_method(memoryless(smcore.Guarantee.EXACT_MEAN))


@pytest.mark.parametrize(
    ("claim", "spoil", "fault"),
    [
        ("exact", lambda answer: answer, "a loop: claims exact, but its cdf"),
        ("exact-mean", lambda answer: replace(answer, mean=answer.mean * 1.000001), "its mean"),
        ("exact-mean", lambda answer: replace(answer, cdf=answer.survival), "its cdf falls"),
        ("approximate", lambda answer: answer, "states no assumption"),
        ("exact-mean", lambda answer: 1 / 0, "raised ZeroDivisionError"),
    ],
)
def test_a_false_claim_fails(claim, spoil, fault):
    with pytest.raises(AssertionError, match=fault):
        check_method(memoryless(smcore.Guarantee(claim), spoil))
