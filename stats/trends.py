"""Whether features rise or fall with a number, with the subject as the unit."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from skabr.stats.adjusted import robust_fit
from skabr.stats.cells import Floats, ratio
from skabr.stats.confounds import encoded, group_means
from skabr.stats.groups import with_fdr
from skabr.stats.permutation import Ints, codes_of


def trend_tests(
    features: pd.DataFrame, values: Floats, subjects: ArrayLike, confounds: pd.DataFrame
) -> pd.DataFrame:
    """A row a feature: its Spearman correlation with ``values``, given the ``confounds``.

    Rows that share subject and value are averaged first. The errors allow for a subject's several
    values. The interval is Fisher's, with the width that agrees with the test.
    """
    pairs, cell = np.unique([codes_of(subjects), codes_of(values)], axis=1, return_inverse=True)
    table = features.where(np.isfinite(features)).groupby(cell.ravel()).mean().to_numpy(dtype=float)
    given = encoded(confounds) if confounds.size else np.empty((len(values), 0))
    nuisance = np.column_stack(
        [np.ones(len(table)), stats.rankdata(group_means(given, cell.ravel()), axis=0)]
    )
    found, present = np.full((4, table.shape[1]), np.nan), np.isfinite(table)
    patterns = np.unique(present, axis=1, return_inverse=True)[1].ravel()
    for pattern in range(patterns.max(initial=-1) + 1):
        alike = np.flatnonzero(patterns == pattern)
        rows = present[:, alike[0]]
        if len(set(pairs[0, rows])) > 3:
            ranks = stats.rankdata(np.column_stack([pairs[1], table[:, alike]])[rows], axis=0)
            found[:, alike] = _correlations(ranks / len(ranks), nuisance[rows], pairs[0, rows])
    rho, t, df, n_subjects = found
    z = np.arctanh(np.clip(rho, -1 + 1e-12, 1 - 1e-12))
    half = stats.t.ppf(0.975, df) * np.where(
        np.abs(t) > 1e-6, ratio(np.abs(z), np.abs(t)), df**-0.5
    )
    adjusted_for = ", ".join(map(str, confounds.columns))
    columns = {
        "feature": features.columns,
        "statistic": t,
        "df": df,
        "p_value": 2 * stats.t.sf(np.abs(t), df),
        "effect_size": rho,
        "ci_low": np.tanh(z - half),
        "ci_high": np.tanh(z + half),
        "n_subjects": n_subjects,
    }
    effect = "partial " * bool(adjusted_for) + "Spearman's rho"
    named = {"test": "trend on ranks", "effect": effect, "adjusted_for": adjusted_for}
    return with_fdr(pd.DataFrame(columns | named))


def _correlations(ranks: Floats, nuisance: Floats, subjects: Ints) -> Floats:
    """Of the first column with each other one: rho, t, its degrees of freedom and the subjects."""
    fit = robust_fit(ranks[:, 1:], ranks[:, :1], nuisance, subjects)
    if fit is None:
        return np.full((4, 1), np.nan)
    left = ranks - nuisance @ np.linalg.lstsq(nuisance, ranks, rcond=1e-8)[0]
    lengths = np.linalg.norm(left, axis=0)
    rho = ratio(left[:, 0] @ left[:, 1:], lengths[0] * np.where(lengths > 1e-8, lengths, 0)[1:])
    f, _, df, _ = fit[0]
    return np.array([rho, np.sign(rho) * np.sqrt(f), df, np.full(len(f), len(set(subjects)))])
