"""Analysis of covariance for any design, on many features at once.

A linear model of class and confounds is fitted to the cell means, with a level for each subject
where the classes share their subjects. Errors are those of Bell and McCaffrey (2002, Survey
Methodology 28, 169-181), which allow for unequal spread and for a subject's several classes. They
are never taken below the classical ones, which a feature with few distinct values would achieve.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg, special

from skabr.stats.cells import Cells, Floats, highest_class, moments, ratio, standardised
from skabr.stats.effects import hedges_g, omega_squared
from skabr.stats.means import aligned

_ROUNDING = 1e-8


def needs_adjusting(cells: Cells) -> bool:
    """Whether there are confounds that the design does not already hold constant."""
    if cells.confounds is None:
        return False
    changing = (moments(cells.confounds.swapaxes(0, 1))[2] > _ROUNDING**2).any()
    return bool(changing) or (cells.recorded.sum(axis=1) == 1).any() or not _is_within(cells)


def _is_within(cells: Cells) -> bool:
    places = np.arange(cells.recorded.size).reshape(cells.recorded.shape)
    return aligned(np.where(cells.recorded, places, np.nan)[..., None])[1][0] == "within"


def adjusted_tests(cells: Cells) -> pd.DataFrame:
    """A row a feature, uncorrected. The effect is in the feature's unadjusted spread, so that it
    compares with the unadjusted effect. NaN where the confounds leave no contrast to test."""
    assert cells.confounds is not None
    usable, design = aligned(cells.values)
    values = np.where(np.isnan(usable), np.nan, standardised(cells.values))
    n_features, n_classes = values.shape[2], len(cells.classes)
    found, means = np.full((4, n_features), np.nan), np.full((n_classes, n_features), np.nan)
    present = np.isfinite(values)
    patterns = np.unique(present.reshape(-1, n_features), axis=1, return_inverse=True)[1].ravel()
    for pattern in range(patterns.max() + 1):
        alike = np.flatnonzero(patterns == pattern)
        subject, label = np.nonzero(present[..., alike[0]])
        nuisance = [np.ones((len(label), 1)), cells.confounds[subject, label]]
        if design[alike[0]] == "within":
            nuisance.append(subject[:, None] == np.unique(subject))
        if len(used := np.unique(label)) > 1:
            rows = values[subject, label][:, alike]
            fit = robust_fit(rows, label[:, None] == used[1:], np.hstack(nuisance), subject)
            if fit is not None:
                found[:, alike], means[np.ix_(used, alike)] = fit
    f, df, df_error, error = found
    p, spread = special.fdtrc(df, df_error, f), moments(moments(values)[2])[1]
    n_subjects = present.any(axis=1).sum(axis=0)
    if n_classes == 2:
        t = np.sign(means[0] - means[1]) * np.sqrt(f)
        columns = {"statistic": t, "df": df_error}
        columns |= hedges_g(t, df_error, np.sqrt(ratio(error, spread)))
    else:
        worth = present.any(axis=0).sum(axis=0) * ratio(2 * spread, error)
        columns = {"statistic": f, "df": df, "df_error": df_error}
        columns |= omega_squared(f, df, df_error, worth, n_subjects)
    highest = highest_class(cells, means, p)
    return cells.table(test="ANCOVA", p_value=p, n_subjects=n_subjects, highest=highest, **columns)


def robust_fit(
    rows: Floats, classes: NDArray[Any], nuisance: Floats, subject: NDArray[np.intp]
) -> tuple[Floats, Floats] | None:
    """F, its two degrees of freedom and the squared error of a typical difference between two
    classes; and the adjusted class means, less that of the first class."""
    known = linalg.orth(nuisance, rcond=_ROUNDING)
    apart = classes - known @ (known.T @ classes)
    contrasts, lengths, _ = np.linalg.svd(apart, full_matrices=False)
    n_contrasts = classes.shape[1]
    df_residual = len(rows) - known.shape[1] - n_contrasts
    if lengths.min() < _ROUNDING or df_residual < 2:
        return None
    residual_maker = np.eye(len(rows)) - known @ known.T - contrasts @ contrasts.T
    residuals = residual_maker @ rows
    same = subject[:, None] == subject
    # A subject pulls the fit towards itself; this undoes the shrinking of its residuals.
    size, directions = np.linalg.eigh(residual_maker * same)
    weights = (directions * np.where(size > _ROUNDING, size, np.inf) ** -0.5) @ directions.T
    weights = weights @ contrasts
    member = subject == np.unique(subject)[:, None]
    shares = np.einsum("sr,rq,rf->fsq", member, weights, residuals, optimize=True)
    covariance = shares.mT @ shares
    robust = np.einsum("fqq->f", covariance)
    classical = n_contrasts * (residuals**2).sum(axis=0) / df_residual
    error = np.where(classical > _ROUNDING**2, np.maximum(robust, classical), np.nan)
    form = (weights @ weights.T * same) @ residual_maker
    df_error = np.trace(form) ** 2 / (form * form.T).sum()
    df = np.nan_to_num(ratio(robust**2, (covariance**2).sum(axis=(1, 2))), nan=1)
    f = ((contrasts.T @ rows) ** 2).sum(axis=0) / error
    solver = np.vstack([np.zeros(len(rows)), np.linalg.pinv(apart)])
    typical = 2 * solver.var(axis=0, ddof=1).sum() * error / n_contrasts
    return np.array([f, df, np.full(len(f), df_error), typical]), solver @ rows
