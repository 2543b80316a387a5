"""Turn a range of scales in milliseconds into segment lengths in samples."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skabr.features.measures.scaling import log_scales
from skabr.features.validation import require_number, require_samples
from skabr.recordings.errors import DataWarning, InputError


def scales_in_samples(
    step: Any, *, shortest: int, needed: int, odd: bool = False
) -> NDArray[np.int64]:
    """At least ``needed`` scales from ``step.min_scale_ms`` to ``step.max_scale_ms``.

    None is under ``shortest`` samples. The largest defaults to a quarter of the response, beyond
    which there are too few segments to average, and may be half of it.
    """
    require_number(step, "min_scale_ms", above=0)
    require_number(step, "max_scale_ms", above=step.min_scale_ms, optional=True)
    require_number(step, "n_scales", whole=True, at_least=needed, at_most=1000)
    axis = step.axis_
    smallest = max(axis.samples(step.min_scale_ms), shortest)
    if step.max_scale_ms is None:
        least = 4 * max(smallest + (needed - 1) * (2 if odd else 1), 2 * smallest + 1)
        require_samples(step, axis.n_samples, least, f"scales from {smallest} samples")
        largest = axis.n_samples // 4
    else:
        largest = axis.samples(step.max_scale_ms)
        require_samples(step, axis.n_samples, 2 * largest, f"max_scale_ms={step.max_scale_ms:g}")
    scales = log_scales(smallest, max(smallest, largest), step.n_scales)
    if odd:
        scales = np.unique((scales - 1) | 1)
    if len(scales) < needed:
        raise InputError(
            f"{type(step).__name__} needs {needed} different scales of at least {shortest} "
            f"samples, but there are {len(scales)} from {smallest * axis.period_ms:.3g} to "
            f"{largest * axis.period_ms:.3g} ms. Raise max_scale_ms or n_scales."
        )
    if largest <= 2 * smallest:
        warnings.warn(
            f"{type(step).__name__}: the scales lie within one octave, too little to show a "
            "power law. Lower min_scale_ms or raise max_scale_ms.",
            DataWarning,
            stacklevel=2,
        )
    return scales
