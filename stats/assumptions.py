"""Tests of normality in each class, and of equal variances."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from skabr.stats.cells import ALPHA, Cells, Floats, moments, ratio, standardised
from skabr.stats.effects import effect_columns
from skabr.stats.published import one_way_anova
from skabr.stats.table import tidy_tests

_FEWEST = 4  # three values say next to nothing of a distribution's shape


def _each_sample(values: Floats, test: Callable[[Floats], Any]) -> Floats:
    """Statistic and p-value of ``test``, which takes z-scored samples of one size as columns."""
    count, mean, variance = moments(values)
    # Sorting moves NaN to the end.
    scores = np.sort(ratio(values - mean, np.sqrt(np.where(variance > 1e-20, variance, 0))), axis=0)
    found = np.full((2, *count.shape), np.nan)
    testable = (count >= _FEWEST) & np.isfinite(scores[0])
    for size in np.unique(count[testable]):
        alike = testable & (count == size)
        found[:, alike] = tuple(test(scores[: int(size), alike]))
    return found


def shapiro_wilk(values: Floats) -> Floats:
    """W and p of standardised values, each of shape (n_classes, n_features)."""
    return _each_sample(values, lambda scores: stats.shapiro(scores, axis=0))


def _kolmogorov_smirnov(values: Floats) -> Floats:
    return _each_sample(values, lambda scores: stats.ks_1samp(scores, stats.norm.cdf, axis=0))


def _anderson_darling(values: Floats) -> Floats:
    from statsmodels.stats.diagnostic import normal_ad

    return _each_sample(values, lambda scores: np.transpose([normal_ad(z) for z in scores.T]))


_NORMALITY = {
    "Kolmogorov-Smirnov": _kolmogorov_smirnov,
    "Anderson-Darling": _anderson_darling,
    "Shapiro-Wilk": shapiro_wilk,
}


def normality_tests(cells: Cells, test: str) -> pd.DataFrame:
    """A row for each class and feature, with the skewness as the effect.

    Kolmogorov-Smirnov takes the sample's mean and deviation as if known, so it seldom rejects.
    """
    values = standardised(cells.values)
    statistic, p = _NORMALITY[test](values)
    count, mean, variance = moments(values)
    third = np.nansum((values - mean) ** 3, axis=0)
    skewness = ratio(count * third, (count - 1) * (count - 2) * variance**1.5)
    tables = [
        cells.table(
            contrast=name,
            statistic=statistic[k],
            p_value=p[k],
            n_subjects=count[k],
            **effect_columns("skewness", np.where(np.isnan(p[k]), np.nan, skewness[k])),
        )
        for k, name in enumerate(cells.classes)
    ]
    return tidy_tests(tables, test=test)


def only_normal(cells: Cells, tests: pd.DataFrame) -> Cells:
    """The cells, with each feature undefined that fails its `normality_tests` in some class."""
    rejected = np.isin(cells.features, tests["feature"][tests["p_value"] < ALPHA])
    return replace(cells, values=np.where(rejected, np.nan, cells.values))


def levene_tests(cells: Cells) -> pd.DataFrame:
    """Levene's test in its original form: ANOVA of the distances from the class means."""
    distances = np.abs(cells.values - moments(cells.values)[1])
    return one_way_anova(replace(cells, values=distances)).assign(test="Levene")
