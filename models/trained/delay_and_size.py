"""The delay and the size of a whole response, which single waves and windows show only noisily."""

import numpy as np
from scipy import fft

from skabr.features.base import flat_rows
from skabr.recordings.axis import Axis, Floats
from skabr.stats.permutation import Ints

OVERALL = ["overall_delay_ms", "overall_rms"]
_MAX_LAG_MS = 3.0  # well short of a period of the voice, at which a response repeats


def usual_shape(values: Floats) -> Floats:
    """The sum of the responses, each at unit size."""
    varied = values[~flat_rows(values)]
    centred = varied - varied.mean(axis=1, keepdims=True)
    return np.asarray((centred / np.linalg.norm(centred, axis=1, keepdims=True)).sum(axis=0))


def overall(values: Floats, axis: Axis, shape: Floats) -> Floats:
    """Each row's lag of best correlation with ``shape``, and its RMS about its mean."""
    reach = max(1, min(axis.samples(_MAX_LAG_MS), axis.n_samples // 2))
    n_fft = fft.next_fast_len(axis.n_samples + reach + 1)
    centred = values - values.mean(axis=1, keepdims=True)
    by_lag = fft.irfft(fft.rfft(centred, n_fft) * fft.rfft(shape, n_fft).conj(), n_fft)
    best = by_lag[:, np.arange(-reach, reach + 1)].argmax(axis=1) - reach
    before, at, after = (by_lag[np.arange(len(values)), best + step] for step in (-1, 0, 1))
    bend = before - 2 * at + after
    between = np.clip((before - after) / np.where(bend < 0, 2 * bend, np.inf), -0.5, 0.5)
    found = np.column_stack([(best + between) * axis.period_ms, values.std(axis=1)])
    return np.where(flat_rows(values)[:, None], np.nan, found)


def held_out_overall(values: Floats, axis: Axis, subjects: Ints) -> Floats:
    """The same for training rows, each against the shape of the other subjects."""
    total, found = usual_shape(values), np.empty((len(values), len(OVERALL)))
    for subject in np.unique(subjects):
        own = subjects == subject
        found[own] = overall(values[own], axis, total - usual_shape(values[own]))
    return found
