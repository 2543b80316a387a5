"""Find pairs of rows that are far more alike than their other neighbours."""

import numpy as np
from scipy import linalg

from skabr.stats.confounds import Floats
from skabr.stats.permutation import Ints

FEWEST_ROWS = 8
_N_SURROGATES = 999
_MOST_WORK = 3e7  # distances, over all the surrogates
_MOST_AT_ONCE = 100_000
_FEWEST_COMPONENTS, _MOST_COMPONENTS = 5, 20


def close_pairs(
    rows: Floats, alpha: float, groups: Ints | None = None, seed: int = 0
) -> list[tuple[int, int]]:
    """Pairs too close to be independent draws, closest first; a false alarm has chance ``alpha``.

    A row's distance to its nearest neighbour is set against that to its next, which allows for
    people who differ in size of response. Distances are taken along the leading principal
    components, where noise counts for little. Normal rows with the same spread show how small the
    ratio gets by chance: for the closest pair, and on average, which tells of many pairs. Each
    of the ``groups`` keeps its own spread in those, since its members may vary in their own ways.
    """
    centred = rows - rows.mean(axis=0)
    variances, directions = linalg.eigh(centred @ centred.T)
    variances, directions = np.maximum(variances[:0:-1], 0), directions[:, :0:-1]
    n_strong = np.sum(variances > 2 * np.median(variances))
    spreads = np.sqrt(variances[: np.clip(n_strong, _FEWEST_COMPONENTS, _MOST_COMPONENTS)])
    if spreads[0] == 0:
        return []
    points = directions[:, : len(spreads)] * spreads
    ratios, nearest = _neighbours(points)
    n_surrogates = int(np.clip(_MOST_WORK / len(rows) ** 2, 30, _N_SURROGATES))
    rng = np.random.default_rng(seed)
    members = [points] if groups is None else [points[groups == each] for each in np.unique(groups)]
    if min(map(len, members)) < FEWEST_ROWS:
        members = [points]

    batch = max(1, _MOST_AT_ONCE // len(rows) ** 2)
    sizes = np.diff([*range(0, n_surrogates, batch), n_surrogates])
    null = np.vstack([_neighbours(_surrogates(members, size, rng))[0] for size in sizes])
    limit = _lower_limit(null.min(axis=1), alpha)
    if ratios.mean() < _lower_limit(null.mean(axis=1), alpha):
        limit = max(limit, float(np.quantile(null, 0.05)))
    close = [row for row in np.argsort(ratios).tolist() if ratios[row] < limit]
    pairs = [(row, int(nearest[row])) for row in close if nearest[nearest[row]] == row]
    return list(dict.fromkeys((min(pair), max(pair)) for pair in pairs))


def _surrogates(members: list[Floats], n: int, rng: np.random.Generator) -> Floats:
    """``n`` sets of normal points, in which each group has the spread of its ``members``."""
    ends = np.cumsum([len(points) ** 2 for points in members])
    draws = np.split(rng.normal(size=(n, ends[-1])), ends[:-1], axis=1)
    pairs = zip(draws, members, strict=True)
    return np.hstack([own.reshape(n, len(x), len(x)) @ x / len(x) ** 0.5 for own, x in pairs])


def _neighbours(points: Floats) -> tuple[Floats, np.ndarray]:
    """The log ratio of the squared distances to the nearest and the next row; and the nearest.

    Leading axes are separate sets of points.
    """
    lengths = (points**2).sum(axis=-1, keepdims=True)
    least = 1e-12 * lengths.max(axis=-2, keepdims=True)
    distances = np.maximum(lengths + lengths.mT - 2 * points @ points.mT, least)
    distances[..., *np.diag_indices(points.shape[-2])] = np.inf
    smallest = np.partition(distances, 1, axis=-1)
    return np.log(smallest[..., 0] / smallest[..., 1]), distances.argmin(axis=-1)


def _lower_limit(null: Floats, alpha: float) -> float:
    """The quantile ``alpha / 2``, from an exponential tail, since surrogates so low are few."""
    tenth = np.quantile(null, 0.1)
    return float(tenth - (tenth - null[null <= tenth]).mean() * np.log(0.2 / alpha))
