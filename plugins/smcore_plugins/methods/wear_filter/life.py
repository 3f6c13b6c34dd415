"""One life that is being followed."""

from typing import NamedTuple

from smcore_plugins.kinds.hsmm.loops import WORST_MISFIT
from smcore_plugins.kinds.hsmm.model import HiddenSemiMarkov
from smcore_plugins.kinds.hsmm.posterior import Posterior
from smcore_plugins.kinds.hsmm.record import Record


class Life(NamedTuple):
    posterior: Posterior
    record: Record

    def _age(self, now: float | None) -> float:
        return max(self.posterior.age, 0 if now is None else now - self.record.began)

    def at(self, model: HiddenSemiMarkov, now: float | None) -> Posterior:
        own, age = self.posterior, self._age(now)
        return own.later(model.wear, age) if age > own.age else own

    def doubts(self, model: HiddenSemiMarkov, now: float | None) -> tuple[str, ...]:
        return tuple(
            self.record.doubts(model, self._age(now), self.posterior.tallies[WORST_MISFIT])
        )
