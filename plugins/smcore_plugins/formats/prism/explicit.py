"""Read a chain from its files of transitions and labels, in either dialect."""

import functools
import itertools
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from smcore import InputError
from smcore.files import encoding_of, read_text
from smcore.models import Markov, Model, Numbered
from smcore.toolkit import Bools, Floats, Ints, ints, sum_by, unknown

MOST_STATES = 5_000_000
MOST_BYTES = 2_000_000_000
_TIMES = {"ctmc": "continuous", "dtmc": "discrete"}
_TYPE = re.compile(r"(?:#\s*transitions\s*\(([\w-]+)\).*|([a-z]+))", re.I)
_COLUMNS = np.dtype([("source", np.int64), ("target", np.int64), ("value", np.float64)])
_ROUNDED = 1e-5
"""By this much, the printed probabilities of a row may miss 1."""
_LONGEST_LINE = 10_000
_WORTH_COMPILING = 3_000_000
"""In bytes. Solving a chain of this size loads numba anyway."""


@dataclass(frozen=True)
class _Origin:
    title: str

    def build(self, parameters: Any) -> Model:
        raise InputError(f"{self.title}: an explicit chain has no parameters")


class _Head(NamedTuple):
    time: str | None
    counts: tuple[int, int] | None
    lines: int


