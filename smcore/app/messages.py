"""Long lists of notes and warnings, cut short without hiding that there are more."""

from collections.abc import Sequence


def abridged(messages: Sequence[str], rest: str, most: int = 5) -> tuple[str, ...]:
    """No more than the `most` of the messages, and then how many more of the `rest` there are."""
    if len(messages) <= most:
        return tuple(messages)
    return *messages[:most], f"{len(messages) - most:,} more {rest}."
