"""What a kind of model, a file format, a question and an estimator provide."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum, auto
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from smcore.core.answers import Answer
from smcore.core.errors import InputError
from smcore.core.methods import Refusal
from smcore.core.models import Model
from smcore.core.questions import Question


class Takes(Enum):
    """What an option takes. The first seven arrive read: in the model's unit, or a `StateSet`."""

    NUMBER, NUMBERS, WHOLE, TIME, TIMES, STATES, FLAG = (auto() for _ in range(7))
    TEXT, NAMES, WEIGHTS, PAIRS, DATA = (auto() for _ in range(5))
    FILE = auto()
    """The second argument of a command. It never comes over HTTP."""


class Option(NamedTuple):
    """An option that `takes` a value, with its `help`, and a `metavar` for that value there."""

    takes: Takes
    help: str
    metavar: str = ""
    bounds: tuple[int, int] = 0, 2**53
    """The least and the greatest of a whole number."""


class View:
    """How a result is shown. What returns None is laid out from the result's declared figures."""

    def tables(self, result: Any, layout: Any) -> Iterable[Any] | None:
        """The tables of the `result`'s page, made with a `smcore.views.Layout`."""
        return None

    def rows(self, result: Any) -> Iterable[Sequence[Any]] | None:
        """The header and the data of the `result`'s CSV."""
        return None

    def plot(self, result: Any, canvas: Any) -> None:
        """Draw the `result` on a `smcore.views.Canvas`."""


class Query(View):
    """How a question is asked and shown. Its command, function and route follow from this.

    The first line of the docstring describes the command, and the whole documents the function.
    """

    question: ClassVar[type[Question]]
    answer: ClassVar[type[Answer]]
    options: ClassVar[Mapping[str, Option]] = {}
    writes: ClassVar[str] = ""
    """The field of the answer that holds a model for `--output`, if there is one."""

    @property
    def name(self) -> str:
        return self.question.name

    def ask(self, model: Any, /, **given: Any) -> Question:
        """The question about a `model`. By default, the options `given` are its fields.

        Raise `InputError(message, key)` for a wrong option.
        """
        return self.question(**given)

    def defaults(self, purpose: str) -> Mapping[str, Any]:
        """Options that suit a `purpose`: "plot", or the key of the only figure that is wanted."""
        return {}


class Kind(View, ABC):
    """A `kind:` of model. As a `View` of a model, it adds to what `check` shows and draws.

    A model inherits the summary and the view of the kinds of its base classes.
    """

    name: ClassVar[str]

    @property
    @abstractmethod
    def schema(self) -> type[Any]:
        """The subclass of `smcore.ModelSchema` that has its keys and builds its models."""

    def summary(self, model: Any) -> Mapping[str, Any]:
        """A `model`'s keys in `check`'s JSON. Those that are not standard go under `details`."""
        return {}

    def spelling(self, model: Any) -> Mapping[str, Any]:
        """A `model`'s own keys, as its schema reads them."""
        raise InputError(f"a {self.name} model cannot be written")


class Format:
    """A way to store a model in a file whose name has one of the `suffixes`."""

    name: ClassVar[str]
    suffixes: ClassVar[tuple[str, ...]]
    options: ClassVar[Mapping[str, Option]] = {}
    last_resort: ClassVar[bool] = False  # Whether it yields its suffixes to any other format.

    def parse(self, text: str) -> Mapping[str, Any]:
        """The mapping that a `text` stands for. Raise `InputError(message, line)` for a fault."""
        raise InputError(f"the format {self.name!r} is read only from files")

    def open(self, path: Path, **options: Any) -> Model | None:
        """The model at a `path`, given its `options`, if that takes more than one text."""
        return None

    def line_of(self, text: str, place: Sequence[str | int]) -> int | None:
        """The line of a `text` on which the value at a `place` stands, for a message."""
        return None

    def dump(self, tree: Mapping[str, Any]) -> str:
        """The text that `parse` reads as this `tree`."""
        raise InputError(f"a model is not written as {self.name}")


class Estimator(View, ABC):
    """From a table to a model. Its `name` is a layout, and `roles` has the usual headers."""

    name: ClassVar[str]
    roles: ClassVar[Mapping[str, Sequence[str]]]
    timed: ClassVar[tuple[str, ...]] = ()  # The roles that hold times.
    options: ClassVar[Mapping[str, Option]] = {}

    @abstractmethod
    def refusal(self, table: Any, /, **given: Any) -> Refusal | None:
        """Why a `table`, with the options `given`, is not its layout. `--layout` skips this."""

    @abstractmethod
    def estimate(self, table: Any, /, **given: Any) -> Any:
        """An `Estimation` from a `table` of `Records`, with the options `given`."""
