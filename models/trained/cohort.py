"""The training responses in summary: each group's band, and how its members resemble it.

A group is a class, or everybody. No summary rests on fewer than three people.
"""

from typing import Any

import numpy as np
from scipy import stats

from skabr.features.measures.correlation import cross_correlation, unit_rows
from skabr.models.trained.privacy import FEWEST_TO_AVERAGE
from skabr.recordings.axis import Axis, Floats
from skabr.stats.permutation import Ints
from skabr.stats.single_case import by_subject, control_moments


def learn_cohort(
    values: Floats, groups: Ints, n_groups: int, subjects: Ints, noise: Floats
) -> list[dict[str, Any] | None]:
    """A summary of each group of preprocessed responses; ``noise`` is NaN where unknown."""
    members = [groups == group for group in range(n_groups)]
    return [_summary(values[rows], subjects[rows], noise[rows]) for rows in members]


def _summary(values: Floats, subjects: Ints, noise: Floats) -> dict[str, Any] | None:
    people, person = np.unique(subjects, return_inverse=True)
    if len(people) < FEWEST_TO_AVERAGE:
        return None
    shapes = by_subject(unit_rows(values), subjects)[0]
    # Each is set against the mean of the others, as a new response would be.
    others = shapes.sum(axis=0) - shapes[person]
    found = np.array(control_moments(*by_subject(traits(values, others, noise), subjects)))
    return {
        "people": len(people),
        "band": np.array(control_moments(*by_subject(values, subjects))[:2]),
        "shape": shapes.mean(axis=0),
        "traits": np.where(found[2] >= FEWEST_TO_AVERAGE, found, np.nan),
    }


def traits(values: Floats, shapes: Floats, noise: Floats) -> Floats:
    """Each row's correlation with its row of ``shapes``, and the logs of its size and noise."""
    sizes = np.column_stack([values.std(axis=1), noise])
    fit = (unit_rows(values) * unit_rows(shapes)).sum(axis=1)
    return np.column_stack([fit, np.log(np.where(sizes > 0, sizes, np.nan))])


def correlation_by_lag(
    values: Floats, shapes: Floats, axis: Axis, most_ms: float
) -> tuple[Floats, Floats]:
    """The lags in ms, and each row's correlation at them. At a positive lag the row is late."""
    reach = max(1, min(axis.samples(most_ms), axis.n_samples // 4))
    lags_ms = np.arange(-reach, reach + 1, dtype=float) * axis.period_ms
    return lags_ms, cross_correlation(unit_rows(values), unit_rows(shapes), reach)


def usual_limits(mean: Any, sd: Any, n: Any) -> tuple[Floats, Floats]:
    """Where 95% of new members fall: the values that the single-case test passes at 0.05."""
    half = stats.t.isf(0.025, n - 1) * sd * np.sqrt(1 + 1 / n)
    return mean - half, mean + half


def usual_values(norm: dict[str, Any]) -> tuple[Floats, Floats, Floats]:
    """The centre and `usual_limits` of each feature of a norm, on the scale that its test uses."""
    plain, logged = (
        np.array([mean, *usual_limits(mean, sd, norm["n"])])
        for mean, sd in (norm["plain"], norm["logged"])
    )
    with np.errstate(over="ignore"):
        centre, *limits = np.where(np.isnan(logged[0]), plain, np.exp(logged))
    # A feature of one or two values has no range, and is tested by counting.
    low, high = np.where(np.isnan(norm["levels"][0]), limits, np.nan)
    return np.where(np.isnan(norm["n"]), np.nan, centre), low, high
