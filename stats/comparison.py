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
    primary: tuple[str, str] | None = None,
    margin: float | None = None,
    errors: bool = False,
) -> pd.DataFrame:
    """Test the difference in balanced accuracy for each pair of pipelines.

    A paired t-test with the subject as the unit, its variance doubled because folds share
    training subjects (after Nadeau and Bengio, 2003). More repeats add no degrees of freedom.

    Parameters
    ----------
    correct : mapping of name to array of shape (n_rows,) or (n_repeats, n_rows)
        Whether each held-out prediction was right.
    primary : pair of names, optional
        The comparison that was planned beforehand. It comes first, and is tested alone.
    margin : float, optional
        How much accuracy the first of a pair may lack and still be no worse than the second.
    errors : bool
        ``correct`` holds absolute errors instead, and ``labels`` are ignored. The ``difference`` is
        then the second's mean error less the first's, so above zero the first is still the better.

    Returns
    -------
    DataFrame
        A row a pair: ``difference`` (first minus second) with its own interval, the two-sided
        ``p_value``, and ``p_corrected`` by Holm's method over all pairs but the ``primary`` one.
        With a ``margin``, ``no_worse`` says whether the whole interval lies above minus the
        margin, and ``p_no_worse`` is that one-sided, uncorrected test.
    """
    from statsmodels.stats.multitest import multipletests

    if primary is not None:
        pairs = [primary, *(pair for pair in pairs if set(pair) != set(primary))]
    labels = np.zeros(np.shape(subjects)) if errors else labels
    rows, spreads = [], []
    for first, second in pairs:
        gain = np.asarray(correct[first], dtype=float) - np.asarray(correct[second], dtype=float)
        sums, counts = subject_totals(-gain if errors else gain, labels, subjects)
        difference, df = balanced_mean(sums, counts), len(sums) - 1
        # Subjects who all agree do not prove that the next would: allow for one who differs.
        floor = 1e-24 if errors else (1 / np.count_nonzero(counts)) ** 2
        error = np.sqrt(OVERLAP_FACTOR * max(resampled_variance(sums, counts, seed), floor))
        half = stats.t.ppf((1 + confidence) / 2, df) * error
        reach = np.inf if errors else 1
        low, high = np.clip([difference - half, difference + half], -reach, reach)
        t = difference / error
        spreads.append(error)
        rows.append((first, second, difference, low, high, t, df, 2 * stats.t.sf(abs(t), df)))
    table = pd.DataFrame(rows, columns=_COLUMNS)
    table["p_corrected"] = table["p_value"]
    table["primary"] = (table.index == 0) & (primary is not None)
    if len(others := table.loc[~table["primary"], "p_value"]):
        table.loc[others.index, "p_corrected"] = multipletests(others, method="holm")[1]
    if margin is not None and rows:
        table["margin"], table["no_worse"] = margin, table["ci_low"] > -margin
        table["p_no_worse"] = stats.t.sf((table["difference"] + margin) / spreads, table["df"])
    return table
