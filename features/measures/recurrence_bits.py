"""Recurrence plots packed into bits, and the word operations that Numba lacks.

Bit ``i % 64`` of ``plot[j, i // 64]`` is row ``i`` of column ``j``. Both sides are padded with at
least one empty cell, so that every line ends inside the array.

The operations are written in LLVM's portable form, and become whatever the processor offers.
Numba does not see that a cached kernel depends on them: after a change here, delete the ``.nbi``
files in ``__pycache__``.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

Words = NDArray[np.uint64]

ONE = np.uint64(1)
ALL = ~np.uint64(0)


def empty_plots(n_plots: int, n_states: int) -> Words:
    n_words = n_states // 64 + 1
    return np.zeros((n_plots, 64 * n_words, n_words), dtype=np.uint64)


def unpack(plot: Words, n_states: int) -> NDArray[np.bool_]:
    """One plot as a Boolean matrix of rows and columns."""
    cells = np.unpackbits(plot[:n_states].view(np.uint8), axis=1, count=n_states, bitorder="little")
    return cells.view(np.bool_).T


@intrinsic
def count_bits(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), generate


@intrinsic
def lowest_bit(typing_context: Any, word: Any) -> Any:
    """The position of the lowest set bit; 64 if there is none."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.uint64), generate


@intrinsic
def bits_below(typing_context: Any, keys: Any, start: Any, limit: Any) -> Any:
    """A word whose bit ``b`` says whether ``keys[start + b] < limit``, for 16-bit keys."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes, lane_index = ir.VectorType(ir.IntType(16), 64), ir.IntType(32)
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), lanes.as_pointer())
        first = builder.insert_element(lanes(None), arguments[2], lane_index(0))
        limits = builder.shuffle_vector(first, first, ir.VectorType(lane_index, 64)(None))
        below = builder.icmp_signed("<", builder.load(address, align=2), limits)
        return builder.bitcast(below, ir.IntType(64))

    return types.uint64(types.int16[::1], types.int64, types.int16), generate
