"""Hurst exponents, sample entropy, correlation dimension and Lyapunov exponent, through nolds.

Each function takes one series that is not flat, counts samples and ignores the unit. Lines are
fitted by least squares: the default of nolds, RANSAC, gives another answer each time.
"""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from skabr.features.measures.libraries import import_quietly
from skabr.features.measures.scaling import fit_line
from skabr.recordings.axis import Floats

_GRID = 2.0**-32
_FEWEST_PAIRS = 10


def rescaled_range_exponent(series: Floats, scales: NDArray[np.int64], corrected: bool) -> float:
    """The slope of log R/S; ``corrected`` takes out the slope that white noise has beyond 0.5."""
    return _call("hurst_rs", series, nvals=scales, corrected=corrected, fit="poly")


def dfa_exponent(series: Floats, scales: NDArray[np.int64], order: int) -> float:
    """The slope of log F, with segments that do not overlap, cut from the start."""
    return _call("dfa", series, nvals=scales, order=order, overlap=False, fit_exp="poly")


def sample_entropy(series: Floats, dimension: int, delay: int, tolerance: float) -> float:
    """-ln of the share of matches that hold for one more point; ``tolerance`` is in SDs."""

    def distances(states: Floats, state: Floats) -> Floats:
        return cdist(state[None], states, "chebyshev")[0]

    return _call(
        "sampen", series, emb_dim=dimension, lag=delay, tolerance=tolerance, dist=distances
    )


def correlation_dimension(
    series: Floats, dimension: int, delay: int, theiler: int, radii: Floats
) -> float:
    """The slope of log C(r), for ``radii`` in SDs and pairs more than ``theiler`` samples apart.

    Radii that hold fewer than ten pairs are left out.
    """

    def distances(later_states: Floats, state: Floats) -> Floats:
        found = cdist(state[None], later_states)[0]
        found[:theiler] = np.inf
        return found

    options = {"lag": delay, "rvals": radii, "dist": distances, "fit": "poly", "debug_data": True}
    nolds = import_quietly("nolds")
    _, (log_radii, log_sums, _) = nolds.corr_dim(_standardised(series), dimension, **options)
    # nolds counts each state as its own neighbour, which flattens the slope of a short series.
    n_states = len(series) - (dimension - 1) * delay
    pairs = np.round((np.exp(log_sums) * (n_states - 1) - 1) * n_states / 2)
    return float(fit_line(log_radii, np.log(np.maximum(pairs, 1)), pairs >= _FEWEST_PAIRS).slope)


def lyapunov_exponent(
    series: Floats, dimension: int, delay: int, theiler: int, horizon: int
) -> float:
    """Rosenstein's exponent a sample, from neighbours followed for ``horizon`` samples."""
    options = {"emb_dim": dimension, "lag": delay, "min_tsep": theiler, "fit": "poly"}
    return _call("lyap_r", series, trajectory_len=horizon + 1, **options)


def _call(name: str, series: Floats, **options: Any) -> float:
    """NaN stands for an undefined value, for which nolds may give infinity and a warning."""
    function = getattr(import_quietly("nolds"), name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        value = float(function(_standardised(series), **options))
    return value if np.isfinite(value) else np.nan


def _standardised(series: Floats) -> Floats:
    # On a binary grid sums are exact, so the tests of nolds for a zero range or distance work.
    return np.round((series - series.mean()) / series.std() / _GRID) * _GRID
