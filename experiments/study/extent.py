"""Limits to the size and nesting of a study, far above any real one."""

from collections.abc import Mapping
from typing import Any

from skabr.recordings.errors import InputError

MOST_BYTES, MOST_VALUES, MOST_LEVELS = 1_000_000, 20_000, 32
_ALIASES = "An alias (*name) counts as all that it stands for."
TOO_LONG = f"it has more than {MOST_BYTES:,} characters, which is the limit. Shorten it."
TOO_MANY = f"it has more than {MOST_VALUES:,} keys and values, which is the limit. Shorten it."
TOO_DEEP = (
    f"it is nested more than {MOST_LEVELS} levels deep, which is the limit. Check its brackets "
    "and indentation."
)


def unshared(content: Any) -> Any:
    """A copy within the limits, in which a change to one place changes no other."""
    values = characters = 0

    def copied(value: Any, level: int) -> Any:
        nonlocal values, characters
        values += 1
        characters += len(value) if isinstance(value, str | bytes) else 0
        if level > MOST_LEVELS:
            raise InputError(f"{TOO_DEEP} {_ALIASES}")
        if values > MOST_VALUES or characters > MOST_BYTES:
            raise InputError(f"{TOO_MANY if values > MOST_VALUES else TOO_LONG} {_ALIASES}")
        if isinstance(value, Mapping):
            return {copied(key, level): copied(each, level + 1) for key, each in value.items()}
        if isinstance(value, list | tuple):
            parts = [copied(each, level + 1) for each in value]
            return parts if isinstance(value, list) else tuple(parts)
        return value

    return copied(content, 0)
