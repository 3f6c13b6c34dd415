"""Markov regenerative processes: exact answers wherever general clocks regenerate.

Sources: Choi, Kulkarni and Trivedi (1994), "Markov regenerative stochastic Petri nets"; German
(2000), "Performance analysis of communication systems".

A regeneration is a moment at which every general clock that runs starts afresh. Between two, the
process is a Markov chain, the subordinated chain, with the generator A. With one clock of law F,

    M(s) = ∫ e^{(A−sI)t} dF(t),    L(s) = ∫ e^{(A−sI)t} (1 − F(t)) dt,    K = MΔ + LB,

where Δ is the jump when the clock fires and B has the rates that cancel it. The state probabilities
have the transform (I − K)⁻¹L.

| Modules | Hold |
| --- | --- |
| `answers`, `search`, `periods` | What is refused; the regenerations and the subordinated chains |
| `one_clock`, `paused`, `rivals` | A period with one clock, with one that pauses, or with several |
| `uniformisation`, `poisson`, `mesh`, `pieces`, `filon` | Its integrals over the age |
| `kernel`, `banded` | The embedded chain |
| `long_run`, `entries`, `stays`, `over_time` | The three questions |
| `curves`, `skeleton`, `transforms`, `inversion` | Curves in time |
| `markov_chain` | The reduction `phases` |

A kind that is solved in parts, such as independent groups of units, registers with `answers.plan`,
in a module of this package that `_planned` imports. For the process of one part,
`answers.prepared(process, question)` gives its periods, or raises the refusal. From those,
`LongRun.of(periods)` has the availability and the failure frequency with their error, and
`OverTime(periods, tolerance).at(times)` has the curves with theirs.
"""

from dataclasses import replace
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from smcore import (
    Answer,
    Guarantee,
    LimitError,
    Method,
    NotApplicableError,
    Offer,
    Options,
    Question,
    Reduced,
    Reduction,
    Refusal,
    hookimpl,
)
from smcore.models import Markov, Model, SemiMarkov, StateModel
from smcore.questions import Sojourn, Steady, Transient
from smcore.toolkit import running_clocks

if TYPE_CHECKING:
    from smcore_plugins.methods.regenerative.answers import Plan

_ROOM = "room for states"
"""What a search lacks when it gives up. One that also has phases to list would give up too."""
_AFRESH = Refusal("is for clocks that run on, and here every clock starts afresh")


class Regenerative(Method):
    """Markov regenerative processes: general clocks that run on, and start together."""

    name = "regenerative"
    guarantee = Guarantee.EXACT
    questions = (Sojourn, Steady, Transient)
    honours = frozenset({"start"})
    reducible = False

    def offer(self, model: Model, question: Question, options: Options) -> Offer | Refusal:
        if isinstance(model, Markov | SemiMarkov) and not running_clocks(model, question):
            return _AFRESH
        found = _planned(model, question)
        return found if isinstance(found, Refusal) else Offer(self.guarantee, found.cost)

    def solve(self, model: Model, question: Question, options: Options) -> Answer:
        if isinstance(found := _planned(model, question), Refusal):
            raise NotApplicableError(found.reason)
        return found.solve()


class Phases(Reduction):
    """A net or dependent components, with phase-type laws, become a Markov chain."""

    name = "phases"
    guarantee = Guarantee.EXACT
    questions = (Sojourn, Steady, Transient)
    honours = frozenset({"start"})

    def reduce(self, model: Model, question: Question) -> Reduced | Refusal | None:
        if isinstance(model, StateModel):  # `ode` expands those itself.
            return None
        from smcore_plugins.kinds.clocked import process_of
        from smcore_plugins.methods.regenerative.markov_chain import reduced

        if isinstance(process := process_of(model), Refusal):
            return None
        known, found = _plans.get(question, (None, None))
        if known is model and isinstance(found, Refusal) and found.lacks == _ROOM:
            return found
        return reduced(question, process)


_plans: WeakKeyDictionary[Question, tuple[Model, "Plan | Refusal"]] = WeakKeyDictionary()
"""An offer searches the states, and that is not done again while its question is being asked."""


def _planned(model: Model, question: Question) -> "Plan | Refusal":
    from smcore_plugins.methods.regenerative import groups  # noqa: F401  It registers its plan.
    from smcore_plugins.methods.regenerative.answers import plan

    if (known := _plans.get(question)) is None or known[0] is not model:
        try:
            known = model, plan(model, replace(question))  # A copy, or the key would never die.
        except NotApplicableError as refusal:
            known = model, Refusal(str(refusal))
        except LimitError as limit:
            known = model, Refusal(f"gave up: {limit}", _ROOM)
        _plans[question] = known
    return known[1]


@hookimpl
def smcore_methods() -> list[Method]:
    return [Regenerative()]


@hookimpl
def smcore_reductions() -> list[Reduction]:
    return [Phases()]
