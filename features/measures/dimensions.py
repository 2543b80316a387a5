"""Fractal dimensions of a waveform. Each takes rows that are not flat, and ignores their unit."""

import numpy as np

from skabr.features.measures.scaling import fit_line
from skabr.recordings.axis import Floats

# In boxes: a curve that touches a grid line by no more than rounding does not enter the next box.
_TOUCH = 1e-9


def box_counts(rows: Floats, n_levels: int) -> Floats:
    """Boxes of side 1/2, 1/4 ... that the line through the samples crosses, in the unit square.

    Returns an array of shape (n_rows, n_levels).
    """
    curves, last, finest = _unit_range(rows), rows.shape[1] - 1, 2**n_levels
    edges = np.arange(finest + 1) * last / finest
    before = np.minimum(edges.astype(int), last - 1)
    at_edges = curves[:, before] + (edges - before) * (curves[:, before + 1] - curves[:, before])
    firsts = np.ceil(edges[:-1]).astype(int)
    low, high = (
        pick(pick.reduceat(curves, firsts, axis=1), pick(at_edges[:, :-1], at_edges[:, 1:]))
        for pick in (np.minimum, np.maximum)
    )
    counts = np.empty((len(rows), n_levels))
    for level in range(n_levels, 0, -1):
        crossed = np.ceil(high * 2**level - _TOUCH) - np.floor(low * 2**level + _TOUCH)
        counts[:, level - 1] = np.maximum(crossed, 1).sum(axis=1)
        low, high = np.minimum(low[:, ::2], low[:, 1::2]), np.maximum(high[:, ::2], high[:, 1::2])
    return counts


def box_dimension(rows: Floats, n_levels: int) -> Floats:
    """The slope of log N on log 1/side, of shape (n_rows,)."""
    levels: Floats = np.arange(1, n_levels + 1).astype(np.float64)
    return fit_line(levels, np.log2(box_counts(rows, n_levels))).slope


def renyi_dimensions(rows: Floats, q: Floats, n_levels: int) -> Floats:
    """Slopes of the Rényi entropy of 2, 4, 8 ... amplitude bins, of shape (n_rows, len(q))."""
    from scipy.special import logsumexp

    finest = 2**n_levels
    bins = np.minimum((_unit_range(rows) * finest + _TOUCH).astype(int), finest - 1)
    shares = np.array([np.bincount(row, minlength=finest) for row in bins]) / rows.shape[1]
    entropies = np.empty((len(rows), len(q), n_levels))
    for level in range(n_levels, 0, -1):
        logs = np.log(np.where(shares > 0, shares, 1.0))
        for column, moment in enumerate(q):
            if abs(moment - 1) < 1e-8:
                entropy = -(shares * logs).sum(axis=1)
            else:
                entropy = logsumexp(np.where(shares > 0, moment * logs, -np.inf), axis=1)
                entropy /= 1 - moment
            entropies[:, column, level - 1] = entropy
        shares = shares[:, ::2] + shares[:, 1::2]
    return fit_line(np.arange(1, n_levels + 1) * np.log(2), entropies).slope


def higuchi_dimension(rows: Floats, max_lag: int) -> Floats:
    """The slope of log curve length on log 1/lag, of shape (n_rows,).

    A lag at which the series repeats exactly has no length, and is left out.
    """
    curves, n = _unit_range(rows), rows.shape[1]
    lags = np.arange(1, max_lag + 1)
    lengths = np.empty((len(rows), max_lag))
    for lag in lags:
        # Each of the `lag` subseries counts equally, though some have one step fewer.
        steps_in_subseries = (n - 1 - np.arange(n - lag) % lag) // lag
        steps = np.abs(curves[:, lag:] - curves[:, :-lag]) / steps_in_subseries
        lengths[:, lag - 1] = steps.sum(axis=1) / lag
    lengths[lengths < 1e-12] = np.nan
    return fit_line(-np.log(lags), np.log(lengths * (n - 1) / lags**2)).slope


def katz_dimension(rows: Floats) -> Floats:
    """log n / (log n + log(d / L)) for the curve of n steps in the unit square.

    L is its length and d its greatest distance from the first point. Returns shape (n_rows,).
    """
    curves, n_steps = _unit_range(rows), rows.shape[1] - 1
    length = np.hypot(1 / n_steps, np.diff(curves, axis=1)).sum(axis=1)
    reach = np.hypot(np.linspace(0, 1, n_steps + 1), curves - curves[:, :1]).max(axis=1)
    return np.log(n_steps) / np.log(n_steps * reach / length)


def _unit_range(rows: Floats) -> Floats:
    return (rows - rows.min(axis=1, keepdims=True)) / np.ptp(rows, axis=1, keepdims=True)
