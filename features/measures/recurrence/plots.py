"""Kernels that draw the packed recurrence plots of a series, window after window.

Distances are first reduced to 16-bit keys, which overlapping windows share and which are compared
64 at a time. A key is off by less than a half, so it decides every pair but those within a key of
the threshold. Those few are measured again in double precision: the plots are exact.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skabr.features.measures.compiled import kernel
from skabr.features.measures.recurrence.bits import (
    ALL,
    EUCLIDEAN,
    MAXIMUM,
    ONE,
    Words,
    add_transposed,
    bits_below,
    count_bits,
    lowest_bit,
    store_keys,
)
from skabr.recordings.axis import Floats

_LARGEST_KEY = 32_000
_MAX_STATES_KEPT = 4096  # beyond this, keys are computed afresh at each use to save memory
_FEW_PAIRS = 64  # measuring this many costs about as much as counting the keys once more
_MAX_CANDIDATES = 1 << 18


class Space(NamedTuple):
    """A series and its embedding. Distances less than ``tie`` apart count as equal."""

    x: Floats
    dimension: int
    delay: int
    norm: int
    tie: float
    n_states: int
    step: int


class _Keys(NamedTuple):
    """State ``s`` has its keys to later states from ``values[64 + s % n_slots * stride]`` on."""

    values: NDArray[np.int16]
    n_slots: int
    stride: int
    scaled: NDArray[np.float32]


def draw_within_radius(space: Space, plots: Words, radius: float = 0.0, rank: int = 0) -> None:
    """Fill the empty ``plots`` with the pairs of different states closer than a radius.

    Given a ``rank``, each window's radius is the distance of that one-based rank among its pairs,
    each pair counted once. The diagonal is set where the radius is above zero.
    """
    n, stride = space.n_states, 64 * plots.shape[2]
    n_slots = n if n <= _MAX_STATES_KEPT else 1
    longest = np.ptp(space.x) * (1, np.sqrt(space.dimension), space.dimension)[space.norm]
    scale = _LARGEST_KEY / max(longest, 1e6 * space.tie) if longest else 1.0
    scaled = np.zeros(len(space.x) + stride, dtype=np.float32)
    scaled[: len(space.x)] = (space.x - space.x.min()) * scale
    values = np.zeros(160 + n_slots * stride, dtype=np.int16)
    keys = _Keys(values[-values.ctypes.data % 64 // 2 :], n_slots, stride, scaled)  # aligned
    radius_key = int(min(radius * scale, _LARGEST_KEY + 1))
    candidates = np.empty(min(n * n, _MAX_CANDIDATES))
    doubtful = np.empty((plots[0].size // 2 + stride, 2), dtype=np.uint64)
    _draw_upper_halves(space, keys, float(radius), radius_key, rank, plots, doubtful, candidates)
    mirror(plots, False)


@kernel(inline="always")
def _add_gap(norm: int, total: float, gap: float) -> float:
    if norm == MAXIMUM:
        return abs(gap) if abs(gap) > total else total
    return total + (gap * gap if norm == EUCLIDEAN else abs(gap))


@kernel(inline="always")
def _distance(space: Space, a: int, b: int) -> float:
    total = 0.0
    for coordinate in range(space.dimension):
        offset = coordinate * space.delay
        total = _add_gap(space.norm, total, space.x[a + offset] - space.x[b + offset])
    return np.sqrt(total) if space.norm == EUCLIDEAN else total


@kernel(inline="always")
def _fill_keys(space: Space, keys: _Keys, state: int, slot: int, n_later: int) -> None:
    embedding = space.dimension, space.delay, space.norm
    for lag in range(0, n_later, 64):
        start = 64 + slot * keys.stride + lag
        store_keys(keys.values, start, keys.scaled, state, state + 1 + lag, embedding)


@kernel()
def _count_below(space: Space, keys: _Keys, first: int, limit: int) -> int:
    """The number of pairs in the window from ``first`` whose key is below ``limit``."""
    count, slot, values = 0, first % keys.n_slots, keys.values
    for column in range(space.n_states - 1):
        n_later = space.n_states - 1 - column
        if keys.n_slots == 1:
            _fill_keys(space, keys, first + column, slot, n_later)
        start = 64 + slot * keys.stride
        for _ in range(n_later >> 6):
            count += count_bits(bits_below(values, start, limit))
            start += 64
        count += count_bits(bits_below(values, start, limit) & ~(ALL << (n_later & 63)))
        slot = slot + 1 if slot + 1 < keys.n_slots else 0
    return count


@kernel(inline="always")
def _bracket(space: Space, keys: _Keys, first: int, rank: int, guess: int) -> tuple[int, int]:
    """Keys ``low`` and ``high``, with few pairs between, that enclose the key of that rank."""
    low, n_low = 0, 0
    high, n_high = _LARGEST_KEY + 2, space.n_states * (space.n_states - 1) // 2
    key, last_key, last_count, power, tries = guess, 0, 0, 2.5, 0
    while high - low > 1 and n_high - n_low > _FEW_PAIRS:
        key = min(max(key, low + 1), high - 1)
        count = _count_below(space, keys, first, key)
        if count < rank:
            low, n_low = key, count
        else:
            high, n_high = key, count
        # Counts grow as a power of the radius. Aim just past the rank, at the looser side.
        if min(count, last_count) > 0 and count != last_count:
            power = np.log(count / last_count) / np.log(key / last_key)
        last_key, last_count, tries = key, count, tries + 1
        past = _FEW_PAIRS // 4 if n_high - rank > rank - n_low else -_FEW_PAIRS // 4
        if count == 0 or tries > 8:
            key = (low + high) // 2
        else:
            growth = np.log(max(rank + past, 1) / count) / power
            key = int(key * np.exp(min(growth, 2.0)) + 0.5)
    return low, high


@kernel()
def _sift(
    space: Space, keys: _Keys, first: int, low: int, high: int, plot: Words, doubtful: Words
) -> tuple[int, int]:
    """Plot the pairs with keys below ``low``, and list the others below ``high``.

    A row of ``doubtful`` gets a word and its place. Returns the numbers of pairs and of rows.
    """
    n, last_word, values = space.n_states, plot.shape[1] - 1, keys.values
    n_sure, n_listed, slot = 0, np.uint64(0), first % keys.n_slots
    for column in range(n):
        if keys.n_slots == 1:
            _fill_keys(space, keys, first + column, slot, n - 1 - column)
        start = 64 + slot * keys.stride - column - 1
        inside = ALL << (column & 63) << 1
        for word in range(column >> 6, last_word + 1):
            if word == last_word:
                inside &= ~(ALL << (n & 63))
            sure = bits_below(values, start + 64 * word, low) & inside
            unsure = (bits_below(values, start + 64 * word, high) & inside) ^ sure
            plot[np.uint64(column), np.uint64(word)] = sure
            doubtful[n_listed, 0], doubtful[n_listed, 1] = unsure, column << 32 | word
            n_listed += np.uint64(unsure != 0)
            n_sure += count_bits(sure)
            inside = ALL
        slot = slot + 1 if slot + 1 < keys.n_slots else 0
    return n_sure, int(np.int64(n_listed))


@kernel(inline="always")
def _listed(doubtful: Words, index: int) -> tuple[np.uint64, np.int64, np.int64]:
    place = np.int64(doubtful[index, 1])
    return doubtful[index, 0], place >> 32, place & 0xFFFFFFFF


@kernel()
def _select(values: Floats, count: int, index: int) -> float:
    """What would be at ``index`` if the first ``count`` values were sorted; reorders them."""
    left, right = 0, count - 1
    while left < right:
        pivot, up, down = values[index], left, right
        while up <= down:
            while values[up] < pivot:
                up += 1
            while values[down] > pivot:
                down -= 1
            if up <= down:
                values[up], values[down] = values[down], values[up]
                up, down = up + 1, down - 1
        if down < index:
            left = up
        if index < up:
            right = down
    return values[index]


@kernel()
def _ranked_distance(space: Space, first: int, doubtful: Words, rank: int, found: Floats) -> float:
    """The distance of one-based ``rank`` among the ``doubtful`` pairs.

    Where they are too many for ``found``, as in a padded recording, their range is halved first.
    """
    low, high, ceiling = 0.0, np.inf, np.inf
    while True:
        n_under, n_inside, least, most = 0, 0, np.inf, 0.0
        for index in range(len(doubtful)):
            bits, column, word = _listed(doubtful, index)
            while bits:
                d = _distance(space, first + column, first + 64 * word + lowest_bit(bits))
                bits &= bits - ONE
                if d < low:
                    n_under += 1
                elif d < high:
                    found[min(n_inside, len(found) - 1)] = d
                    n_inside, least, most = n_inside + 1, min(least, d), max(most, d)
        if n_under + n_inside < rank:
            low, high = high, ceiling
        elif n_inside <= len(found):
            return _select(found, n_inside, rank - n_under - 1)
        elif most - least <= space.tie:
            return least
        else:
            low, high, ceiling = least, (least + most) / 2, most + space.tie


@kernel()
def _draw_upper_halves(
    space: Space,
    keys: _Keys,
    radius: float,
    radius_key: int,
    rank: int,
    plots: Words,
    doubtful: Words,
    candidates: Floats,
) -> None:
    n, step, n_filled = space.n_states, space.step, 0
    low, high = (_LARGEST_KEY // 8, _LARGEST_KEY // 8) if rank else (radius_key, radius_key + 1)
    for window in range(len(plots)):
        first, plot = window * step, plots[window]
        if keys.n_slots > 1:
            for state in range(max(n_filled, first), first + n):
                end_of_last_window = min(state // step, len(plots) - 1) * step + n
                _fill_keys(space, keys, state, state % n, end_of_last_window - state - 1)
            n_filled = first + n
        if rank:
            low, high = _bracket(space, keys, first, rank, (low + high) // 2)
        n_sure, n_listed = _sift(space, keys, first, low - 1, high + 1, plot, doubtful)
        if rank:
            radius = _ranked_distance(space, first, doubtful[:n_listed], rank - n_sure, candidates)
        if radius <= space.tie:
            continue
        for column in range(n):
            plot[column, column >> 6] |= ONE << (column & 63)
        for index in range(n_listed):
            bits, column, word = _listed(doubtful, index)
            while bits:
                bit = lowest_bit(bits)
                bits &= bits - ONE
                d = _distance(space, first + column, first + 64 * word + bit)
                plot[column, word] |= np.uint64(d < radius - space.tie) << bit


@kernel()
def _column_of_distances(space: Space, first: int, state: int, distances: Floats) -> None:
    # Unsigned indices let the compiler vectorise these loops.
    x, norm, n = space.x, space.norm, np.uint64(space.n_states)
    for row in range(n):
        distances[row] = 0.0
    for offset in range(0, space.dimension * space.delay, space.delay):
        own, start = x[state + offset], np.uint64(first + offset)
        for row in range(n):
            distances[row] = _add_gap(norm, distances[row], x[start + row] - own)
    if norm == EUCLIDEAN:
        for row in range(n):
            distances[row] = np.sqrt(distances[row])


@kernel()
def draw_nearest(space: Space, plots: Words, count: int, distances: Floats, near: Floats) -> None:
    """Give each column of the empty ``plots`` itself and its nearest states, ``count`` in all.

    Of states equally far, the earlier wins. The last two arguments are room for a column each.
    """
    n = space.n_states
    for window in range(len(plots)):
        first, radius = window * space.step, np.inf
        for column in range(n):
            _column_of_distances(space, first, first + column, distances)
            # By the triangle inequality, the radius grows by no more than the state has moved.
            bound = (radius + distances[column - 1] + space.tie) * (1 + 1e-9)
            distances[column], n_near = -np.inf, 0
            for row in range(n):
                near[n_near] = distances[row]
                n_near += distances[row] <= bound
            radius = _select(near, n_near, count - 1)
            n_tied = count
            for index in range(count):
                n_tied -= near[index] < radius - space.tie
            for row in range(n):
                if distances[row] <= radius + space.tie:
                    tied = distances[row] >= radius - space.tie
                    n_tied -= tied
                    if not tied or n_tied >= 0:
                        plots[window, column, row >> 6] |= ONE << (row & 63)
            radius = max(radius, 0.0)


@kernel()
def mirror(plots: Words, both_halves: bool) -> None:
    """Add to each plot the mirror image of its later states, or of both halves."""
    for window in range(len(plots)):
        plot = plots[window]
        for across in range(plot.shape[1]):
            for down in range(0 if both_halves else across, plot.shape[1]):
                add_transposed(plot, across, down)