class _File:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            if not path.is_file() or path.stat().st_size > MOST_BYTES:
                path.stat()
                raise InputError(f"{path}: not a file of at most {MOST_BYTES // 10**9} GB")
            self.encoding = encoding_of(path)
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None

    def lines(self, after: int = 0) -> Iterator[tuple[int, str]]:
        with self.path.open(encoding=self.encoding, errors="replace") as file:
            every = enumerate(iter(functools.partial(file.readline, _LONGEST_LINE), ""), start=1)
            yield from ((k, line.strip()) for k, line in every if k > after and line.strip())

    def fault(self, line: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {message}")

    def head(self) -> _Head:
        time, counts = None, None
        for number, line in self.lines():
            if kind := _TYPE.fullmatch(line):
                if (word := (kind[1] or kind[2]).lower()) not in _TIMES:
                    raise self.fault(number, f"only a CTMC or a DTMC is read, not {word[:40]!r}")
                time = _TIMES[word]
            elif counts is None and re.fullmatch(r"[0-9]{1,15}\s+[0-9]{1,15}", line):
                counts = int(line.split()[0]), int(line.split()[1])
            elif not line.startswith("#"):
                if re.match(r"(\d+\s+){3}\.?\d", line) or self._next_has_a_choice(number):
                    raise self.fault(number, "this is a model with choices, such as an MDP")
                return _Head(time, counts, number - 1)
        raise InputError(f"{self.path}: there are no transitions")

    def _next_has_a_choice(self, number: int) -> bool:
        return bool(re.match(r"(\d+\s+){3}\.?\d", next(self.lines(number), (0, ""))[1]))

    def body(self, head: _Head) -> Iterator[tuple[int, str]]:
        return (each for each in self.lines(head.lines) if not each[1].startswith("#"))

    def transitions(self, head: _Head) -> tuple[Ints, Ints, Floats]:
        if self.encoding == "utf-8-sig" and self.path.stat().st_size > _WORTH_COMPILING:
            from smcore_plugins.formats.prism.compiled_parser import parse_transitions

            with self.path.open("rb") as file:
                skipped = b"".join(file.readline() for _ in range(head.lines))
                aligned = len(skipped.splitlines()) == head.lines
                if aligned and (found := parse_transitions(file.read())):
                    return found
        rows = self._rows(head)
        return rows["source"].copy(), rows["target"].copy(), rows["value"].copy()

    def _rows(self, head: _Head) -> np.ndarray:
        keys: dict[str, Any] = {"usecols": (0, 1, 2), "skiprows": head.lines, "ndmin": 1}
        converters: Any
        for converters in None, {2: _fraction}:
            try:
                with warnings.catch_warnings(action="ignore"):
                    return np.loadtxt(
                        self.path, _COLUMNS, converters=converters, encoding=self.encoding, **keys
                    )
            except ValueError:
                continue
        for number, line in self.body(head):
            try:
                source, target, value = line.split()[:3]
                np.int64(source), np.int64(target), _fraction(value)
            except (ValueError, OverflowError):
                raise self.fault(number, f"expected FROM TO VALUE, not {line[:60]!r}") from None
        raise InputError(f"{self.path}: not a file of transitions in UTF-8")

    def require(self, head: _Head, right: Bools, message: str) -> None:
        if not right.all():
            number, line = next(itertools.islice(self.body(head), int(right.argmin()), None))
            raise self.fault(number, f"{message}, in {line[:60]!r}")


@functools.lru_cache(maxsize=4096)
def _fraction(text: str) -> float:
    try:
        return float(Fraction(text)) if "/" in text else float(text)
    except (ZeroDivisionError, OverflowError):
        raise ValueError(text) from None


def read_chain(path: Path, time: str | None) -> Markov:
    """`time` overrides what the file says or suggests."""
    if time not in {None, *_TIMES.values()}:
        raise InputError(f"--time: {unknown('choice', str(time), _TIMES.values())}")
    file = _File(path)
    source, target, values = file.transitions(head := file.head())
    size = head.counts[0] if head.counts else int(max(source.max(), target.max())) + 1
    if size > MOST_STATES:
        raise InputError(f"{path}: {size:,} states pass the limit of {MOST_STATES:,}")
    known = (source >= 0) & (source < size) & (target >= 0) & (target < size)
    file.require(head, known, f"the states are numbered from 0 to {size - 1}")
    usable = (values == 0) | ((values > 1e-100) & (values < 1e100))
    file.require(head, usable, "a rate or a probability is 0, or from 1e-100 to 1e100")
    if head.counts and head.counts[1] != len(source):
        raise InputError(
            f"{path}: it announces {head.counts[1]:,} transitions, and has {len(source):,}"
        )
    sums, notes = sum_by(source, values, size), []
    stochastic = (np.abs(sums - 1) <= _ROUNDED)[source]
    if (time := time or head.time) is None:
        time = "discrete" if stochastic.all() else "continuous"
        why = "all rows sum to 1" if stochastic.all() else "not all rows sum to 1"
        notes.append(f"{path} has no type line and {why}, so its time is {time}; --time sets it.")
    if time == "discrete":
        file.require(head, stochastic, "this state's probabilities do not sum to 1")
        values = values / sums[source]
    moves = (source != target) & (values > 0)
    labels = _labels(path, size, notes)
    return Markov(
        name=path.name,
        origin=_Origin(str(path)),
        states=Numbered.of(size),
        labels=labels,
        start=_start(labels, notes),
        notes=tuple(notes),
        discrete=time == "discrete",
        source=source[moves],
        target=target[moves],
        values=values[moves],
    )


def _start(labels: dict[str, Bools], notes: list[str]) -> dict[str, float]:
    first = np.flatnonzero(labels.get("init", ())).tolist()
    if len(first) > 1:
        notes.append(f"{len(first):,} states are labelled init, and are taken as equally likely.")
    return {str(state): 1 / len(first) for state in first}


def _labels(transitions: Path, size: int, notes: list[str]) -> dict[str, Bools]:
    paths = (transitions.with_suffix(ending) for ending in (".lab", ".LAB"))
    if (path := next((path for path in paths if path.exists()), None)) is None:
        notes.append(f"There is no {transitions.with_suffix('.lab')}, so there are no labels.")
        return {}
    text, _ = read_text(path)
    names: dict[str, str] = {}
    members: dict[str, list[int]] = defaultdict(list)
    declaring = False
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if not line or line.startswith("#"):
            declaring = line.upper() == "#DECLARATION" or (declaring and line.upper() != "#END")
        elif declaring or '="' in line:
            names |= (
                {x: x for x in line.split()}
                if declaring
                else dict(re.findall(r'(\d+)="([^"]*)"', line))
            )
        else:
            state, *own = line.replace(":", " ", 1).split() or [""]
            if not (state.isdecimal() and len(state) < 10 and int(state) < size):
                raise InputError(
                    f"{path}, line {number}: expected a state below {size}, not {state[:40]!r}"
                )
            for key in own:
                if key not in names:
                    raise InputError(
                        f"{path}, line {number}: the label {key[:40]!r} is not declared"
                    )
                members[names[key]].append(int(state))
    if len(names) * size > MOST_BYTES // 4:
        raise InputError(f"{path}: {len(names):,} labels are too many for {size:,} states")
    return {name: np.bincount(ints(members[name]), minlength=size) > 0 for name in names.values()}
