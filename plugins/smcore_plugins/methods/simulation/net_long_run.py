"""The long run of a net, from the `windows` of independent long paths.

Nothing is known of the markings that no path met, not even that there is a long run. So the paths
are made longer until they show one, and if the budget is spent first there is no answer:

- each is much longer than the slowest transition that was enabled;
- the two halves of the window agree, on the whole and, for tokens, on each path;
- no place has only gained tokens, or only lost them;
- no path has come to a dead end within its window, or is known to have one of the `traps` ahead.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from smcore import LimitError
from smcore.questions import Steady, SteadyAnswer
from smcore.toolkit import Bools, Floats, floats, jit, listing
from smcore_plugins.kinds.petri_net.net import PetriNet
from smcore_plugins.methods.simulation import nets, windows
from smcore_plugins.methods.simulation.batches import RULE_OF_THREE, Batches
from smcore_plugins.methods.simulation.compiled_net import CompiledNet, compile_net
from smcore_plugins.methods.simulation.states import FAULT
from smcore_plugins.methods.simulation.traps import Traps

_UP, _DOWN, _FAILURES, _REWARD, _TOKENS = range(5)
"""The columns of a path's sums. The tokens of each place are followed by each one's firings."""
_DRIFT = 4
"""Standard errors between the halves. Chance reaches that for one figure in 6,000."""
_WANDER = 0.2
"""Tokens that wander without bound, as in a queue with a load of 1, differ between the halves by
half their mean however long the path is. In a long run that share falls to 0."""
_ROUNDING = 1e-9
"""Relative, of a sum over a path."""
_DOUBTFUL_GROWTH = 4
"""How much longer the next paths are, when these show no long run."""


@jit("inner")
def _run_for(net: nets.Net, rng: Any, budget: int, state: int, time: float, sums: Floats) -> Any:
    """Add up what happens within a time. Returns the events and the state at its end."""
    status, events = net.status[0], 0
    while state != FAULT and events <= budget:
        hold = max(net.timers[1].due - status.now, 0.0)
        part = min(hold, time)
        sums[state & nets.OUTSIDE] += part
        sums[_REWARD] += part * status.earning
        for k in range(len(net.marking)):
            sums[_TOKENS + k] += part * net.marking[k]
        if hold > time:
            status.now += time
            break
        _, following, _, _ = nets.advance(net, state, rng)
        sums[_FAILURES] += following & ~state & nets.OUTSIDE
        time, state, events = time - hold, following, events + nets.work(net)
    return events, state


def _job(horizon: float, net: nets.Net, rng: Any, budget: int, _: int) -> tuple[int, Any]:
    """One path.

    It gives the sums before the window and in its halves, the least rates in it, if it is dead
    after each part, its status, and the marking at which the window opened.
    """
    opens, closes = windows.window_of(horizon, rng)
    own, places = net.transitions, len(net.marking)
    sums, events, dead = np.zeros((3, _TOKENS + places + len(own))), 0, list[bool]()
    state = nets.begin(net, rng)
    for row, time in zip(sums, (opens, (closes - opens) / 2, (closes - opens) / 2), strict=True):
        taken, state = _run_for(net, rng, budget - events, state, time, row)
        row[_TOKENS + places :], own["fired"], events = own["fired"], 0, events + taken
        if not dead:
            opening = net.marking.copy()
            own["least"] = np.where(own["level"] > 0, own["level"], math.inf)
        dead.append(state & nets.DEAD > 0)
    found = sums, own["least"], dead, net.status[0], opening
    return FAULT if state == FAULT else events + 1, found


@dataclass
class _Paths:
    net: PetriNet
    events: int
    sums: Floats
    """By path, part and column."""

    least: Floats
    dead: Bools
    openings: Floats
    span: float
    """Of the rewards seen."""

    @classmethod
    def of(cls, compiled: CompiledNet, batches: Batches, horizon: float, *plan: int) -> "_Paths":
        events, found = zip(*batches.run(partial(_job, horizon), compiled, *plan), strict=True)
        sums, least, dead, status, openings = map(np.array, zip(*found, strict=True))
        span = float(status["highest"].max() - status["lowest"].min())
        return cls(compiled.model, sum(events), sums, least.min(axis=0), dead, openings, span)

    @cached_property
    def halves(self) -> Floats:
        """Per unit of time, by half, path and column."""
        own = self.sums[:, 1:].swapaxes(0, 1)
        return floats(own / (own[..., _UP] + own[..., _DOWN])[..., None])

    @cached_property
    def traps(self) -> Traps:
        return Traps.of(self.net)

    @property
    def tokens(self) -> slice:
        return slice(_TOKENS, _TOKENS + len(self.net.places))

    @cached_property
    def firings(self) -> Floats:
        """On all paths together, by part and transition."""
        return floats(self.sums[..., self.tokens.stop :].sum(axis=0))

    @property
    def several(self) -> bool:
        """Whether the paths have left something behind, so that they may have parted for good."""
        left_behind = (self.firings[0] > 0) & (self.firings[1:].sum(axis=0) == 0)
        return self.traps.several or bool(self.dead.any() or left_behind.any())

    @property
    def slowest(self) -> tuple[float, str]:
        """The longest mean rest of a transition that was enabled in a window, and its name."""
        rests = [
            (windows.mean_rest(each.law) if each.law else 1 / least, each.name)
            for each, least in zip(self.net.transitions, self.least.tolist(), strict=True)
            if least < math.inf and not each.weight
        ]
        return max(rests, default=(0.0, ""))

    @property
    def doubt(self) -> str:
        """What shows that the paths are not in a long run, if anything does."""
        means, change = self.halves.mean(axis=(0, 1)), self.halves[1] - self.halves[0]
        noise = _DRIFT * change.std(axis=0, ddof=1) / math.sqrt(len(change))
        drifts = np.abs(change.mean(axis=0)) > noise + _ROUNDING * np.abs(means)
        wanders = np.sqrt((change**2).mean(axis=0)) > _WANDER * np.maximum(means, 1)
        restless = (drifts | wanders)[self.tokens]
        fired = zip(self.net.transitions, self.firings[1:].sum(axis=0), strict=True)
        arcs = [arc for each, did in fired if did for arc in each.changes]
        gained, lost = ({a.place for a in arcs if a.tokens * sign > 0} for sign in (1, -1))
        restless[list(gained ^ lost)] = True
        if names := [repr(self.net.places[k]) for k in np.flatnonzero(restless)]:
            return f"the tokens in {listing(names)} do not settle, and may grow without bound"
        if self.traps.before.intersection(map(tuple, self.openings.tolist())):
            return "it has yet to come to markings that it will never leave"
        dying = (self.dead[:, 0] != self.dead[:, -1]).any()
        return "its figures still change with time" if dying or drifts.any() else ""


def _settled(compiled: CompiledNet, batches: Batches) -> tuple[_Paths, int]:
    """Paths that show a long run, and the events that it took to find them."""
    horizon, count, events = windows.first_horizon(compiled.means), windows.PATHS, 0
    for stream in range(1, windows.MOST_ROUNDS):
        paths = _Paths.of(compiled, batches, horizon, count, stream)
        events, moving = events + paths.events, int((~paths.dead[:, 0]).sum())
        failures, fails = paths.sums[:, 1:, _FAILURES].sum(), paths.traps.may_fail and moving > 0
        doubt, (slowest, name) = paths.doubt, paths.slowest
        needed = max(
            windows.shortfall(batches, moving, count, paths.events, failures if fails else None),
            windows.SPARE * windows.FEWEST_STAYS * slowest / horizon,
            _DOUBTFUL_GROWTH * bool(doubt),
        )
        if longer := windows.next_horizon(batches, horizon, needed, paths.events):
            horizon = longer
        elif paths.several and count == windows.PATHS and not doubt:
            count = windows.PATHS_FOR_SEVERAL_CLASSES
            horizon *= min(1, batches.budget / windows.SPARE / paths.events * windows.PATHS / count)
        else:
            break
    if not doubt and horizon < windows.FEWEST_STAYS * slowest:
        doubt = f"{name!r} is too slow beside the other transitions"
    if doubt:
        raise LimitError(
            f"the net shows no long run in {events:.3g} events: {doubt}. Ask `transient`, use "
            "another method, or raise --events"
        )
    if fails and failures < windows.FEWEST_FAILURES * moving:
        raise windows.too_few(events, "see enough failures")
    return paths, events


def has_one_long_run(model: PetriNet, batches: Batches) -> bool:
    """Whether all paths seem to come to the same markings. `LimitError` tells that none settles."""
    return not _settled(compile_net(model, Steady()), batches)[0].several


def answer(model: PetriNet, question: Steady, batches: Batches) -> SteadyAnswer:
    compiled = compile_net(model, question)
    paths, events = _settled(compiled, batches)
    columns, count = paths.halves.mean(axis=0).T, len(paths.sums)
    time = float(paths.sums[:, 1:, :_FAILURES].sum())
    unseen = RULE_OF_THREE * (paths.slowest[0] / time + paths.several / count)
    half_width = partial(windows.half_width, unseen + windows.ROUNDING)
    ups, downs, failures = columns[:_REWARD]
    figures, errors = windows.periods(ups, downs, failures, half_width) if model.up else ({}, {})
    if model.reward:
        figures["reward_rate"] = rate = float(columns[_REWARD].mean())
        errors["reward_rate"] = half_width(columns[_REWARD], max(paths.span, abs(rate)))
    names = [each.name for each in model.transitions]
    for key, own, rows, least in (
        ("tokens", model.places, columns[paths.tokens], 1),
        ("firing_rates", names, columns[paths.tokens.stop :], 0),
    ):
        figures[key] = dict(zip(own, rows.mean(axis=1).tolist(), strict=True))
        errors[key] = max((half_width(row, max(row.max(), least)) for row in rows), default=0)
    errors["firing_rates"] += RULE_OF_THREE / time
    never = listing(repr(names[k]) for k in np.flatnonzero(~paths.firings.any(axis=0)))
    return SteadyAnswer(
        error=half_width(downs, 1) if model.up else errors["tokens"],
        notes=(f"No run fired {never}, so what would follow is not counted.",) if never else (),
        working=batches.working(events),
        errors=errors,
        **figures,
    )
