"""Band-limited resampling at any ratio of rates."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skabr.recordings.axis import Axis, Floats

# Together: flat to 0.84 of the lower Nyquist frequency, and 80 dB down from 1.0 when decimating.
_HALF_WIDTH = 32
_KAISER = np.kaiser(2049, 8.0)
_ANTI_ALIAS_CUTOFF = 0.92
_SAME_RATE = 1.001  # within the rounding of a file's time column

_WEIGHTS_AT_ONCE = 100_000


def resampled_length(n_samples: int, step: float) -> int:
    """How many positions 0, ``step``, 2 ``step`` ... lie within ``n_samples``."""
    return int((n_samples - 1) / step + 1e-4) + 1


def resample(rows: Floats, step: float) -> Floats:
    """Each row at the positions 0, ``step``, 2 ``step`` ... that lie within it."""
    return _interpolate(rows, step * np.arange(resampled_length(rows.shape[1], step)), step)


def resample_onto(rows: Floats, old: Axis, new: Axis) -> Floats:
    """Each row at the times of ``new``, which may overhang ``old`` by a sample."""
    return _interpolate(rows, (new.times - old.start_ms) / old.period_ms, old.sfreq / new.sfreq)


def _interpolate(rows: Floats, positions: NDArray[np.floating], step: float) -> Floats:
    """By a Kaiser-windowed sinc.

    The rates of real devices (6855.0 Hz, 6103.52 Hz) are in no small whole ratio, and a polyphase
    filter at a rounded ratio would let the latencies drift.
    """
    decimates, nearest = step > _SAME_RATE, positions.round().astype(int)
    if not decimates and np.abs(positions - nearest).max() < 1e-3:
        return rows.take(nearest, axis=1, mode="clip")
    reach = int(np.ceil(_HALF_WIDTH * max(1.0, step)))
    pad = reach + int(np.ceil(step)) + 1
    padded = np.pad(rows, ((0, 0), (pad, pad)), mode="reflect", reflect_type="odd").T.copy()
    cutoff = _ANTI_ALIAS_CUTOFF / step if decimates else 1.0
    parts = np.array_split(positions + pad, 1 + len(positions) * 2 * reach // _WEIGHTS_AT_ONCE)
    columns = [_weights(part, reach, cutoff, len(padded)) @ padded for part in parts]
    return np.ascontiguousarray(np.vstack(columns).T)


def _weights(
    positions: NDArray[np.floating], reach: int, cutoff: float, n_samples: int
) -> sparse.csr_array:
    taps = positions.astype(int)[:, None] + np.arange(1 - reach, reach + 1)
    gaps = taps - positions[:, None]
    window = np.interp(gaps / reach, np.linspace(-1, 1, len(_KAISER)), _KAISER)
    weights = np.sinc(cutoff * gaps) * window
    weights /= weights.sum(axis=1, keepdims=True)
    starts = np.arange(len(taps) + 1) * taps.shape[1]
    return sparse.csr_array((weights.ravel(), taps.ravel(), starts), shape=(len(taps), n_samples))
