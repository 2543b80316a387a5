"""Kernels that count the lines, gaps and triangles of packed recurrence plots.

Each adds to arrays of zeros that have one row for each plot.
"""

import numpy as np
from numpy.typing import NDArray

from skabr.features.measures.compiled import kernel
from skabr.features.measures.recurrence_bits import ALL, ONE, Words, count_bits, lowest_bit

Counts = NDArray[np.int64]


@kernel()
def clear_band(plots: Words, n_states: int, theiler: int) -> None:
    """Clear the cells less than ``theiler`` from the diagonal; ``theiler`` is at least 1."""
    for window in range(len(plots)):
        for column in range(n_states):
            top, bottom = max(column - theiler + 1, 0), min(column + theiler, n_states) - 1
            band = ALL << (top & 63)
            for word in range(top >> 6, bottom >> 6):
                plots[window, column, word] &= ~band
                band = ALL
            plots[window, column, bottom >> 6] &= ~(band & (ALL >> (63 - (bottom & 63))))


@kernel()
def count_diagonal(
    plots: Words, n_states: int, symmetric: bool, lines: Counts, began: Counts
) -> None:
    """Count the diagonal lines of each length. ``began`` is room for ``2 * n_states + 1`` numbers.

    A line begins or ends where a column differs from the one before it, moved down a row.
    """
    for window in range(len(plots)):
        for column in range(n_states + 1):
            carry = np.uint64(0)
            for word in range(column >> 6 if symmetric else 0, plots.shape[2]):
                before = plots[window, column - 1, word]  # column -1 is empty padding
                wanted = ALL
                if symmetric and word == column >> 6:
                    wanted = ALL << (column & 63)
                    if column & 63 == 0 and word > 0:
                        carry = plots[window, column - 1, word - 1] >> 63
                moved = (before << 1) | carry
                carry = before >> 63
                changes = (plots[window, column, word] ^ moved) & wanted
                while changes:
                    bit = lowest_bit(changes)
                    changes &= changes - ONE
                    diagonal = n_states + 64 * word + bit - column
                    ended = np.int64((moved >> bit) & ONE)
                    twice = symmetric and diagonal != n_states
                    lines[window, (column - began[diagonal]) * ended] += ended << twice
                    began[diagonal] = column


@kernel()
def count_vertical(
    plots: Words, n_states: int, black: Counts, white: Counts, gaps: Counts, edges: Counts
) -> None:
    """Count the black vertical lines, and the white ones between them, of each length.

    A row of ``gaps`` gets the total length and the number of the gaps between points, and then of
    those between entries. ``edges`` is room for ``n_states + 8`` numbers.
    """
    for window in range(len(plots)):
        for column in range(n_states):
            n_edges, carry = 0, np.uint64(0)
            for word in range(plots.shape[2]):
                bits = plots[window, column, word]
                changes = bits ^ ((bits << 1) | carry)
                carry = bits >> 63
                while changes:
                    edges[n_edges] = 64 * word + lowest_bit(changes)
                    changes &= changes - ONE
                    n_edges += 1
            if n_edges == 0:
                continue
            n_points = 0
            for edge in range(0, n_edges, 2):
                length = edges[edge + 1] - edges[edge]
                black[window, length] += 1
                n_points += length
                if edge:
                    white[window, edges[edge] - edges[edge - 1]] += 1
            gaps[window, 0] += edges[n_edges - 1] - 1 - edges[0]
            gaps[window, 1] += n_points - 1
            first_entry = 2 if edges[0] == 0 else 0
            if n_edges > first_entry:
                gaps[window, 2] += edges[n_edges - 2] - edges[first_entry]
                gaps[window, 3] += (n_edges - first_entry) // 2 - 1


@kernel()
def count_triangles(plots: Words, degrees: Counts, closed: Counts) -> None:
    """Count each state's neighbours, and the ordered pairs of them that are neighbours too.

    The plots must be symmetric, with an empty diagonal.
    """
    n_words = plots.shape[2]
    for window in range(len(plots)):
        for state in range(degrees.shape[1]):
            for word in range(n_words):
                degrees[window, state] += count_bits(plots[window, state, word])
            later = ALL << (state & 63)
            for word in range(state >> 6, n_words):
                bits, later = plots[window, state, word] & later, ALL
                while bits:
                    other = 64 * word + lowest_bit(bits)
                    bits &= bits - ONE
                    shared = 0
                    for part in range(n_words):
                        shared += count_bits(
                            plots[window, state, part] & plots[window, other, part]
                        )
                    closed[window, state] += shared
                    closed[window, other] += shared
