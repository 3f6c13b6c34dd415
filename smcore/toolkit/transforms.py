"""The system I − q*(s) of a chain's steps, whose solution is the transform of the entries."""

import numpy as np

from smcore.core.arrays import Complexes
from smcore.models.chain import OUT, JumpChain
from smcore.numerics.arrays import Numbers
from smcore.numerics.gth import GTH, Factors, Scatter


class StepSystem:
    """The linear system I − q*(s) of the steps of a `chain`, with its GTH `plan`."""

    def __init__(self, chain: JumpChain) -> None:
        self._inner, self._by_source = chain.target != OUT, Scatter(chain.source)
        self._outer = np.flatnonzero(~self._inner)
        self._by_exit = Scatter(chain.source[self._outer])
        self.plan = GTH(chain.size, chain.source[self._inner], chain.target[self._inner])

    def factor(self, q: Complexes, waits: Complexes, rest: Numbers) -> tuple[Factors, Complexes]:
        """The factors for the transforms `q`, as steps × points, and each node's 1 − Σ q.

        That is never found by subtraction: it is the node's `rest` and the `waits` of its steps.
        """
        staying = rest[:, None] + np.zeros(q.shape[1], complex)
        self._by_source.add(staying, waits)
        leak = staying.copy()
        self._by_exit.add(leak, q[self._outer])
        return self.plan.factor(q[self._inner], leak), staying
