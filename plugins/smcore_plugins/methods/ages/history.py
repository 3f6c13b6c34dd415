"""The states entered at each seen change: filtered, smoothed, and the most likely sequence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smcore.toolkit import Floats, Ints
from smcore_plugins.methods.ages.spells import Links

_BEAM = 8
"""Endings of the sequence that are followed back. The most likely one is rarely below them."""


class Entry(NamedTuple):
    """The particles of one seen change."""

    time: float
    island: Ints
    label: Ints
    weight: Floats
    links: Links


def _backwards(entry: Entry, weight: Floats, count: int) -> Floats:
    """Hand the weights of an entry's particles to the `count` from which they descend."""
    parent, child, joint, source = entry.links
    totals = np.bincount(child, joint)
    handed = np.bincount(source, weight, len(totals))[child] * (joint / totals[child])
    return np.bincount(parent, handed, count).astype(float)


def smoothed(entries: Sequence[Entry], last: Floats) -> list[Floats]:
    """The weights of each entry's particles given the whole log, from those of the `last`."""
    found = [last]
    for k in range(len(entries) - 1, 0, -1):
        found.append(_backwards(entries[k], found[-1], len(entries[k - 1].label)))
    return found[::-1]


def decoded(entries: Sequence[Entry], last: Floats) -> list[int]:
    """The labels of the most likely sequence, by a beam search from its end."""
    beam, choices = [last], []
    for k in reversed(range(len(entries))):
        labels = entries[k].label
        scores = np.array([np.bincount(labels, each) for each in beam])
        best = np.argsort(-scores, axis=None, kind="stable")[: min(_BEAM, np.count_nonzero(scores))]
        choices.append([divmod(each, scores.shape[1]) for each in best.tolist()])
        beam = [beam[row] * (labels == label) / scores.max() for row, label in choices[-1]]
        if k:
            beam = [_backwards(entries[k], each, len(entries[k - 1].label)) for each in beam]
    path, row = [], 0
    for own in reversed(choices):
        row, label = own[row]
        path.append(label)
    return path
