"""One case against a small sample of controls (Crawford and Howell, 1998)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.float64]


def crawford_howell(case: Any, mean: Any, sd: Any, n: Any) -> tuple[Floats, Floats]:
    """Student's t on ``n - 1`` degrees of freedom, and its two-sided p."""
    t = (case - mean) / (sd * np.sqrt(1 + 1 / n))
    return t, 2 * special.stdtr(n - 1, -np.abs(t))


def by_subject(values: Floats, subjects: NDArray[Any]) -> tuple[Floats, Floats]:
    """Each subject's mean of each column, and the mean square of their rows about it."""
    own = [values[subjects == subject] for subject in np.unique(subjects)]
    means = [_mean(rows) for rows in own]
    squares = [_mean((rows - mean) ** 2) for rows, mean in zip(own, means, strict=True)]
    return np.array(means), np.array(squares)


def control_moments(means: Floats, squares: Floats) -> tuple[Floats, Floats, Floats]:
    """From `by_subject`: the mean, the SD of single rows, and the number of subjects.

    Averaging a subject's rows hides part of their noise, which ``squares`` puts back.
    """
    n, mean = np.isfinite(means).sum(axis=0).astype(float), _mean(means)
    between = _mean((means - mean) ** 2) * n / np.where(n > 1, n - 1, np.nan)
    return mean, np.sqrt(between + _mean(squares)), n


def _mean(values: Floats) -> Floats:
    """Of each column's known values; NaN, without a warning, where it has none."""
    known = np.isfinite(values)
    count = known.sum(axis=0)
    return np.asarray(np.where(known, values, 0).sum(axis=0) / np.where(count, count, np.nan))
