"""`kind: markov`: a Markov chain, given by its generator or its transition matrix."""

from typing import Annotated, Any, Literal

from smcore import InputError, Kind, hookimpl
from smcore.files import Keyword, StateSchema, at
from smcore.models import Markov
from smcore_plugins.kinds.markov.matrix import Matrix, StateList


class MarkovSchema(StateSchema):
    time: Annotated[Literal["continuous", "discrete"], Keyword] | None = None
    states: StateList
    matrix: Any

    def build(self, **common: Any) -> Markov:
        with at("matrix"):
            matrix = Matrix.read(self.matrix, self.states, common["parameters"])
            if self.time is None and len(matrix.values) and matrix.off_diagonal.all():
                raise InputError("say whether `time` is continuous or discrete")
            discrete = self.time == "discrete" if self.time else matrix.looks_stochastic()
            values = matrix.probabilities() if discrete else matrix.rates()
        moves = matrix.off_diagonal
        return Markov(
            discrete=discrete,
            source=matrix.row[moves],
            target=matrix.column[moves],
            values=values[moves],
            **self.about_states(self.states),
            **common,
        )


class MarkovKind(Kind):
    name, schema = "markov", MarkovSchema

    def summary(self, model: Markov) -> dict[str, Any]:
        word, states = "probability" if model.discrete else "rate", model.states
        moves = zip(model.source, model.target, model.values, strict=True)
        return {"transitions": ((states[i], states[j], f"{word} {v:.4g}") for i, j, v in moves)}


@hookimpl
def smcore_kinds() -> list[Kind]:
    return [MarkovKind()]
