"""Agreement counts only between different computations: a shared fault is never blessed."""

import importlib
import pkgutil
import sys
from dataclasses import replace

import pytest

import smcore
import smcore_plugins
from smcore.laws.race import Race
from smcore.numerics.gth import Factors
from smcore.toolkit import curves
from smcore.toolkit.first_passage import FirstPassage
from smcore.toolkit.steady_state import SteadyState
from smcore_plugins.kinds.components.product_space import ProductSpace
from smcore_plugins.kinds.components.structure_function import StructureFunction
from smcore_plugins.kinds.hmm import baum_welch
from smcore_plugins.kinds.hmm import inference as hidden
from smcore_plugins.methods.markov_renewal import answers

WRONG = 0.9
RISK = "failure_probability"
SIGNALS = {"signals": "2,1,0,1,2,1,0"}


def scaled(*keys):
    return lambda found: replace(found, **{key: WRONG * getattr(found, key) for key in keys})


def scaled_entry(key):
    return lambda found: found | {key: WRONG * found[key]}


def scaled_field(key):
    return lambda found: found._replace(**{key: WRONG * getattr(found, key)})


def inject(monkeypatch, owner, name, spoil):
    """Spoil what a function returns, wherever it has been imported."""
    for module in pkgutil.walk_packages(smcore_plugins.__path__, "smcore_plugins."):
        importlib.import_module(module.name)  # Or it would keep the fault for ever.
    true = getattr(owner, name)

    def wrong(*given, **keys):
        return spoil(true(*given, **keys))

    static = isinstance(vars(owner).get(name), staticmethod)
    monkeypatch.setattr(owner, name, staticmethod(wrong) if static else wrong)
    for title, module in list(sys.modules.items()):
        if title.startswith("smcore") and vars(module).get(name) is true:
            monkeypatch.setattr(module, name, wrong)


FAULTS = [
    (SteadyState, "periods", scaled_entry("availability"), "pump", "steady", "availability"),
    (SteadyState, "periods", scaled_entry("availability"), "bridge", "steady", "availability"),
    (SteadyState, "of", scaled("rates"), "degrading", "steady", "mean_up_time"),
    (FirstPassage, "means", scaled("mean"), "cell-storage", "sojourn", "mean"),
    (Factors, "left", lambda x: WRONG * x, "degrading", "sojourn", "mean"),
    (Race, "integrate", scaled_field("mean"), "degrading", "sojourn", "mean"),
    (curves, "with_curve", scaled("cdf"), "loop", "sojourn", "cdf"),
    (answers, "transient_answer", scaled("availability"), "loop", "transient", "availability"),
    (StructureFunction, "__call__", scaled_field("up"), "bridge", "steady", "availability"),
    (ProductSpace, "of", scaled("rates"), "reserve-pair", "steady", "entry_rates"),
    (hidden.Prediction, "answer", scaled(RISK), "pump", "forecast", RISK),
    (baum_welch, "train", scaled("log_likelihood"), "printed-hmm", "train", "log_likelihood"),
]  # fmt: skip


@pytest.mark.parametrize(("owner", "name", "spoil", "model", "question", "key"), FAULTS)
def test_a_fault_in_a_shared_piece_is_not_blessed(
    monkeypatch, owner, name, spoil, model, question, key
):
    asked = {
        "steady": {"runs": 20_000},
        "forecast": {"signals": "quiet,vibration"},
        "train": SIGNALS | {"iterations": 2},
    }.get(question, {"at": [8], "runs": 20_000})
    slow = {"consolidation", "trajectory", "repeated-entry", "rare-event"}
    slow |= {"ode", "laplace", "renewal", "relative-frequencies"} if model == "bridge" else set()
    methods = [each for each in smcore.methods().methods if each not in slow]
    inject(monkeypatch, owner, name, spoil)
    found = smcore.compare(f"example:{model}", question=question, methods=methods, **asked)
    promising = [k for k, a in found.results.items() if key in a.given() and a.promises(key)]
    independent = [k for k in promising if key not in found.same_computation.get(k, ())]
    assert len(promising) > 1
    assert found.verdict.startswith("WARNING") or len(independent) == 1


def test_the_exact_methods_alone_catch_a_wrong_long_run(monkeypatch):
    inject(monkeypatch, SteadyState, "periods", scaled_entry("availability"))
    methods = "relative-frequencies,ode,laplace,renewal"
    found = smcore.compare("example:pump", question="steady", methods=methods)
    assert "DISAGREE on the availability" in found.verdict
    assert found.reference != "relative-frequencies"


def test_methods_after_one_reduction_are_the_same_computation():
    found = smcore.compare("example:reserve-pair", question="steady", methods="renewal,laplace")
    assert found.verdict.startswith("Nothing independent checks")
    assert "same computation" in found.verdict


def test_a_repeat_is_put_down_to_the_less_trusted_method():
    methods = "ode,asymptotic-consolidation,relative-frequencies"
    found = smcore.compare("example:cell-storage", methods=methods, at=1)
    assert "relative-frequencies agrees with ode" in found.verdict


def test_a_route_names_the_method_that_ran_within():
    answer = smcore.sojourn("example:loop", method="trajectory", at=[1])
    assert answer.route == ("trajectory", "ode")
    assert "ode" in answer.computations["cdf"]
