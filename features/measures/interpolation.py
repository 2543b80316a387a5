"""Band-limited resampling at any ratio of rates."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

Floats = NDArray[np.float64]

# Together: flat to 0.84 of the lower Nyquist frequency, and 80 dB down from 1.0 when decimating.
_HALF_WIDTH = 32
_KAISER_BETA = 8.0
_ANTI_ALIAS_CUTOFF = 0.92


def resampled_length(n_samples: int, step: float) -> int:
    """How many positions 0, ``step``, 2 ``step`` ... lie within ``n_samples``."""
    return int((n_samples - 1) / step + 1e-4) + 1


def resample(rows: Floats, step: float) -> Floats:
    """Each row at the positions 0, ``step``, 2 ``step`` ..., by a Kaiser-windowed sinc.

    The rates of real devices (6855.0 Hz, 6103.52 Hz) are in no small whole ratio, and a polyphase
    filter at a rounded ratio would let the latencies drift.
    """
    if step == 1:
        return rows.copy()
    cutoff = 1.0 if step < 1 else _ANTI_ALIAS_CUTOFF / step
    reach = int(np.ceil(_HALF_WIDTH * max(1.0, step)))
    positions = np.arange(resampled_length(rows.shape[1], step)) * step
    taps = positions.astype(int)[:, None] + np.arange(1 - reach, reach + 1)
    gaps = taps - positions[:, None]
    weights = np.sinc(cutoff * gaps) * special.i0(_KAISER_BETA * np.sqrt(1 - (gaps / reach) ** 2))
    weights /= weights.sum(axis=1, keepdims=True)
    padded = np.pad(rows, ((0, 0), (reach, reach + 1)), mode="reflect", reflect_type="odd")
    matrix = sparse.csr_array(
        (weights.ravel(), taps.ravel() + reach, np.arange(len(taps) + 1) * taps.shape[1]),
        shape=(len(taps), padded.shape[1]),
    )
    return np.ascontiguousarray((matrix @ padded.T).T)
