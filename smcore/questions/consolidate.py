"""What finite semi-Markov model stands for the system?"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from smcore.core.answers import Answer
from smcore.core.figures import Scale, figure
from smcore.core.questions import Question
from smcore.models import SemiMarkov


@dataclass(frozen=True, kw_only=True, eq=False)
class Consolidate(Question):
    """What finite semi-Markov model stands for the system, after any lumping of states?

    >>> str(Consolidate(merge={"bad": ("worn", "cracked")}))
    'The consolidated model'
    """

    name = "consolidate"

    merge: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Classes of states, each of which becomes one state of that name."""

    def __str__(self) -> str:
        return "The consolidated model"


@dataclass(frozen=True, kw_only=True, eq=False)
class ConsolidateAnswer(Answer):
    """The consolidated model, with its jump chain and its mean stays."""

    matrix: Mapping[str, Mapping[str, float]]
    """The probabilities of the jumps."""

    mean_times: Mapping[str, float] = figure("mean stay", Scale.TIME, of_mean=True)
    consolidated: SemiMarkov = field(repr=False, metadata={"json": False})
    """The model itself, in which every clock starts afresh."""
