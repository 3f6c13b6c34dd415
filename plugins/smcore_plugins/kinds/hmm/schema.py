"""The schema of the `hmm` kind."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from scipy import sparse

from smcore import InputError, Number
from smcore.files import (
    Keyword,
    Name,
    Schema,
    StateSchema,
    as_distribution,
    at,
    name,
    number,
)
from smcore.models import Emission, HiddenMarkov, Normal, Poisson, Symbols
from smcore.toolkit import floats, unknown
from smcore_plugins.kinds.markov.matrix import Matrix, StateList


class _SignalLaw(Schema):
    law: Annotated[Literal["poisson", "normal"], Keyword]
    mean: Number
    std: Number | None = None

    def check(self) -> None:
        if self.law == "poisson":
            if self.mean < 0:
                raise InputError(
                    f"mean must be zero or a positive number, not {self.mean:g}", "mean"
                )
            if self.std is not None:
                raise InputError("a Poisson signal has only a mean", "std")
        elif self.std is None or not 1e-50 < self.std < 1e50:
            raise InputError("a normal signal needs a positive std")
        if abs(self.mean) > 1e50:
            raise InputError("the mean is too large", "mean")


class HiddenSchema(StateSchema):
    states: StateList
    matrix: Any
    signals: dict[Name, Any]

    def build(self, **common: Any) -> HiddenMarkov:
        size, parameters = len(self.states), common["parameters"]
        with at("matrix"):
            matrix = Matrix.read(self.matrix, self.states, parameters)
            cells = matrix.probabilities(), (matrix.row, matrix.column)
        with at("signals"):
            emission = self._emission(parameters)
        fields = self.about_states(self.states) | {"signals": {}, "emission": emission}
        return HiddenMarkov.of(sparse.csr_array(cells, shape=(size, size)), **fields, **common)

    def _emission(self, parameters: Mapping[str, float]) -> Emission:
        for state in self.signals.keys() - set(self.states):
            raise InputError(unknown("state", state, self.states), state)
        shown: list[Any] = []
        for state in self.states:
            if state not in self.signals:
                raise InputError(f"the state {state!r} has no signal")
            with at(state):
                shown.append(_shown(self.signals[state], parameters))
                if getattr(shown[-1], "law", None) != getattr(shown[0], "law", None):
                    raise InputError("all states must show symbols, or all the same kind of law")
        if not isinstance(shown[0], _SignalLaw):
            return Symbols.of(shown)
        means = floats([each.mean for each in shown])
        if shown[0].law == "poisson":
            return Poisson(means)
        return Normal(means, floats([each.std for each in shown]))


def _shown(spelt: Any, parameters: Mapping[str, float]) -> _SignalLaw | dict[str, float]:
    if not isinstance(spelt, Mapping):
        return {name(spelt): 1.0}
    if "law" in spelt and ("mean" in spelt or str(spelt["law"]).isalpha()):
        (law := _SignalLaw.read(spelt, parameters)).check()
        return law
    symbols = {name(symbol): number(chance, parameters) for symbol, chance in spelt.items()}
    as_distribution(list(symbols.values()), "the probabilities of the signals")
    return symbols
