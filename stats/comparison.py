"""Paired comparison of pipelines that were scored on the same splits."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from skabr.stats.intervals import OVERLAP_FACTOR, balanced_mean, resampled_variance, subject_totals

_COLUMNS = ["first", "second", "difference", "ci_low", "ci_high", "t", "df", "p_value"]


def compare_scores(
    correct: Mapping[str, ArrayLike],
    pairs: Iterable[tuple[str, str]],
    labels: ArrayLike,
    subjects: ArrayLike,
    *,
    confidence: float = 0.95,
    seed: int = 0,
) -> pd.DataFrame:
    """Test the difference in balanced accuracy for each pair of pipelines.

    A paired t-test with the subject as the unit, its variance doubled because folds share
    training subjects (after Nadeau and Bengio, 2003). More repeats add no degrees of freedom.

    Parameters
    ----------
    correct : mapping of name to array of shape (n_rows,) or (n_repeats, n_rows)
        Whether each held-out prediction was right.

    Returns
    -------
    DataFrame
        A row a pair: ``difference`` (first minus second) with its own interval, the two-sided
        ``p_value``, and ``p_corrected`` by Holm's method over all the pairs.
    """
    from statsmodels.stats.multitest import multipletests

    rows = []
    for first, second in pairs:
        gain = np.asarray(correct[first], dtype=float) - np.asarray(correct[second], dtype=float)
        sums, counts = subject_totals(gain, labels, subjects)
        difference, df = balanced_mean(sums, counts), len(sums) - 1
        # Subjects who all agree do not prove that the next would: allow for one who differs.
        floor = (1 / np.count_nonzero(counts)) ** 2
        error = np.sqrt(OVERLAP_FACTOR * max(resampled_variance(sums, counts, seed), floor))
        half = stats.t.ppf((1 + confidence) / 2, df) * error
        low, high = np.clip([difference - half, difference + half], -1, 1)
        t = difference / error
        rows.append((first, second, difference, low, high, t, df, 2 * stats.t.sf(abs(t), df)))
    table = pd.DataFrame(rows, columns=_COLUMNS)
    table["p_corrected"] = multipletests(table["p_value"], method="holm")[1] if rows else []
    return table
