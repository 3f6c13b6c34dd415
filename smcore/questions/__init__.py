"""The questions that can be asked of a model, each with its answer."""

from smcore.questions.base import Answer, Guarantee, Question
from smcore.questions.consolidate import Consolidate, ConsolidateAnswer
from smcore.questions.hidden import Forecast, ForecastAnswer, Train, TrainAnswer
from smcore.questions.sojourn import Sojourn, SojournAnswer
from smcore.questions.steady import Steady, SteadyAnswer
from smcore.questions.transient import Transient, TransientAnswer

__all__ = [
    "Answer",
    "Consolidate",
    "ConsolidateAnswer",
    "Forecast",
    "ForecastAnswer",
    "Guarantee",
    "Question",
    "Sojourn",
    "SojournAnswer",
    "Steady",
    "SteadyAnswer",
    "Train",
    "TrainAnswer",
    "Transient",
    "TransientAnswer",
]
