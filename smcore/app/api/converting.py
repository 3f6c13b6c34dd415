"""Models to and from the objects of hmmlearn."""

from collections.abc import Sequence
from functools import singledispatch
from typing import Any

import numpy as np

from smcore.core.errors import InputError
from smcore.core.planner import Planner
from smcore.core.solve import methods_for, none_applies
from smcore.files.load import ModelSource, load
from smcore.models import HiddenMarkov, Model
from smcore.models.emissions import Emission, Normal, Poisson, Symbols
from smcore.questions import Train
from smcore.questions.signals import Signals

_LARGEST_CODE = 10_000


def to_hmmlearn(model: ModelSource) -> Any:
    """A `model`'s hidden chain as an estimator of hmmlearn.

    It has the names of its `states_` and, if it has any, the `symbols_` of its codes.
    Where all symbols are whole numbers, each is its own code.
    """
    try:
        from hmmlearn import hmm
    except ImportError:
        raise InputError("hmmlearn is not installed; it has no wheel past Python 3.13") from None
    chain = _hidden_chain(load(model))
    found = _estimator(chain.emission, hmm, n_components=len(chain.states), init_params="")
    found.states_, found.startprob_ = list(chain.states), chain.vector(chain.initial)
    found.transmat_ = chain.matrix.toarray()
    return found


@singledispatch
def _estimator(shown: Emission, hmm: Any, **keys: Any) -> Any:
    """The estimator in the module `hmm` that shows these signals."""
    raise InputError("hmmlearn has no estimator for signals like this model's")


@_estimator.register
def _categorical(shown: Symbols, hmm: Any, **keys: Any) -> Any:
    symbols = list(shown.symbols)
    if all(s.isdecimal() and str(int(s)) == s and int(s) < _LARGEST_CODE for s in symbols):
        symbols = [str(code) for code in range(max(map(int, symbols)) + 1)]
    found = hmm.CategoricalHMM(n_features=len(symbols), **keys)
    found.symbols_, found.emissionprob_ = symbols, np.zeros((len(shown.table), len(symbols)))
    found.emissionprob_[:, [symbols.index(symbol) for symbol in shown.symbols]] = shown.table
    return found


@_estimator.register
def _poisson(shown: Poisson, hmm: Any, **keys: Any) -> Any:
    found = hmm.PoissonHMM(**keys)
    found.n_features, found.lambdas_ = 1, shown.means[:, None].copy()
    return found


@_estimator.register
def _gaussian(shown: Normal, hmm: Any, **keys: Any) -> Any:
    found = hmm.GaussianHMM(**keys)
    found.n_features, found.means_ = 1, shown.means[:, None].copy()
    found.covars_ = shown.stds[:, None] ** 2
    return found


def _hidden_chain(model: Model) -> HiddenMarkov:
    planner = Planner(model, Train(signals=Signals.none()))
    for route in planner.best_first(methods_for(planner.question)):
        if isinstance(chain := route.asked[0], HiddenMarkov):
            return chain
    raise none_applies(planner)


def from_hmmlearn(
    fitted: Any, *, states: Sequence[str] | None = None, symbols: Sequence[str] | None = None
) -> Model:
    """A model from a `fitted` CategoricalHMM, or a PoissonHMM or GaussianHMM with one feature.

    `states` and `symbols` give their names, which are otherwise its own or their numbers.
    """
    if not hasattr(fitted, "transmat_"):
        raise InputError(f"expected a fitted model of hmmlearn, not {type(fitted).__name__}")
    names = _names(states or getattr(fitted, "states_", None), len(fitted.transmat_), "states")
    matrix = np.array(fitted.transmat_, float)
    for k in np.flatnonzero(~matrix.any(axis=1)):  # It empties the row of a state never left.
        matrix[k, k] = 1
    return load(
        {
            "kind": "hmm",
            "states": names,
            "start": dict(zip(names, fitted.startprob_, strict=True)),
            "matrix": matrix,
            "signals": dict(zip(names, _shown(fitted, symbols), strict=True)),
        }
    )


def _names(given: Sequence[str] | None, count: int, what: str) -> list[str]:
    names = [str(name) for name in given or range(count)]
    if len(set(names)) != count or len(names) != count:
        raise InputError(f"there are {count} {what}, so give {count} different names")
    return names


def _shown(fitted: Any, symbols: Sequence[str] | None) -> list[dict[str, Any]]:
    kinds = {each.__name__ for each in type(fitted).__mro__}
    if "CategoricalHMM" in kinds:
        table = np.asarray(fitted.emissionprob_)
        names = _names(symbols or getattr(fitted, "symbols_", None), table.shape[1], "symbols")
        return [dict(zip(names, row, strict=True)) for row in table]
    if "PoissonHMM" in kinds and np.shape(fitted.lambdas_)[1] == 1:
        return [{"law": "poisson", "mean": mean} for mean in np.ravel(fitted.lambdas_)]
    if "GaussianHMM" in kinds and np.shape(fitted.means_)[1] == 1:
        fitted.n_features = 1  # Its `covars_` need this, and only fitting or scoring sets it.
        pairs = zip(np.ravel(fitted.means_), np.sqrt(np.ravel(fitted.covars_)), strict=True)
        return [{"law": "normal", "mean": mean, "std": std} for mean, std in pairs]
    raise InputError("only CategoricalHMM, and PoissonHMM or GaussianHMM with one feature, convert")
