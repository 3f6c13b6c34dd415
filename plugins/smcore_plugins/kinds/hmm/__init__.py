"""`kind: hmm`: a hidden Markov model. Methods import this package for its inference."""

from __future__ import annotations

from itertools import compress
from typing import TYPE_CHECKING, Any

from smcore import Kind, hookimpl

if TYPE_CHECKING:
    from smcore.models import HiddenMarkov


class HiddenKind(Kind):
    name = "hmm"

    @property
    def schema(self) -> type[Any]:
        from smcore_plugins.kinds.hmm.schema import HiddenSchema

        return HiddenSchema

    def summary(self, model: HiddenMarkov) -> dict[str, Any]:
        return {"signals": model.shown}

    def spelling(self, model: HiddenMarkov) -> dict[str, Any]:
        states, start = model.states, {state: float(p) for state, p in model.initial.items()}
        up = {"up": list(compress(states, model.labels["up"]))} if "up" in model.labels else {}
        rewards = {"rewards": dict(model.rewards)} if model.rewards else {}
        return {
            "states": list(states),
            "start": next(iter(start)) if len(start) == 1 else start,
            "matrix": model.rows,
            "signals": model.shown,
            **up,
            **rewards,
        }


@hookimpl
def smcore_kinds() -> list[Kind]:
    return [HiddenKind()]
