"""The fluctuation functions F_q(s) of MFDFA and MFDMA."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skabr.features.measures.compiled import kernel
from skabr.features.measures.scaling import Floats, as_rows, polynomial_basis
from skabr.recordings.errors import InputError

# A segment is flat if its RMS is this small beside that of all the segments of its length,
_FLAT_RMS = 1e-8
# or is only the rounding of the profile, which is scaled to a largest value of one,
_ROUNDING = 1e-13
# or if more than half of it lies in runs of this many equal samples.
_FLAT_RUN = 8
_ZERO_Q = 1e-8
_VECTORISED = {"reassoc", "contract"}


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


def _starts(length: int, scale: int) -> NDArray[np.int64]:
    forward = np.arange(length // scale) * scale
    spare = length % scale
    return np.concatenate([forward, forward + spare]) if spare else forward


def _fluctuations(
    rows: Floats,
    scales: NDArray[np.int64],
    q: ArrayLike,
    variances: Callable[[Floats, int], tuple[Floats, NDArray[np.int64]]],
) -> Fluctuations:
    moments = np.array(q, dtype=np.float64, ndmin=1)
    if moments.ndim != 1 or moments.size == 0 or not np.isfinite(moments).all():
        raise InputError(f"q is {moments.tolist()}. Give one or more finite numbers.")
    profiles, sizes, blanks = _profiles(rows)
    outwards = np.argsort(np.abs(moments))
    values = np.empty((len(rows), len(moments), len(scales)))
    n_flat, n_segments = np.zeros(len(rows)), 0
    for column, scale in enumerate(scales.tolist()):
        squares, starts = variances(profiles, scale)
        means, left_out = _power_means(squares, starts, scale, blanks, moments[outwards])
        values[:, outwards, column] = means
        n_flat += left_out
        n_segments += len(starts)
    return Fluctuations(scales, moments, values * sizes[:, None, None], n_flat / n_segments)


def in_flat_runs(rows: Floats) -> NDArray[np.bool_]:
    """The samples that lie in a run of eight or more that are equal but for rounding."""
    same = np.abs(np.diff(rows, axis=1)) <= _ROUNDING * np.abs(rows).max(axis=1, keepdims=True)
    n_starts = max(0, rows.shape[1] - _FLAT_RUN + 1)
    begins = np.logical_and.reduce([same[:, k : k + n_starts] for k in range(_FLAT_RUN - 1)])
    flat = np.zeros(rows.shape, dtype=bool)
    for k in range(_FLAT_RUN):
        flat[:, k : k + n_starts] |= begins
    return flat


def _profiles(rows: Floats) -> tuple[Floats, Floats, NDArray[np.int32]]:
    """Profiles scaled to one, their sizes, and a running count of the samples in flat runs."""
    profiles = np.cumsum(rows - rows.mean(axis=1, keepdims=True), axis=1)
    sizes = np.abs(profiles).max(axis=1)
    profiles /= np.where(sizes > 0, sizes, 1.0)[:, None]
    blanks = np.zeros((len(rows), rows.shape[1] + 1), np.int32)
    flat = in_flat_runs(rows)
    if flat.any():
        np.cumsum(flat, axis=1, out=blanks[:, 1:])
    return profiles, sizes, blanks


@kernel(fastmath=_VECTORISED)
def _residual_variances(profiles: Floats, starts: NDArray[np.int64], basis: Floats) -> Floats:
    """The mean square of each segment once the orthonormal rows of ``basis`` are taken out."""
    n_terms, scale = basis.shape
    squares, rest = np.empty((len(profiles), len(starts))), np.empty(scale)
    for row in range(len(profiles)):
        for place, start in enumerate(starts):
            segment = profiles[row, start : start + scale]
            for i in range(scale):
                rest[i] = segment[i]
            for term in range(n_terms):
                weight = 0.0
                for i in range(scale):
                    weight += rest[i] * basis[term, i]
                for i in range(scale):
                    rest[i] -= weight * basis[term, i]
            total = 0.0
            for i in range(scale):
                total += rest[i] * rest[i]
            squares[row, place] = total / scale
    return squares


@kernel(fastmath=_VECTORISED)
def _power_means(
    squares: Floats, starts: NDArray[np.int64], scale: int, blanks: NDArray[np.int32], q: Floats
) -> tuple[Floats, Floats]:
    """Power means of the segments' RMS for ``q`` in order of size, and the number left out.

    Powers are taken relative to the largest RMS (the smallest for q < 0), so none overflows.
    Each comes from the last by one multiplication, which saves most of the time for even steps.
    """
    n_rows, n = squares.shape
    means, left_out = np.full((n_rows, len(q)), np.nan), np.zeros(n_rows)
    logs, powers, ratios = np.empty(n), np.empty(n), np.empty(n)
    for row in range(n_rows):
        floor = max(_FLAT_RMS**2 * squares[row].mean(), _ROUNDING**2)
        kept, centre, lowest, highest = 0, 0.0, np.inf, -np.inf
        for place, start in enumerate(starts):
            blank = blanks[row, start + scale] - blanks[row, start]
            if squares[row, place] > floor and 2 * blank <= scale:
                log = logs[kept] = 0.5 * np.log(squares[row, place])
                centre, lowest, highest = centre + log, min(lowest, log), max(highest, log)
                kept += 1
        left_out[row] = n - kept
        if kept == 0:
            continue
        for sign, anchor in ((1.0, highest), (-1.0, lowest)):
            powers[:] = 1.0
            reached, step = 0.0, np.inf
            for k, moment in enumerate(q):
                if abs(moment) < _ZERO_Q:
                    means[row, k] = np.exp(centre / kept)
                elif sign * moment > 0:
                    if abs(moment - reached - step) > 1e-14 * abs(moment):
                        step = moment - reached
                        for i in range(kept):
                            ratios[i] = np.exp(step * (logs[i] - anchor))
                    total = 0.0
                    for i in range(kept):
                        powers[i] *= ratios[i]
                        total += powers[i]
                    reached += step
                    means[row, k] = np.exp(anchor + np.log(total / kept) / reached)
    return means, left_out
