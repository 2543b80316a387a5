"""Remove confounds from features without writing them into the features.

Subtracting a fitted line from a discrete or skewed feature leaves the confound legible in what
remains, and a nonlinear classifier reads it back (Hamdan et al., 2023). The guarded way subtracts
on the scale of normal scores, where a feature has no steps or edges to show the shift, and then
returns to the feature's own values. It does so only where the features depend on the confounds.
"""

import numpy as np
from scipy import linalg, special

from skabr.features.measures.compiled import kernel
from skabr.recordings.axis import Floats

_EVIDENCE = 0.05


def slopes(design: Floats, values: Floats) -> Floats:
    """The least-squares slope of each column of ``values`` on a centred ``design``."""
    return np.asarray(np.linalg.pinv(design, rcond=1e-10) @ (values - values.mean(axis=0)))


def training_scores(values: Floats) -> Floats:
    """Normal scores of each column. Ties are broken at random, so that every column is normal."""
    order = np.lexsort((np.random.default_rng(0).random(values.shape), values), axis=0)
    scores = np.empty(values.shape)
    np.put_along_axis(scores, order, _normal_grid(len(values))[:, None], axis=0)
    return scores * (np.ptp(values, axis=0) > 0)


def depends_on(design: Floats, scores: Floats) -> bool:
    """Whether any column of ``scores`` does, by Simes' test over their F tests."""
    basis, total = linalg.orth(design, rcond=1e-10), (scores**2).sum(axis=0)
    df, df_error = basis.shape[1], len(scores) - basis.shape[1] - 1
    if min(df, df_error) < 1 or not total.any():
        return False
    share = ((basis.T @ scores[:, total > 0]) ** 2).sum(axis=0) / total[total > 0]
    p = np.sort(special.betaincc(df / 2, df_error / 2, np.minimum(share, 1)))
    return bool((p * len(p) / np.arange(1, len(p) + 1)).min() < _EVIDENCE)


def new_scores(values: Floats, quantiles: Floats) -> Floats:
    """Normal scores among the sorted training values; a tie takes the middle of its run."""
    return _placed(np.ascontiguousarray(values), quantiles, _normal_grid(quantiles.shape[1]))


def own_values(scores: Floats, quantiles: Floats) -> Floats:
    """The values of the features, one a row of ``quantiles``, that have these normal scores."""
    grid = _normal_grid(quantiles.shape[1])
    place = np.interp(scores, grid, np.arange(len(grid)))
    below, feature = np.minimum(place.astype(int), len(grid) - 2), np.arange(len(quantiles))
    low, high = quantiles[feature, below], quantiles[feature, below + 1]
    return np.asarray(low + (place - below) * (high - low))


def _normal_grid(n: int) -> Floats:
    return np.asarray(special.ndtri((np.arange(n) + 0.5) / n))


@kernel()
def _placed(values: Floats, quantiles: Floats, grid: Floats) -> Floats:
    scores = np.empty(values.shape)
    for column in range(values.shape[1]):
        known = quantiles[column]
        for row in range(len(values)):
            value = min(max(values[row, column], known[0]), known[-1])
            first, stop = np.searchsorted(known, value), np.searchsorted(known, value, "right")
            if stop > first:
                scores[row, column] = (
                    grid[(first + stop - 1) // 2] + grid[(first + stop) // 2]
                ) / 2
            else:
                share = (value - known[first - 1]) / (known[first] - known[first - 1])
                scores[row, column] = grid[first - 1] + share * (grid[first] - grid[first - 1])
    return scores
