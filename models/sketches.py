"""Know a training response again from a few numbers, too few to rebuild it."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal
from scipy.spatial.distance import cdist

from skabr.features.base import flat_rows
from skabr.recordings.axis import Axis, Floats

# Model files hold sketches, so changing how one is made needs a new format version.
_LENGTH = 16
_BAND_HZ = (70, 800)  # above drift, and kept by resampling to any usual rate
_FEWEST_TERMS = 64
# A copy lies within a tenth of the response's size, and far nearer than any other response does.
_REACH = (0.01, 0.1)
_SHARE_OF_NEAREST = 0.3


def learn_sketches(values: Floats, axis: Axis) -> dict[str, Any]:
    """A sketch of each distinct response, in no order of the rows, and how near a copy comes."""
    sketches = np.unique(_sketch(values[~flat_rows(values)], axis).round(4), axis=0)
    apart = cdist(sketches, sketches)
    nearest = np.where(apart > _REACH[0], apart, np.inf).min(axis=1, initial=np.inf)
    return {"sketches": sketches, "reach": np.clip(_SHARE_OF_NEAREST * nearest, *_REACH)}


def recognised(values: Floats, axis: Axis, known: dict[str, Any]) -> NDArray[np.bool_]:
    """Whether each row is a copy of a sketched response, in any unit and of either sign."""
    sketches = _sketch(values, axis)
    apart = np.minimum(cdist(sketches, known["sketches"]), cdist(-sketches, known["sketches"]))
    return np.asarray((apart < known["reach"]).any(axis=1) & ~flat_rows(values))


def _sketch(values: Floats, axis: Axis) -> Floats:
    # Resampling is least exact at the ends.
    taper = signal.windows.tukey(axis.n_samples, 0.2)
    terms = fft.dct((values - values.mean(axis=1, keepdims=True)) * taper)
    first, stop = (int(2 * axis.n_samples * hz / axis.sfreq) for hz in _BAND_HZ)
    first = min(first, axis.n_samples // 4)
    band = terms[:, first : max(stop, first + _FEWEST_TERMS)]
    band = band / np.maximum(np.linalg.norm(band, axis=1, keepdims=True), 1e-300)
    length = min(_LENGTH, max(1, band.shape[1] // 2))
    # A hash gives the same signs in every version of NumPy, which its generators do not promise.
    bits = np.frombuffer(hashlib.shake_128(b"skabr").digest(band.shape[1] * length), np.uint8)
    return np.asarray(band @ (bits % 2 * 2.0 - 1).reshape(-1, length) / np.sqrt(length))
