"""Kernels that count the lines, gaps and triangles of packed recurrence plots.

Each adds to arrays of zeros that have one row for each plot.
"""

import numpy as np
from numpy.typing import NDArray

from skabr.features.measures.compiled import kernel
from skabr.features.measures.recurrence.bits import ALL, ONE, Words, count_bits, lowest_bit

Counts = NDArray[np.int64]


@kernel()
def _list_bits(word: np.uint64, offset: int, places: Counts, n_listed: int) -> int:
    """Append the places of a word's bits. Writing four at a time spares mispredicted branches."""
    end, at = n_listed + count_bits(word), np.uint64(n_listed)
    while True:
        for _ in range(4):
            places[at] = offset + lowest_bit(word)
            word, at = word & (word - ONE), at + ONE
        if not word:
            return end


@kernel()
def count_points(plots: Words, points: Counts) -> None:
    """Count the points of each column."""
    for window in range(len(plots)):
        for word in range(plots.shape[2]):
            for column in range(points.shape[1]):
                points[window, column] += count_bits(plots[window, column, word])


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
                    if column & 63 == 0 and word > 0:  # the main diagonal crosses into this word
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
        point_gaps = n_point_gaps = entry_gaps = n_entry_gaps = 0
        for column in range(n_states):
            n_edges, carry = 0, np.uint64(0)
            for word in range(plots.shape[2]):
                bits = plots[window, column, word]
                changes = bits ^ ((bits << 1) | carry)
                carry = bits >> 63
                n_edges = _list_bits(changes, 64 * word, edges, n_edges)
            if n_edges == 0:
                continue
            start = stop = edges[0]
            for line in range(n_edges >> 1):
                start = edges[2 * line]
                white[window, np.uint64(start - stop)] += 1
                stop = edges[2 * line + 1]
                black[window, np.uint64(stop - start)] += 1
                n_point_gaps += stop - start
            point_gaps, n_point_gaps = point_gaps + stop - 1 - edges[0], n_point_gaps - 1
            first_entry = 2 if edges[0] == 0 else 0  # a line in the first row was never entered
            if n_edges > first_entry:
                entry_gaps += start - edges[first_entry]
                n_entry_gaps += ((n_edges - first_entry) >> 1) - 1
        white[window, 0] = 0
        gaps[window, 0], gaps[window, 1] = point_gaps, n_point_gaps
        gaps[window, 2], gaps[window, 3] = entry_gaps, n_entry_gaps


@kernel()
def count_triangles(plots: Words, closed: Counts) -> None:
    """Count for each state the ordered pairs of its neighbours that are neighbours too.

    The plots must be symmetric, with an empty diagonal.
    """
    for window in range(len(plots)):
        plot = plots[window]
        for state in range(closed.shape[1]):
            later, total = ALL << (state & 63), 0
            for word in range(state >> 6, plot.shape[1]):
                bits, later = plot[state, word] & later, ALL
                while bits:
                    other, shared = np.uint64(64 * word + lowest_bit(bits)), 0
                    bits &= bits - ONE
                    for part in range(plot.shape[1]):
                        shared += count_bits(plot[state, part] & plot[other, part])
                    closed[window, other] += shared
                    total += shared
            closed[window, state] += total
