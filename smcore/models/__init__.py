"""Models: frozen descriptions of systems."""

from smcore.models.base import DOWN, UP, Model, StateModel, StateSet
from smcore.models.components import Cell, Components
from smcore.models.hidden import HiddenMarkov
from smcore.models.markov import Markov
from smcore.models.semi_markov import SemiMarkov
from smcore.models.transition import Transition

__all__ = [
    "DOWN",
    "UP",
    "Cell",
    "Components",
    "HiddenMarkov",
    "Markov",
    "Model",
    "SemiMarkov",
    "StateModel",
    "StateSet",
    "Transition",
]
