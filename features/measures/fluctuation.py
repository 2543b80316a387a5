"""The fluctuation functions F_q(s) of MFDFA and MFDMA."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skabr.features.measures.compiled import lean_kernel
from skabr.features.measures.scaling import as_rows, polynomial_basis
from skabr.recordings.axis import Floats
from skabr.recordings.errors import InputError

# A segment is flat if its RMS is this small beside that of all the segments of its length,
_FLAT_RMS = 1e-8
# or is only the rounding of the profile, which is scaled to a largest value of one,
_ROUNDING = 1e-13
# or if more than half of it lies in runs of this many equal samples.
_FLAT_RUN = 8
_ZERO_Q = 1e-8
_VECTORISED = {"reassoc", "contract"}
# Blocks of rows this large stay in the processor's cache, and bound the memory.
_SAMPLES_AT_ONCE = 2**15

# From profiles and a scale to the variance of each segment, and its first sample.
_Variances = Callable[[Floats, int], tuple[Floats, NDArray[np.int64]]]


@dataclass(frozen=True)
class Fluctuations:
    """``values`` of shape (rows, q, scales), and the share of each row's segments left out."""

    scales: NDArray[np.int64]
    q: Floats
    values: Floats
    flat_share: Floats


def polynomial_fluctuations(
    X: ArrayLike, scales: ArrayLike, q: ArrayLike, order: int
) -> Fluctuations:
    """Fluctuations about a polynomial in each segment, cut from both ends of the profile."""
    if not isinstance(order, int | np.integer) or order < 0:
        raise InputError(f"order is {order!r}. It must be a whole number, at least 0.")
    rows = as_rows(X)

    def variances(profiles: Floats, scale: int) -> tuple[Floats, NDArray[np.int64]]:
        starts = _starts(profiles.shape[1], scale)
        return _residual_variances(profiles, starts, polynomial_basis(scale, order)), starts

    rows -= rows.mean(axis=1, keepdims=True)
    return _fluctuations(rows, _checked_scales(scales, order + 2, rows.shape[1]), q, variances)


