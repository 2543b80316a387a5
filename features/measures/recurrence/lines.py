"""Kernels that count the lines, gaps and triangles of packed recurrence plots.

Each adds to arrays of zeros that have one row for each plot.
"""

import math

import numpy as np
from numpy.typing import NDArray

from skabr.features.measures.compiled import kernel_part, lean_kernel
from skabr.features.measures.recurrence.bits import ALL, ONE, Words, count_bits, lowest_bit
from skabr.recordings.axis import Floats

Counts = NDArray[np.int64]
Room = tuple[Words, Counts, Counts]


_ROW_BITS = 20  # the place of a cell is its column, shifted by this, plus its row
_ROW = (1 << _ROW_BITS) - 1
_CELLS_AT_ONCE = 1 << 14
_LOGS = np.log(np.maximum(np.arange(256), 1))


def room_for_edges(plots: Words) -> Room:
    """What `count_diagonal` and `count_vertical` work in: words, their indices, and places."""
    n_words = max(_CELLS_AT_ONCE, plots.shape[1]) // 64
    indices, places = np.empty(n_words + 1, np.int64), np.empty(64 * n_words + 4, np.int64)
    return np.empty(n_words, np.uint64), indices, places


@kernel_part()
def _list_edges(plot: Words, n_words: int, first: int, stop: int, back: int, room: Room) -> int:
    """List the cells that differ from the one a row up and ``back`` words before; count them.

    It takes the columns from ``first`` to ``stop`` of a flat plot. Gathering the words first, and
    writing four places at a time whether or not a word has so many, spares nearly every branch
    that could be mispredicted.
    """
    (words, indices, places), at = room, np.uint64(0)
    start, count, head = first * n_words, (stop - first) * n_words, 0
    while head < count and start + head <= back:  # before the plot comes the padding at its end
        i = start + head
        words[head], head = plot[i] ^ (plot[i - back] << 1 | plot[i - back - 1] >> 63), head + 1
    own, before = np.uint64(start), np.uint64(start - back)  # unsigned indices let this vectorise
    for index in range(np.uint64(head), np.uint64(count)):
        moved = plot[before + index] << 1 | plot[before + index - ONE] >> 63
        words[index] = plot[own + index] ^ moved
    for index in range(np.uint64(count)):
        indices[at] = index
        at += np.uint64(words[index] != 0)
    n_listed, reciprocal = 0, (1 << 32) // n_words + 1
    origin, skipped = first << _ROW_BITS, (1 << _ROW_BITS) - 64 * n_words
    for listed in range(at):
        word = indices[listed]
        changes = words[np.uint64(word)]
        offset = origin + 64 * word + (word * reciprocal >> 32) * skipped
        at, n_listed = np.uint64(n_listed), n_listed + count_bits(changes)
        while True:
            for _ in range(4):
                places[at] = offset + lowest_bit(changes)
                changes, at = changes & (changes - ONE), at + ONE
            if not changes:
                break
    return n_listed


@lean_kernel()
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


@lean_kernel()
def count_diagonal(
    plots: Words, n: int, halved: bool, lines: Counts, began: Counts, room: Room
) -> None:
    """Count the diagonal lines of each length. ``began`` holds ``2 * n + 1`` zeros.

    A line begins or ends where a column differs from the one before it, moved down a row. Each
    plot is flat. One that is ``halved`` still lacks its mirror image, so its lines count twice.
    """
    places, n_words = room[2], n // 64 + 1
    at_once = len(room[0]) // n_words
    for window in range(len(plots)):
        counts, plot = lines[window], plots[window]
        for first in range(0, n + 1, at_once):
            stop = first + at_once if first + at_once <= n else n + 1
            for edge in range(np.uint64(_list_edges(plot, n_words, first, stop, n_words, room))):
                column, row = places[edge] >> _ROW_BITS, places[edge] & _ROW
                diagonal = np.uint64(n + row - column)
                start = began[diagonal]  # counted from 1, and 0 between lines
                ended = -np.int64(start > 0)
                counts[np.uint64((column + 1 - start) & ended)] += 1 + (halved & (row != column))
                began[diagonal] = (column + 1) & ~ended
        counts[0] = 0


@lean_kernel()
def count_vertical(
    plots: Words, n: int, black: Counts, white: Counts, gaps: Counts, room: Room
) -> None:
    """Count the black vertical lines, and the white ones between them, of each length.

    Each plot is flat. A row of ``gaps`` gets the sum and the number of the gaps between entries.
    """
    places, n_words = room[2], n // 64 + 1
    at_once = len(room[0]) // n_words
    for window in range(len(plots)):
        blacks, whites = black[window], white[window]
        total, count, start, end = 0, 0, -1 << _ROW_BITS, -1 << _ROW_BITS
        for first in range(0, n, at_once):
            stop = first + at_once if first + at_once < n else n
            n_edges = _list_edges(plots[window], n_words, first, stop, np.int64(0), room)
            for line in range(n_edges >> 1):
                entry = places[np.uint64(2 * line)]
                same = -int(entry - end < n)  # all ones within a column
                whites[np.uint64((entry - end) & same)] += 1
                entered = same & -int(start & _ROW != 0)  # not from the first row
                total, count = total + ((entry - start) & entered), count - entered
                start, end = entry, places[np.uint64(2 * line + 1)]
                blacks[np.uint64(end - start)] += 1
        whites[0], gaps[window, 0], gaps[window, 1] = 0, total, count


@lean_kernel()
def summarise(lines: Counts, shortest: int, with_entropy: bool, sums: Floats) -> None:
    """Fill the six rows of ``sums``, a column a plot, from the counts of lines of each length.

    They are the numbers of all lines and of their points; the same for the lines of at least
    ``shortest``; the longest; and the entropy of the lengths from ``shortest`` on.
    """
    for window in range(len(lines)):
        counts, n_all, on_all, longest = lines[window], 0, 0, lines.shape[1] - 1
        while longest and not counts[longest]:
            longest -= 1
        for length in range(longest + 1):
            n_all, on_all = n_all + counts[length], on_all + length * counts[length]
        n_long, on_long, entropy = n_all, on_all, 0.0
        for length in range(shortest if shortest <= longest else longest + 1):
            n_long, on_long = n_long - counts[length], on_long - length * counts[length]
        if with_entropy and n_long:
            whole = _LOGS[n_long] if n_long < len(_LOGS) else math.log(n_long)
            for length in range(shortest, longest + 1):
                count = counts[np.uint64(length)]
                part = _LOGS[np.uint64(count)] if count < len(_LOGS) else math.log(count)
                entropy += count * (whole - part)
        sums[0, window], sums[1, window], sums[2, window] = n_all, on_all, n_long
        sums[3, window], sums[4, window], sums[5, window] = on_long, longest, entropy / n_long


@lean_kernel()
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
