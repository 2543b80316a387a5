"""Messages about single rows. They name the recordings, where a caller has said which they are."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skabr.recordings.errors import DataWarning
from skabr.recordings.wording import listed

FLAT = "are flat, so their features are NaN. Check those recordings."
_MOST_NAMED = 8

_names: ContextVar[Sequence[str] | None] = ContextVar("skabr_names_of_the_rows", default=None)


@contextmanager
def whole_table(names: Sequence[str]) -> Iterator[None]:
    """Within this block, a step that is given all the rows calls them by these names.

    A step that is given fewer says nothing, because it cannot know which recordings they are.
    """
    token = _names.set(names)
    try:
        yield
    finally:
        _names.reset(token)


def about_recordings(names: Sequence[str], rows: ArrayLike, problem: str) -> str:
    """A message about the ``rows`` that a mask picks. ``problem`` follows "Some recordings"."""
    named = listed((names[row] for row in np.flatnonzero(rows)), _MOST_NAMED)
    return f"Some recordings {problem} This applies to {named}."


def warn_of_rows(step: Any, rows: NDArray[np.bool_], problem: str) -> None:
    """Warn of the ``rows`` that the mask picks; ``problem`` continues the sentence."""
    names = _names.get()
    if not rows.any() or (names is not None and len(names) != len(rows)):
        return
    if names is None:  # a plain table has nothing but its row numbers
        message = f"rows {', '.join(map(str, np.flatnonzero(rows)))} (counted from 0) {problem}"
    else:
        message = about_recordings(names, rows, problem)
    warnings.warn(f"{type(step).__name__}: {message}", DataWarning, stacklevel=3)
