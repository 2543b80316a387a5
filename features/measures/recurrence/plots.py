"""Kernels that draw the packed recurrence plots of a series, window after window.

Distances are first reduced to 16-bit keys, which overlapping windows share and which are compared
64 at a time. A key is off by one at most, so it decides every pair but those within a few keys of
the threshold. Those few are measured again in double precision: the plots are exact.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skabr.features.measures.compiled import kernel_part, lean_kernel
from skabr.features.measures.recurrence.bits import (
    ALL,
    EUCLIDEAN,
    MAXIMUM,
    ONE,
    Words,
    add_transposed,
    bits_below,
    bits_below_both,
    count_bits,
    lowest_bit,
    store_keys,
)
from skabr.recordings.axis import Floats

_LARGEST_KEY = 32_000
_MAX_STATES_KEPT = 4096  # beyond this, keys are computed afresh at each use to save memory
_FEW_PAIRS = 64  # measuring this many costs about as much as counting the keys once more
_MARGIN = 2  # keys: the error of one, and room for ties
_WIDEST = 127 - 2 * _MARGIN  # the most keys that `_sift` can leave in doubt
_USUAL_POWER = 1.5  # of the radius, by which the pairs of a response grow; only a first guess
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
    """The keys of state ``s`` to earlier ones end before ``values[(s % n_slots + 1) * stride]``.

    ``scaled`` is the series in the unit of the keys, after 64 zeros.
    """

    values: NDArray[np.int16]
    n_slots: int
    stride: int
    scaled: NDArray[np.generic]
    scale: float


def draw_within_radius(
    space: Space, plots: Words, diagonal: bool, radius: float = 0.0, rank: int = 0
) -> None:
    """Fill the empty ``plots`` with the pairs of a state and an earlier one closer than a radius.

    Given a ``rank``, each window's radius is the distance of that one-based rank among its pairs,
    each pair counted once. With ``diagonal``, that is set where the radius is above zero.
    """
    n, stride = space.n_states, 64 * plots.shape[2]
    n_slots = n if n <= _MAX_STATES_KEPT else 1
    longest = np.ptp(space.x) * (1, np.sqrt(space.dimension), space.dimension)[space.norm]
    scale = float(_LARGEST_KEY / max(longest, 1e6 * space.tie)) if longest else 1.0
    scaled = np.zeros(64 + len(space.x), np.int16 if space.norm == MAXIMUM else np.float32)
    scaled[64:] = (space.x - space.x.min()) * scale
    values = np.zeros(96 + n_slots * stride, dtype=np.int16)
    keys = _Keys(values[-values.ctypes.data % 64 // 2 :], n_slots, stride, scaled, scale)  # aligned
    candidates = np.empty(min(n * n, _MAX_CANDIDATES))
    doubtful = np.empty(plots[0].size + 2 * stride, dtype=np.uint64)
    _draw_halves(space, keys, float(radius), rank, diagonal, plots, doubtful, candidates)


@kernel_part(forceinline=True)
def _add_gap(norm: int, total: float, gap: float) -> float:
    if norm == MAXIMUM:
        return abs(gap) if abs(gap) > total else total
    return total + (gap * gap if norm == EUCLIDEAN else abs(gap))


@kernel_part(forceinline=True)
def _distance(space: Space, first: int, place: int, bits: np.uint64) -> float:
    """That of the pair at the lowest of ``bits``, in a word that `_sift` listed."""
    x, total, left = space.x, 0.0, space.dimension
    a, b = first + (place >> 32), first + 64 * (place & 0xFFFFFFFF) + lowest_bit(bits)
    while left:
        total = _add_gap(space.norm, total, x[np.uint64(a)] - x[np.uint64(b)])
        a, b, left = a + space.delay, b + space.delay, left - 1
    return math.sqrt(total) if space.norm == EUCLIDEAN else total


@kernel_part()
def _fill_keys(space: Space, keys: _Keys, state: int, stop: int, n_earlier: int) -> None:
    embedding, lag = (space.dimension, space.delay, space.norm), 0
    while lag < n_earlier:
        lag += 64
        store_keys(keys.values, stop - lag, keys.scaled, 64 + state, 64 + state - lag, embedding)


@kernel_part()
def _count_below(space: Space, keys: _Keys, first: int, limit: int) -> int:
    """The number of pairs in the window from ``first`` whose key is below ``limit``."""
    count, values, stop = 0, keys.values, (first % keys.n_slots + 1) * keys.stride
    for column in range(space.n_states):
        if keys.n_slots == 1:
            _fill_keys(space, keys, first + column, stop, column)
        start, left = stop - 64, column
        while left > 63:
            count += count_bits(bits_below(values, start, limit))
            start, left = start - 64, left - 64
        count += count_bits(bits_below(values, start, limit) & ~(ALL >> left))
        stop = stop + keys.stride if stop < keys.n_slots * keys.stride else keys.stride
    return count


@kernel_part()
def _bracket(
    space: Space, keys: _Keys, first: int, rank: int, key: int, hasty: bool
) -> tuple[int, int]:
    """Keys ``low`` and ``high``, with few pairs between, that enclose the key of that rank.

    The search starts at ``key``. A ``hasty`` one ends as soon as a count comes near the rank, with
    keys that only probably enclose it.
    """
    low, n_low = 0, 0
    high, n_high = _LARGEST_KEY + 2, space.n_states * (space.n_states - 1) // 2
    last_key, last_count, power, tries = 0, 0, _USUAL_POWER, 0
    while high - low > (1 if n_high - n_low > _FEW_PAIRS else _WIDEST):
        key = low + 1 if key <= low else high - 1 if key >= high else key
        count = _count_below(space, keys, first, key)
        if count < rank:
            low, n_low = key, count
        else:
            high, n_high = key, count
        # Counts grow as a power of the radius.
        if count * last_count > 0 and count != last_count:
            power = math.log(count / last_count) / math.log(key / last_key)
        last_key, last_count, tries, short = key, count, tries + 1, rank - count
        if count == 0 or tries > 8:
            key = (low + high) // 2
            continue
        a_pair, spare = key / (power * count), _FEW_PAIRS / 8 + abs(short) / 2
        if hasty and abs(short) < 2 * _FEW_PAIRS and 2 * a_pair * spare < _WIDEST - 2 * _MARGIN - 2:
            below, above = int(a_pair * (short - spare)), int(a_pair * (short + spare))
            return key + below - _MARGIN, key + above + _MARGIN
        # Without haste, aim just past the rank, at the looser side.
        past = _WIDEST / 4 / (a_pair if a_pair > 2 else 2.0)
        aim = rank if hasty else rank + past if n_high - rank > rank - n_low else rank - past
        growth = math.log((aim if aim > 1 else 1.0) / count) / power
        key = int(key * math.exp(growth if growth < 2 else 2.0) + 0.5)
    return low, high


@kernel_part()
def _sift(
    space: Space, keys: _Keys, first: int, low: int, high: int, plot: Words, doubtful: Words
) -> tuple[int, int]:
    """Plot the pairs with keys below ``low``, and list the others below ``high``.

    ``doubtful`` gets words, each followed by its place. Returns the numbers of pairs and of words.
    """
    n_sure, at, values = 0, np.uint64(0), keys.values
    stop = (first % keys.n_slots + 1) * keys.stride
    for column in range(space.n_states):
        if keys.n_slots == 1:
            _fill_keys(space, keys, first + column, stop, column)
        word, inside = column >> 6, ~(ALL << (column & 63))
        while word >= 0:
            sure, near = bits_below_both(values, stop - column + 64 * word, low, high - low)
            sure, unsure = sure & inside, (near ^ sure) & inside
            plot[np.uint64(column), np.uint64(word)] = sure
            doubtful[at], doubtful[at + ONE] = unsure, column << 32 | word
            at += np.uint64(unsure != 0) << ONE
            n_sure += count_bits(sure)
            inside, word = ALL, word - 1
        stop = stop + keys.stride if stop < keys.n_slots * keys.stride else keys.stride
    return n_sure, np.int64(at) >> 1  # type: ignore[return-value]


@kernel_part()
def _select(values: Floats, count: int, index: int) -> float:
    """What would be at ``index`` if the first ``count`` values were sorted; reorders them.

    No branch depends on a value, since half of such branches would be mispredicted.
    """
    left, right = np.int64(0), np.int64(count)
    while True:
        pivot, split, n_equal = values[index], np.uint64(left), 0
        for place in range(np.uint64(left), np.uint64(right)):
            value = values[place]
            values[place], values[split] = values[split], value
            split += np.uint64(value < pivot)
            n_equal += value == pivot
        n_below = np.int64(split)
        if index < n_below:
            right = n_below
        elif index < n_below + n_equal:
            return pivot
        else:
            for place in range(split, np.uint64(right)):
                value = values[place]
                values[place], values[split] = values[split], value
                split += np.uint64(value == pivot)
            left = n_below + n_equal


@kernel_part()
def _ranked_distance(
    space: Space, first: int, doubtful: Words, n_listed: int, rank: int, found: Floats
) -> float:
    """The distance of one-based ``rank`` among the ``doubtful`` pairs; NaN if there is none.

    Where they are too many for ``found``, as in a padded recording, their range is halved first.
    """
    low, high, ceiling = 0.0, np.inf, np.inf
    while rank > 0:
        n_under, n_inside, least, most = 0, 0, np.inf, 0.0
        for index in range(n_listed):
            bits, place = doubtful[2 * index], np.int64(doubtful[2 * index + 1])
            while bits:
                d = _distance(space, first, place, bits)
                bits &= bits - ONE
                if d < low:
                    n_under += 1
                elif d < high:
                    found[n_inside if n_inside < len(found) else 0] = d
                    least, most = d if d < least else least, d if d > most else most
                    n_inside += 1
        if n_under + n_inside < rank:
            if high == np.inf:
                break
            low, high = high, ceiling
        elif n_inside <= len(found):
            return _select(found, np.int64(n_inside), rank - n_under - 1)
        elif most - least <= space.tie:
            return least
        else:
            low, high, ceiling = least, (least + most) / 2, most + space.tie
    return np.nan


@lean_kernel()
def _draw_halves(
    space: Space,
    keys: _Keys,
    radius: float,
    rank: int,
    diagonal: bool,
    plots: Words,
    doubtful: Words,
    candidates: Floats,
) -> None:
    n, step, state = space.n_states, space.step, 0
    for window in range(len(plots)):
        first, plot = window * step, plots[window]
        state = state if state > first else first
        while keys.n_slots > 1 and state < first + n:
            _fill_keys(space, keys, state, (state % n + 1) * keys.stride, state - first)
            state += 1
        if rank and not window:
            radius = _LARGEST_KEY / 8 / keys.scale
        key = int(radius * keys.scale) if radius * keys.scale < _LARGEST_KEY else _LARGEST_KEY + 1
        hasty = window > 0 and rank > 4 * _FEW_PAIRS
        while True:
            low, high = _bracket(space, keys, first, rank, key, hasty) if rank else (key, key + 1)
            if 0 <= low < high <= _LARGEST_KEY + 2:
                limits = low - _MARGIN, high + _MARGIN
                n_sure, n_listed = _sift(space, keys, first, limits[0], limits[1], plot, doubtful)
                if rank:
                    left = rank - n_sure
                    radius = _ranked_distance(space, first, doubtful, n_listed, left, candidates)
                # A radius this far inside the limits is right, however they were guessed.
                if not hasty or low <= radius * keys.scale <= high:
                    break
            hasty, key = False, (low + high) // 2
        if radius <= space.tie:
            continue
        for column in range(n if diagonal else 0):
            plot[column, column >> 6] |= ONE << (column & 63)
        for index in range(n_listed):
            bits, place = doubtful[2 * index], np.int64(doubtful[2 * index + 1])
            while bits:
                near = _distance(space, first, place, bits) < radius - space.tie
                plot[place >> 32, place & 0xFFFFFFFF] |= np.uint64(near) << lowest_bit(bits)
                bits &= bits - ONE


@kernel_part()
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


@lean_kernel()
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
            radius = _select(near, np.int64(n_near), count - 1)
            n_tied = count
            for index in range(n_near):
                n_tied -= near[index] < radius - space.tie
            for row in range(n):
                if distances[row] <= radius + space.tie:
                    tied = distances[row] >= radius - space.tie
                    n_tied -= tied
                    if not tied or n_tied >= 0:
                        plots[window, column, row >> 6] |= ONE << (row & 63)
            radius = max(radius, 0.0)


@lean_kernel()
def mirror(plots: Words, both_halves: bool) -> None:
    """Add to each plot the mirror image of its earlier states, or of both halves."""
    for window in range(len(plots)):
        plot = plots[window]
        for across in range(plot.shape[1]):
            for down in range(plot.shape[1] if both_halves else across + 1):
                add_transposed(plot, across, down)
