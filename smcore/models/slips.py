"""Names that were probably meant to be one."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping

from smcore.core.errors import listing

MOST_NAMES = 2000
"""A longer list was written by a program, which makes no slips."""
_WORD = 4
"""Fewer different letters make a code, such as `UD`, in which each letter and its case count."""
_MARK = r"\s_.,:;/!?()\-"
_MARKS = re.compile(rf"(?<=[^\W\d_])[{_MARK}]+|[{_MARK}]+(?![{_MARK}\d])")
"""Spacing and punctuation, but not the sign of a number nor what parts two numbers."""
_PARTS = re.compile(r"[A-Z]?[a-z]+|[^\W\d_a-z]+|\d+")


def alike(what: str, names: Collection[str], odd: Collection[str]) -> Iterator[str]:
    """Warn of names that differ only in their dress, or by one slip if one of them is `odd`."""
    if len(names) > MOST_NAMES:
        return
    groups: dict[object, list[str]] = defaultdict(list)
    for name in names:
        for key in {_MARKS.sub("", name).casefold(), *(_slips(name) if odd else ())}:
            groups[key].append(name)
    found = {
        tuple(group)
        for key, group in groups.items()
        if len(group) > 1 and (any(name in odd for name in group) or _is_word(key))
    }
    for same in sorted(found):
        if not any(set(same) < set(other) for other in found):
            names = [repr(name) for name in same]
            yield f"{listing(names[:-1])} and {names[-1]} are different {what}: is one mistyped?"


def alike_signals(signals: Mapping[str, Iterable[str]]) -> Iterator[str]:
    shown = Counter(symbol for symbols in signals.values() for symbol in symbols)
    return alike("signals", shown, {symbol for symbol, count in shown.items() if count == 1})


def _is_word(key: object) -> bool:
    """One letter may come twice, as in `pump`."""
    return isinstance(key, str) and len(key) >= _WORD and len(set(key)) >= _WORD - 1


def _slips(name: str) -> Iterator[tuple[str, ...]]:
    """Keys that two names share if a letter of a word is added, dropped, changed or moved."""
    parts = [part.casefold() for part in _PARTS.findall(name)]
    for k, word in enumerate(parts):
        if word.isalpha() and len(set(word)) >= _WORD:
            for cut in range(len(word) + 1):
                yield *parts[:k], word[:cut] + word[cut + 1 :], *parts[k + 1 :]
