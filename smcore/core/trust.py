"""Label an answer: what computed each figure, and how far an assumption may put it off."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from smcore.core.answers import Answer
from smcore.core.errors import LimitError, series
from smcore.core.models import Model
from smcore.core.questions import Guarantee

UNKNOWN = "Approximate: it is not known how far off this is."


def labelled(
    answer: Answer, model: Model, method: str, path: Sequence[str], trust: Guarantee, lossy: bool
) -> Answer:
    """`lossy` says that a reduction on the `path` made an assumption, of unknown effect."""
    given, lead = answer.given(), (answer.headline.mean, *answer.headline.values)
    for key in "error", *(k for k in lead if k in given and not given[k].undefinable):
        if np.isnan(answer.values_of(key)).any():
            raise LimitError(f"{method} ran out of floating-point range: its {key} is not a number")
    answer = replace(answer, method=method, guarantee=trust, time_unit=model.times_in)
    parts = {k: labelled(v, model, method, path, trust, lossy) for k, v in answer.inner.items()}
    answer = answer.with_inner(parts) if parts else answer
    known = {} if lossy else answer.assumption_errors or {}
    gaps = {key: known.get(key, math.inf) for key in given if not answer.promises(key)}

    def sources(key: str) -> tuple[str, ...]:
        own = (name or method for name in answer.computations.get(key, ("",)))
        return tuple(dict.fromkeys([*path, *own]))

    return replace(
        answer,
        caveat=_caveat(answer, gaps),
        assumption_errors=gaps or None,
        model=model.name,
        route=(*path, method, *answer.route),
        computations={key: sources(key) for key in given},
    )


def _caveat(answer: Answer, gaps: Mapping[str, float]) -> str | None:
    if not gaps and answer.guarantee is not Guarantee.APPROXIMATE:
        return None
    opening = "Approximate" if answer.guarantee is Guarantee.APPROXIMATE else "Only means are exact"
    unknown = [key for key, gap in gaps.items() if gap == math.inf]
    if len(unknown) == len(answer.given()):
        return UNKNOWN
    leading = [key for key in (answer.headline.mean, *answer.headline.values[:1]) if key in gaps]
    shown = [key for key in leading or list(gaps)[:1] if key not in unknown]
    clauses = [f"the {answer.given()[key].label} {_off(answer, key, gaps[key])}" for key in shown]
    if unknown:
        labels = series(answer.given()[key].label for key in unknown)
        clauses.append(f"it is not known how far off the {labels} may be")
    return f"{opening}: {'; '.join(clauses)}."


def _off(answer: Answer, key: str, gap: float) -> str:
    value = getattr(answer, key)
    share = f" ({100 * gap / abs(value):.2g}%)" if isinstance(value, float) and value else ""
    return f"is off by up to {gap:.2g}{share}" if gap else "is exact"
