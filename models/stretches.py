"""The stretches of time into which a response is divided to find where the information is."""

import numpy as np

from skabr.recordings.axis import Axis, Floats

_MOST_STRETCHES = 25


def stretch_edges(axis: Axis) -> Floats:
    """Round times in ms that cover the axis, with an edge at stimulus onset."""
    least = max((axis.stop_ms - axis.start_ms) / _MOST_STRETCHES, 2 * axis.period_ms)
    steps = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10])
    step = steps[steps >= least][0]
    first, last = np.floor(axis.start_ms / step + 1e-9), np.ceil(axis.stop_ms / step - 1e-9)
    return np.asarray((np.arange(first, last + 1) * step).round(9))
