"""Tests of class differences that suit the design, with the subject as the unit."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from skabr.stats.adjusted import adjusted_tests, needs_adjusting
from skabr.stats.assumptions import shapiro_wilk
from skabr.stats.cells import ALPHA, Cells, Floats, highest_class, moments, ratio, standardised
from skabr.stats.effects import hedges_g, omega_squared
from skabr.stats.means import MeansTest, aligned, compare_means
from skabr.stats.table import tidy_tests

_NAMES = {  # for two classes, and for more
    "between": ("Welch t-test", "Brunner-Dette-Munk ANOVA"),
    "within": ("paired t-test", "repeated-measures ANOVA"),
    "mixed": ("partly paired t-test", "partly repeated ANOVA"),
}
ON_RANKS = " on ranks"


def feature_tests(
    features: pd.DataFrame, labels: ArrayLike, subjects: ArrayLike, *, confounds: Any = None
) -> pd.DataFrame:
    """Test each feature for a difference between the classes.

    Rows that share subject and label are averaged first. The test follows the design: Welch's for
    independent groups, repeated measures where subjects have every class, and one that joins the
    two where some have. It runs on ranks where the Shapiro-Wilk test rejects normality.

    Parameters
    ----------
    features : DataFrame of shape (n_rows, n_features)
        NaN leaves a row out of that feature alone; ``n_subjects`` counts those that remain.
    labels, subjects : arrays of shape (n_rows,)
        At least two classes.
    confounds : DataFrame of shape (n_rows, n_confounds), optional
        Numbers, or text for categories. The test is then an analysis of covariance.

    Returns
    -------
    DataFrame
        A row a feature, in order. ``p_corrected`` controls the false discovery rate over the
        features. The effect size, with its 95% interval, is Hedges' g for two classes and omega
        squared for more, of the ranks where the test is. A feature that is constant, or has
        two subjects in fewer than two classes, gets NaN, as do all where the confounds coincide
        with the classes.
    """
    cells = Cells.of(features, labels, subjects, confounds)
    if len(cells.classes) < 2:
        raise ValueError(f"A test needs two or more classes, but the labels are {cells.classes}.")
    return tidy_tests([with_fdr(sound_tests(cells))], analysis="features")


def sound_tests(cells: Cells, *, ranks: bool = True) -> pd.DataFrame:
    """A row a feature, uncorrected. With ``ranks``, features that are not normal are ranked."""
    if not cells.features:
        return tidy_tests()
    if needs_adjusting(cells):
        return adjusted_tests(cells)
    values, design = aligned(cells.values)
    ranked = _not_normal(values) if ranks else np.zeros(len(design), dtype=bool)
    whole = standardised(cells.values)
    if ranked.any():
        values = np.where(ranked, _ranks(values), values)
        # One outlier can turn the means against the ranks, so the effect follows the test.
        whole = np.where(ranked, _ranks(whole), whole)
    test, two = compare_means(values, design), len(cells.classes) == 2
    effect = _effect_size(cells, values, test, whole, ranked & (design == "within"))
    effect["effect"] = np.char.add(effect["effect"], np.where(ranked, " of ranks", ""))
    names = np.where(test.welch, "Welch ANOVA", [_NAMES[each][not two] for each in design])
    names = np.char.add(names, np.where(ranked, ON_RANKS, ""))
    if two:
        statistic = {"statistic": _signed_t(values, test), "df": test.df_error}
    else:
        statistic = {"statistic": test.f, "df": test.df, "df_error": test.df_error}
    return cells.table(
        test=names,
        p_value=test.p_value,
        n_subjects=test.n_subjects,
        highest=highest_class(cells, moments(values)[1], test.p_value),
        **statistic,
        **effect,
    )


def pairwise_tests(cells: Cells, *, ranks: bool = True) -> pd.DataFrame:
    """`sound_tests` of each two classes, corrected by Holm's method over a feature's pairs."""
    tables = [sound_tests(pair, ranks=ranks) for pair in cells.pairs()]
    p = np.array([table["p_value"] for table in tables], dtype=float)
    order = np.argsort(p, axis=0)
    remaining = np.isfinite(p).sum(axis=0) - np.arange(len(p))[:, None]
    stepped = np.maximum.accumulate(np.take_along_axis(p, order, axis=0) * remaining)
    np.put_along_axis(p, order, np.minimum(stepped, 1), axis=0)
    return tidy_tests(tables, p_corrected=p.ravel(), correction="Holm over pairs")


def with_fdr(tests: pd.DataFrame) -> pd.DataFrame:
    """Add Benjamini and Hochberg's correction over the rows that could be tested."""
    p = tests["p_value"].to_numpy(dtype=float, copy=True)
    tested = np.isfinite(p)
    p[tested] = stats.false_discovery_control(p[tested])
    return tests.assign(p_corrected=p, correction="FDR over features")


def _not_normal(values: Floats) -> NDArray[np.bool_]:
    return (shapiro_wilk(values)[1] < ALPHA / values.shape[1]).any(axis=0)


def _ranks(values: Floats) -> Floats:
    # Rounding restores the ties that taking away each subject's mean may have broken.
    pooled = values.reshape(-1, values.shape[2]).round(10)
    return standardised(stats.rankdata(pooled, axis=0, nan_policy="omit").reshape(values.shape))


def _signed_t(values: Floats, test: MeansTest) -> Floats:
    first, second = moments(values)[1]
    return np.sign(first - second) * np.sqrt(test.f)


def _effect_size(
    cells: Cells, values: Floats, test: MeansTest, whole: Floats, rescaled: NDArray[np.bool_]
) -> dict[str, Any]:
    """``whole`` are the values before each subject's mean was taken away. Where ranking the
    remainder has ``rescaled`` it, the error is taken from the ranks of the whole."""
    whole = np.where(np.isnan(values), np.nan, whole)
    error = test.error
    if rescaled.any():
        error = np.where(rescaled, compare_means(*aligned(whole)).error, error)
    # The variance between people is the yardstick in every design, so that effects compare.
    relative_error = ratio(error, moments(moments(whole)[2])[1])
    if len(cells.classes) == 2:
        return hedges_g(_signed_t(values, test), test.df_error, np.sqrt(2 * relative_error))
    worth = np.where(test.welch, test.n_cells, test.df * test.n_classes / relative_error)
    return omega_squared(test.f, test.df, test.df_error, worth, test.n_subjects)
