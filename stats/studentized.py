"""The studentized range on fixed grids: SciPy's takes seconds for a study's pairs and windows."""

from functools import lru_cache

import numpy as np
from scipy import interpolate, optimize, special, stats

from skabr.stats.cells import ALPHA

_WIDEST = 24.0  # a range of normal values beyond this has a probability under 1e-60


@lru_cache(maxsize=32)
def _log_normal_tail(n_means: int) -> interpolate.CubicSpline:
    """The log of the chance that the range of standard normal values exceeds a width."""
    widths, top = np.linspace(0, _WIDEST, 961), np.linspace(-9, 21, 301)[:, None]
    below = special.ndtr(top)
    density = n_means * stats.norm.pdf(top) * below ** (n_means - 1)
    # The chance that some other value lies further below the largest, exact far into the tail.
    some = -np.expm1(special.xlog1py(n_means - 1, -special.ndtr(top - widths) / below))
    return interpolate.CubicSpline(widths, np.log(np.trapezoid(density * some, top, axis=0)))


def range_tail(q: float, n_means: int, df: float) -> float:
    """The chance that the studentized range of ``n_means`` means exceeds ``q``."""
    if n_means < 2 or not np.isfinite(q + df):
        return np.nan
    # Integrate over the log of the estimated deviation, from well below where q weighs most.
    reach = 9 / np.sqrt(df)
    log_s = np.linspace(-0.5 * np.log1p(q**2 / df) - reach - 20 / df, min(reach, 2.5), 400)
    weight = np.exp(df * (log_s - np.expm1(2 * log_s) / 2))
    tail = np.exp(_log_normal_tail(int(n_means))(np.minimum(q * np.exp(log_s), _WIDEST)))
    return float(min(weight @ tail / weight.sum(), 1))


@lru_cache(maxsize=256)
def range_critical(n_means: int, df: float) -> float:
    """The studentized range that is exceeded with a chance of 5%."""
    if n_means < 2 or np.isnan(df):
        return np.nan
    return float(optimize.brentq(lambda q: range_tail(q, n_means, df) - ALPHA, 1, 200))
