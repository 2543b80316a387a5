"""Delay embedding, and the curves from which its delay and dimension are chosen.

Each function takes one series of shape (n_samples,) that is not flat, counts in samples, draws no
random numbers and does not depend on the unit of the series.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.spatial import KDTree

from skabr.recordings.axis import Floats

MAX_DIMENSION = 10
_FALSE_RATIO = 10.0
_MIN_STATES = 10


def embed(x: Floats, dimension: int, delay: int) -> Floats:
    """The states ``(x[i], x[i + delay], ...)``, one a row, as a read-only view of ``x``."""
    return sliding_window_view(x, (dimension - 1) * delay + 1)[:, ::delay]


def autocorrelation(x: Floats, max_lag: int) -> Floats:
    """The autocorrelation at lags 0 to ``max_lag``, each sum divided by that at lag 0."""
    size = fft.next_fast_len(len(x) + max_lag, real=True)
    sums = fft.irfft(np.abs(fft.rfft(x - x.mean(), size)) ** 2, size)
    return sums[: max_lag + 1] / sums[0]


def mutual_information(x: Floats, max_lag: int) -> Floats:
    """Mutual information in nats between ``x`` and its copy at lags 0 to ``max_lag``.

    The histogram has ``2 * cbrt(n_samples)`` evenly spaced bins a side (Rice's rule). A sample is
    shared between the two nearest bins, since whole counts give a curve with false minima.
    """
    return np.fromiter(_information_by_lag(x, max_lag), float)


def false_neighbours(
    x: Floats, delay: int, max_dimension: int = MAX_DIMENSION, ratio: float = _FALSE_RATIO
) -> Floats:
    """The share, from 0 to 1, of false nearest neighbours in dimensions 1 to ``max_dimension``.

    A neighbour is false when the gap in the next coordinate exceeds ``ratio`` times its distance
    in the maximum norm (Kennel, Brown and Abarbanel 1992). Identical states count once. A
    dimension that leaves fewer than ten states gives NaN.
    """
    shares = np.full(max_dimension, np.nan)
    for index, share in enumerate(_false_by_dimension(x, delay, max_dimension, ratio)):
        shares[index] = share
    return shares


def delay_by_autocorrelation(x: Floats, max_lag: int | None = None) -> float:
    """The first lag at which the autocorrelation is not positive.

    NaN if there is none up to ``max_lag``, by default a quarter of the series.
    """
    crossed = autocorrelation(x, len(x) // 4 if max_lag is None else max_lag) <= 1e-12
    return float(crossed.argmax()) if crossed.any() else np.nan


def delay_by_mutual_information(x: Floats, max_lag: int | None = None) -> float:
    """The lag of the first minimum of mutual information (Fraser and Swinney 1986).

    NaN if there is none before ``max_lag``, by default a quarter of the series.
    """
    previous = np.inf
    curve = _information_by_lag(x, len(x) // 4 if max_lag is None else max_lag)
    for lag, information in enumerate(curve):
        if lag > 1 and information > previous:
            return lag - 1.0
        previous = information
    return np.nan


def dimension_by_false_neighbours(
    x: Floats,
    delay: int,
    max_dimension: int = MAX_DIMENSION,
    ratio: float = _FALSE_RATIO,
    tolerance: float = 1e-4,
) -> float:
    """The first dimension whose share of false neighbours is under ``tolerance``, or else lowest.

    The default, 0.01%, is that of Jafarpisheh et al. (2015); in a series of under 10,000 samples
    it allows none. NaN if the series is too short for ``delay``.
    """
    shares = []
    for share in _false_by_dimension(x, delay, max_dimension, ratio):
        shares.append(share)
        if share < tolerance:
            break
    return float(np.argmin(shares) + 1) if shares else np.nan


def _information_by_lag(x: Floats, max_lag: int) -> Iterator[float]:
    n_bins = int(np.ceil(2 * np.cbrt(len(x))))
    position = (x - x.min()) / np.ptp(x) * (n_bins - 1)
    weights = np.maximum(0, 1 - np.abs(position[:, None] - np.arange(n_bins)))
    for lag in range(max_lag + 1):
        joint = weights[: len(x) - lag].T @ weights[lag:] / (len(x) - lag)
        independent = np.outer(joint.sum(axis=1), joint.sum(axis=0))
        filled = joint > 0
        yield float(joint[filled] @ np.log(joint[filled] / independent[filled]))


def _false_by_dimension(x: Floats, delay: int, max_dimension: int, ratio: float) -> Iterator[float]:
    # On a fine grid of whole numbers, equal distances stay equal in any unit.
    grid = np.round((x - x.min()) / np.ptp(x) * 2.0**30)
    for dimension in range(1, max_dimension + 1):
        if len(x) - dimension * delay < _MIN_STATES:
            return
        extended = embed(grid, dimension + 1, delay)
        extended = extended[np.lexsort(extended.T[:-1])]
        distinct = np.r_[True, np.diff(extended[:, :-1], axis=0).any(axis=1)]
        states, following = extended[distinct, :-1], extended[distinct, -1]
        if len(states) < 2:
            return
        distance, nearest = KDTree(states).query(states, k=[2], p=np.inf)
        gap = np.abs(following - following[nearest[:, 0]])
        yield float(np.mean(gap > ratio * distance[:, 0]))
