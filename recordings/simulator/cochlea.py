"""From a sound to the firing rate of the auditory nerve, place by place."""

import numpy as np
from scipy import signal

from skabr.recordings.simulator.speech import SFREQ, Floats

CENTRES_HZ = np.geomspace(250, 6000, 24)
_RING_MS = 25.0
_KNEE = 0.003  # of the sound's peak; the basilar membrane is linear below this
_COMPRESSION = 0.4
_PHASE_LOCKING_HZ = 1500.0
_ADAPTATION_MS = 3.0
_ADAPTED_SHARE = 0.6


def nerve_rates(sound: Floats) -> Floats:
    """Driven rates of shape (places, samples), in arbitrary units, until the filters are still."""
    times = np.arange(round(_RING_MS * SFREQ / 1000)) / SFREQ
    centres = CENTRES_HZ[:, None]
    # Gammatone filters: the narrow ones of the apex answer late, as the travelling wave does.
    # At the 80 dB of these recordings they are about twice as wide as at threshold.
    widths = 2 * 24.7 * (4.37 * centres / 1000 + 1)
    envelopes = times**3 * np.exp(-2 * np.pi * widths * times)
    filters = (
        envelopes / envelopes.sum(axis=1, keepdims=True) * np.exp(2j * np.pi * centres * times)
    )
    motion = signal.fftconvolve(sound[None], filters, axes=1)
    compressed = motion.real * (np.abs(motion) + _KNEE) ** (_COMPRESSION - 1)
    rates = signal.sosfilt(
        signal.butter(2, _PHASE_LOCKING_HZ, fs=SFREQ, output="sos"), np.maximum(compressed, 0)
    )
    kept = np.exp(-1000 / (_ADAPTATION_MS * SFREQ))
    adapted = rates - _ADAPTED_SHARE * signal.lfilter([1 - kept], [1, -kept], rates)
    return np.asarray(np.maximum(adapted, 0))