def moving_average_fluctuations(
    X: ArrayLike, scales: ArrayLike, q: ArrayLike, position: float
) -> Fluctuations:
    """Fluctuations about a moving average, ``position`` of whose window lies in the future."""
    if not 0 <= position <= 1:
        raise InputError(f"position is {position!r}. It must be from 0 to 1.")
    rows = as_rows(X)

    def variances(profiles: Floats, scale: int) -> tuple[Floats, NDArray[np.int64]]:
        from scipy.ndimage import uniform_filter1d

        length, past = profiles.shape[1] - scale + 1, scale - 1 - int((scale - 1) * position)
        average = uniform_filter1d(profiles, scale, axis=1)[:, scale // 2 :][:, :length]
        residuals = profiles[:, past : past + length] - average
        starts = _starts(length, scale)
        return _residual_variances(residuals, starts, np.empty((0, scale))), starts + past

    return _fluctuations(rows, _checked_scales(scales, 2, (rows.shape[1] + 1) // 2), q, variances)


def _checked_scales(scales: ArrayLike, smallest: int, largest: int) -> NDArray[np.int64]:
    asked = np.asarray(scales, dtype=np.float64)
    if asked.ndim != 1 or np.unique(asked).size < 2 or (asked != asked.round()).any():
        raise InputError(f"scales is {asked.tolist()}. Give two or more whole numbers of samples.")
    if asked.min() < smallest or asked.max() > largest:
        raise InputError(
            f"The scales run from {asked.min():g} to {asked.max():g} samples, but must be at "
            f"least {smallest} and, for a series of this length, at most {largest}. "
            "Change the scales or use a longer series."
        )
    return asked.astype(np.int64)


@functools.lru_cache(maxsize=128)
def _starts(length: int, scale: int) -> NDArray[np.int64]:
    forward = np.arange(length // scale) * scale
    spare = length % scale
    return np.concatenate([forward, forward + spare]) if spare else forward


def _fluctuations(
    rows: Floats,
    scales: NDArray[np.int64],
    q: ArrayLike,
    variances: _Variances,
) -> Fluctuations:
    moments = np.array(q, dtype=np.float64, ndmin=1)
    if moments.ndim != 1 or moments.size == 0 or not np.isfinite(moments).all():
        raise InputError(f"q is {moments.tolist()}. Give one or more finite numbers.")
    per_block = max(1, _SAMPLES_AT_ONCE // rows.shape[1])
    blocks = [
        _block(rows[first : first + per_block], scales, moments, variances)
        for first in range(0, len(rows), per_block)
    ]
    return Fluctuations(scales, moments, *map(np.concatenate, zip(*blocks, strict=True)))


def _block(
    rows: Floats, scales: NDArray[np.int64], q: Floats, variances: _Variances
) -> tuple[Floats, Floats]:
    """F_q(s) of a few rows, and the share of their segments that is flat."""
    profiles = np.cumsum(rows, axis=1)
    sizes = np.abs(profiles).max(axis=1, keepdims=True)
    profiles /= np.where(sizes > 0, sizes, 1.0)
    by_scale, starts = zip(*(variances(profiles, scale) for scale in scales.tolist()), strict=True)
    squares, counts = np.hstack(by_scale), np.array([len(each) for each in starts])
    edges = np.append(0, np.cumsum(counts))
    floors = _FLAT_RMS**2 * np.add.reduceat(squares, edges[:-1], axis=1) / counts
    kept = squares > np.repeat(np.maximum(floors, _ROUNDING**2), counts, axis=1)
    flat = in_flat_runs(rows)
    if flat.any():
        flat_before = np.pad(np.cumsum(flat, axis=1), ((0, 0), (1, 0)))
        firsts, lengths = np.concatenate(starts), np.repeat(scales, counts)
        kept &= 2 * (flat_before[:, firsts + lengths] - flat_before[:, firsts]) <= lengths
    return _power_means(squares, kept, edges, q) * sizes[:, None], 1 - kept.mean(axis=1)


def in_flat_runs(rows: Floats) -> NDArray[np.bool_]:
    """The samples that lie in a run of eight or more that are equal but for rounding."""
    same = np.abs(np.diff(rows, axis=1)) <= _ROUNDING * np.abs(rows).max(axis=1, keepdims=True)
    n_starts = max(0, rows.shape[1] - _FLAT_RUN + 1)
    begins = np.logical_and.reduce([same[:, k : k + n_starts] for k in range(_FLAT_RUN - 1)])
    flat = np.zeros(rows.shape, dtype=bool)
    for k in range(_FLAT_RUN):
        flat[:, k : k + n_starts] |= begins
    return flat


def _residual_variances(profiles: Floats, starts: NDArray[np.int64], basis: Floats) -> Floats:
    """The mean square of each segment once the orthonormal rows of ``basis`` are taken out."""
    squares = np.empty((len(profiles), len(starts)))
    if len(basis) == 2:
        _about_lines(profiles, starts, basis[1], squares)
    else:
        _about_any(profiles, starts, basis, squares, np.empty(basis.shape[1]))
    return squares


@lean_kernel(fastmath=_VECTORISED)
def _about_lines(
    profiles: Floats, starts: NDArray[np.int64], ramp: Floats, squares: Floats
) -> None:
    """The usual straight line, in two passes in place of six."""
    scale = np.uint64(len(ramp))
    for row in range(len(profiles)):
        for place in range(len(starts)):
            start, level, slope, total = np.uint64(starts[place]), 0.0, 0.0, 0.0
            for i in range(scale):
                level += profiles[row, start + i]
                slope += profiles[row, start + i] * ramp[i]
            level /= scale
            for i in range(scale):
                gap = profiles[row, start + i] - level - slope * ramp[i]
                total += gap * gap
            squares[row, place] = total / scale


@lean_kernel(fastmath=_VECTORISED)
def _about_any(
    profiles: Floats, starts: NDArray[np.int64], basis: Floats, squares: Floats, rest: Floats
) -> None:
    n_terms, scale = basis.shape
    for row in range(len(profiles)):
        for place in range(len(starts)):
            segment = profiles[row, starts[place] : starts[place] + scale]
            total = 0.0
            for i in range(scale):
                rest[i] = segment[i]
            for term in range(n_terms):
                weight = 0.0
                for i in range(scale):
                    weight += rest[i] * basis[term, i]
                for i in range(scale):
                    rest[i] -= weight * basis[term, i]
            for i in range(scale):
                total += rest[i] * rest[i]
            squares[row, place] = total / scale


def _power_means(
    squares: Floats, kept: NDArray[np.bool_], edges: NDArray[np.int64], q: Floats
) -> Floats:
    """Power means of the kept segments' RMS, of shape (rows, q, scales); NaN where none is kept.

    The segments of each scale lie between two ``edges``. Powers are taken relative to the largest
    RMS (the smallest for q < 0), so none overflows.
    """
    logs = 0.5 * np.log(np.where(kept, squares, 1.0))
    counts = np.add.reduceat(kept, edges[:-1], axis=1, dtype=np.float64)
    counts[counts == 0] = np.nan
    geometric = np.add.reduceat(logs, edges[:-1], axis=1) / counts
    means = np.repeat(geometric[:, None], len(q), axis=1)
    for sign in (1.0, -1.0):
        gaps = np.where(kept, sign * logs, -1e3)  # far below any logarithm that is kept
        tops = np.maximum.reduceat(gaps, edges[:-1], axis=1)
        gaps -= np.repeat(tops, np.diff(edges), axis=1)
        powers = kept.astype(np.float64)
        for step, columns in _even_steps(sign * q):
            sums = np.empty((len(powers), len(columns), len(edges) - 1))
            _running_power_sums(powers, np.exp(step * gaps), edges, sums)
            means[:, columns] = (
                sign * tops[:, None] + np.log(sums / counts[:, None]) / q[columns, None]
            )
    return np.exp(means)


def _even_steps(q: Floats) -> list[tuple[float, list[int]]]:
    """The places of the positive ``q`` in rising order, in runs that rise by the same step."""
    runs: list[tuple[float, list[int]]] = []
    reached = 0.0
    for place in np.argsort(q).tolist():
        if q[place] < _ZERO_Q:
            continue
        if not runs or abs(q[place] - reached - runs[-1][0]) > 1e-14 * q[place]:
            runs.append((q[place] - reached, []))
        runs[-1][1].append(place)
        reached += runs[-1][0]
    return runs


@lean_kernel(fastmath=_VECTORISED)
def _running_power_sums(
    powers: Floats, ratios: Floats, edges: NDArray[np.int64], sums: Floats
) -> None:
    """Multiply ``powers`` by ``ratios`` in place, step after step, and sum them by scale.

    For evenly spaced q this takes one multiplication in place of each exponential.
    """
    for row in range(len(powers)):
        for column in range(len(edges) - 1):
            first, last = edges[column], edges[column + 1]
            power, ratio = powers[row, first:last], ratios[row, first:last]
            for step in range(sums.shape[1]):
                total = 0.0
                for i in range(last - first):
                    power[i] *= ratio[i]
                    total += power[i]
                sums[row, step, column] = total
