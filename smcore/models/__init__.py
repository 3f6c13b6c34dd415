"""Models: frozen descriptions of systems."""

from smcore.core.models import DOWN, UP, Model, StateSet
from smcore.models.components import Cell, Components
from smcore.models.hidden_markov import HiddenMarkov
from smcore.models.listed import StateModel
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
