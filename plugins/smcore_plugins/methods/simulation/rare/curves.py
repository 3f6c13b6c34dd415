"""Sums up to given times, each to the relative tolerance.

One guide serves the times whose values are alike. The smaller ones get a guide of their own.
"""

from functools import partial

import numpy as np

from smcore import LimitError
from smcore.toolkit import Floats, Ints
from smcore_plugins.methods.simulation.rare.estimates import sampled
from smcore_plugins.methods.simulation.rare.pilot import piloted
from smcore_plugins.methods.simulation.rare.records import IS_OUT
from smcore_plugins.methods.simulation.rare.study import Study

_ALIKE = 0.25
"""Of the greatest value. A smaller one would take more than four times the roots."""


def curve(study: Study, times: Floats, columns: list[int], title: str) -> tuple[Floats, Floats]:
    """The values and their half-widths, by column and time. NaN where it cannot tell.

    `LimitError` says why, if it cannot tell at any time after 0.
    """
    rising, position = np.unique(times, return_inverse=True)
    found = np.full((2, len(rising), len(columns)), np.nan)
    waiting = np.arange(len(rising))
    while len(waiting):
        try:
            pilot = piloted(study, study.plan(rising[waiting], banded=IS_OUT in columns), columns)
            rough = _values(columns, slice(None), pilot.sums.cumsum(axis=0))
            served = np.flatnonzero((rough >= _ALIKE * rough.max(axis=0)).all(axis=1))
            served = served if rough.all(axis=1).any() else np.array([len(waiting) - 1])
            figure = partial(_values, columns, served)
            found[:, waiting[served]] = sampled(study, pilot, figure, title).of(figure)
        except LimitError as error:
            if (latest := rising[waiting[-1]]) > 0:
                if len(waiting) == len(rising):
                    raise
                study.notes.append(f"The {title} up to {latest:g} is only bounded: {error}.")
            break
        waiting = np.delete(waiting, served)
    values, errors = found[:, position].swapaxes(1, 2)
    return values, errors


def _values(columns: list[int], served: Ints | slice, sums: Floats) -> Floats:
    own = np.diff(sums, axis=-2, prepend=0) if IS_OUT in columns else sums
    return own[..., served, :][..., columns]


def bounded(times: Floats, values: Floats, errors: Floats, most: float) -> tuple[Floats, Floats]:
    """A curve that never falls. A NaN becomes 0, to within the next value or else `most`."""
    order = np.argsort(times)
    ceiling = np.fmin.accumulate(np.append(most, (values + errors)[order][::-1]))[:0:-1]
    rising, wide = np.empty((2, len(times)))
    rising[order] = np.maximum.accumulate(np.nan_to_num(values[order]))
    wide[order] = np.where(np.isnan(values[order]), ceiling, errors[order])
    return rising, wide
