"""Numba compilation that is cached where a cache can be written, and works where not."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """``numba.njit``; its cache goes beside the source or else into the user's cache folder."""

    def compile_lazily(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # neither place is writable
            return numba.njit(nogil=True, **options)(function)

    return compile_lazily
