"""From a sound to firing in the brainstem, for each place along the cochlea."""

import numpy as np
from scipy import ndimage, signal

from skabr.recordings.axis import Floats
from skabr.recordings.simulator.speech import SFREQ

CENTRES_HZ = np.geomspace(300, 6000, 24)
_RING_MS = 25.0
_KNEE = 0.003  # of the sound's peak; the basilar membrane is linear below this
_COMPRESSION = 0.5
_PHASE_LOCKING_HZ = 1500.0
_POOLED_PLACES = 2.0
_INHIBITION_MS = 1.5
_INHIBITION = 1.5
_SUSTAINED_SHARE = 0.04


def firing_rates(sound: Floats) -> Floats:
    """Driven rates of shape (places, samples), in arbitrary units, until the cochlea is still."""
    nerve = _nerve_rates(sound)
    # Onset cells listen to neighbouring places and are silenced by slower inhibition, so they
    # fire one volley at the burst and one at each glottal pulse.
    pooled = ndimage.gaussian_filter1d(nerve, _POOLED_PLACES, axis=0)
    kept = np.exp(-1000 / (_INHIBITION_MS * SFREQ))
    inhibition = _INHIBITION * signal.lfilter([1 - kept], [1, -kept], pooled)
    return np.asarray(np.maximum(pooled - inhibition, 0) + _SUSTAINED_SHARE * nerve)


def _nerve_rates(sound: Floats) -> Floats:
    times = np.arange(round(_RING_MS * SFREQ / 1000)) / SFREQ
    centres = CENTRES_HZ[:, None]
    # Gammatone filters: the narrow ones of the apex answer late, as the travelling wave does.
    # Loud sounds widen them, so they have twice the equivalent rectangular bandwidth.
    widths = 2 * 24.7 * (4.37 * centres / 1000 + 1)
    envelopes = times**3 * np.exp(-2 * np.pi * widths * times)
    carriers = np.exp(2j * np.pi * centres * times)
    filters = carriers * envelopes / envelopes.sum(axis=1, keepdims=True)
    motion = signal.fftconvolve(sound[None], filters, axes=1)
    compressed = motion.real * (np.abs(motion) + _KNEE) ** (_COMPRESSION - 1)
    hair_cell = signal.butter(2, _PHASE_LOCKING_HZ, fs=SFREQ, output="sos")
    return np.asarray(signal.sosfilt(hair_cell, np.maximum(compressed, 0)))
