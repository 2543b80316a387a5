"""Numba compilation that is cached where a cache can be written, and works where not."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """``numba.njit``; its cache goes beside the source or else into the user's cache folder."""

    def compile_lazily(function: Callable[..., Any]) -> Any:
        settings = {"nogil": True, "no_cfunc_wrapper": True, **options}
        try:
            return numba.njit(cache=True, **settings)(function)
        except RuntimeError:  # neither place is writable
            return numba.njit(**settings)(function)

    return compile_lazily


def lean_kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A `kernel` that makes no array and raises nothing, and so compiles and runs sooner."""
    return kernel(_nrt=False, error_model="numpy", **options)


def kernel_part(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A part of a `lean_kernel`, which is cached with it. Python must never call it."""
    lean = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    return numba.njit(no_cpython_wrapper=True, **lean, **options)
