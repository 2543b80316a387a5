"""The sound that was played."""

import warnings
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from skabr.recordings.errors import InputError


@dataclass(frozen=True, eq=False)
class Stimulus:
    """A sound whose first sample is at stimulus onset.

    Parameters
    ----------
    samples : array of shape (n_samples,)
        Sound pressure, with full scale at ±1.
    sfreq : float
        Sampling rate in Hz.
    """

    samples: NDArray[np.float64]
    sfreq: float

    @property
    def duration_ms(self) -> float:
        return 1000.0 * len(self.samples) / self.sfreq


def read_stimulus(path: str | PathLike[str]) -> Stimulus:
    """Read a WAV file."""
    from scipy.io import wavfile

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            sfreq, raw = wavfile.read(Path(path))
        except Exception as error:
            raise InputError(f"{path} is not a readable WAV file ({error}).") from error
    samples = raw.reshape(len(raw), -1)[:, 0].astype(float)
    return Stimulus(samples / (np.iinfo(raw.dtype).max + 1 if raw.dtype.kind == "i" else 1), sfreq)
