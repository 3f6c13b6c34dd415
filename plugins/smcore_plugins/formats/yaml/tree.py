"""YAML as plain lists, mappings and text.

Every scalar stays text, so that `00`, `off` and `no` are names. The tree is built from the
parser's events, which keeps depth and aliases within limits and runs no constructor.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from smcore import InputError

MOST_DEPTH = 60
MOST_ALIASED = 2_000_000
"""How many values the aliases of one file may stand for."""


def _events(text: str) -> Iterator[Any]:
    try:
        yield from YAML(typ="base").parse(text)
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or getattr(error, "reason", None) or str(error)
        line = mark.line + 1 if mark else text.count("\n", 0, getattr(error, "position", 0)) + 1
        if (context := getattr(error, "context_mark", None)) and context.line + 1 != line:
            problem += f" ({getattr(error, 'context', 'it begins')} on line {context.line + 1})"
        if text.split("\n")[line - 1 :][:1] and "\t" in text.split("\n")[line - 1]:
            problem += "; indent with spaces, not tabs"
        raise InputError(f"not valid YAML: {problem}", line) from None


class _Builder:
    def __init__(self, text: str) -> None:
        self._events = _events(text)
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = self._aliased = 0

    def document(self) -> Any:
        found = []
        for event in self._events:
            if isinstance(event, events.DocumentStartEvent):
                if (tree := self._node(next(self._events), 0)) is not None:
                    found.append(tree)
                if len(found) > 1:
                    raise self._fault("a second document begins here; a file holds one", event)
        return found[0] if found else None

    @staticmethod
    def _fault(message: str, event: Any) -> InputError:
        return InputError(message, event.start_mark.line + 1)

    def _node(self, event: Any, depth: int) -> Any:
        if isinstance(event, events.AliasEvent):
            return self._alias(event)
        if depth > MOST_DEPTH:
            raise self._fault(f"nested more than {MOST_DEPTH} levels deep", event)
        if event.ctag is not None and str(event.tag).startswith("!"):
            raise self._fault(f"{event.tag} is read as a YAML tag; put the text in quotes", event)
        before = self._values
        self._values += 1
        value: Any
        if isinstance(event, events.ScalarEvent):
            value = event.value if event.value or event.style else None
        elif isinstance(event, events.SequenceStartEvent):
            value = [self._node(item, depth + 1) for item in self._children()]
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), events.CollectionEndEvent):
            yield event

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise self._fault(f"*{event.anchor} refers to nothing defined before it", event)
        value, size = self._anchors[event.anchor]
        self._values, self._aliased = self._values + size, self._aliased + size
        if self._aliased > MOST_ALIASED:
            raise self._fault(f"the aliases stand for more than {MOST_ALIASED:,} values", event)
        return value

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for event in self._children():
            key, value = self._node(event, depth), self._node(next(self._events), depth)
            if not isinstance(key, str):
                raise self._fault("a key must be plain text", event)
            if key in own:
                raise self._fault(f"the key {key!r} is given twice", event)
            if key != "<<":
                own[key] = value
                continue
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise self._fault("`<<` merges mappings only", event)
                merged = source | merged
        return merged | own if merged else own


def parse(text: str) -> Any:
    return _Builder(text).document()


def line_of(text: str, place: Sequence[str | int]) -> int:
    """The line of the value at a place, or of as much of the place as the text spells out."""
    stream = _events(text)
    event = next(each for each in stream if isinstance(each, events.NodeEvent))
    line = event.start_mark.line
    for part in place:
        if not isinstance(event, events.CollectionStartEvent):
            break
        keyed, position = isinstance(event, events.MappingStartEvent), 0
        while not isinstance(first := next(stream), events.CollectionEndEvent):
            event = next(stream) if keyed else first
            if (getattr(first, "value", None) if keyed else position) == part:
                line = first.start_mark.line
                break
            _skip(event, stream)
            position += 1
        else:
            break
    return int(line) + 1


def _skip(event: Any, stream: Iterator[Any]) -> None:
    depth = int(isinstance(event, events.CollectionStartEvent))
    while depth:
        event = next(stream)
        depth += isinstance(event, events.CollectionStartEvent)
        depth -= isinstance(event, events.CollectionEndEvent)
