"""One simulated person: from the auditory nerve to the scalp, and the noise there."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from skabr.recordings.axis import Axis, Floats
from skabr.recordings.simulator import pathway, speech
from skabr.recordings.simulator.speech import Syllable

Spectrum = NDArray[np.complex128]

# What one volley of the nerve leaves at the scalp: waves III and V and the trough after them.
# Columns: delay in ms, width in ms, µV per unit of rate.
_GENERATORS = np.array([[4.2, 0.25, 4.0], [6.0, 0.3, 24.0], [6.7, 0.42, -56.0]])
_SWEEP_NOISE_UV = 4.0  # RMS of one sweep from 70 to 2000 Hz
_NOISE_FLOOR_HZ = 900.0  # where the white floor equals the falling EEG spectrum
_ONSET_WEIGHT = 0.45  # real onset waves are no larger than those of the vowel
_MARGIN_MS = 40.0

_PDS_ONSET_DELAY_MS = 0.3
_PDS_LOSS_DB = 3.5


@dataclass(frozen=True)
class Listener:
    """What differs between people."""

    gain: float
    onset_delay_ms: float
    vowel_delay_ms: float
    jitter_ms: float
    places: Floats
    generators: Floats
    noise_uv: float

    @classmethod
    def draw(cls, rng: np.random.Generator, pds: float = 0.0) -> Self:
        """A random adult, with ``pds`` times the default effect of stuttering."""
        delay = rng.normal(0, 0.2)
        along = np.linspace(0, np.pi, len(pathway.CENTRES_HZ))
        places = np.exp(rng.normal(0, 0.3, 3) @ np.cos(np.outer([1, 2, 3], along)))
        return cls(
            gain=rng.lognormal(0, 0.2) * 10 ** (-pds * _PDS_LOSS_DB / 20),
            onset_delay_ms=delay + rng.normal(0, 0.15) + pds * _PDS_ONSET_DELAY_MS,
            vowel_delay_ms=delay + rng.normal(0, 0.35),
            jitter_ms=0.12 * rng.lognormal(0, 0.3),
            places=places / places.sum(),
            generators=_GENERATORS * rng.lognormal(0, [0.005, 0.12, 0.15], _GENERATORS.shape),
            noise_uv=_SWEEP_NOISE_UV * rng.lognormal(0, 0.2),
        )

    def response(self, syllable: Syllable, axis: Axis) -> tuple[Spectrum, Spectrum]:
        """Spectra, on `frequencies`, of the neural response to each polarity."""
        omega = 2 * np.pi * frequencies(axis) / 1000
        delay, width, size = self.generators.T[:, :, None]
        volley = (size * np.exp(-1j * omega * delay - (omega * width) ** 2 / 2)).sum(axis=0)
        volley *= self.gain * np.exp(-((omega * self.jitter_ms) ** 2) / 2)
        delays = np.exp(-1j * np.outer([self.onset_delay_ms, self.vowel_delay_ms], omega))
        positive, negative = ((self.places @ _nerve(syllable, axis)) * delays).sum(axis=1) * volley
        return positive, negative

    def noise(self, rng: np.random.Generator, n_samples: int, sfreq: float) -> Spectrum:
        """The spectrum of the EEG and amplifier noise in ``n_samples`` of one sweep."""
        band = np.linspace(70, 2000, 500)
        scale = self.noise_uv**2 / np.trapezoid(_noise_power(band), band)
        power = scale * _noise_power(fft.rfftfreq(n_samples, 1 / sfreq))
        return np.asarray(fft.rfft(rng.standard_normal(n_samples)) * np.sqrt(power * sfreq / 2))


def padded_length(axis: Axis) -> int:
    """Samples enough that the end of a response does not wrap round to its start."""
    return int(fft.next_fast_len(axis.n_samples + axis.samples(_MARGIN_MS), real=True))


def frequencies(axis: Axis) -> Floats:
    return np.asarray(fft.rfftfreq(padded_length(axis), 1 / axis.sfreq))


def spectrum_on(axis: Axis, values: Floats) -> Spectrum:
    """The spectrum that 20 kHz ``values``, starting at onset, have when sampled on ``axis``."""
    hertz = frequencies(axis)
    step = np.exp(-2j * np.pi * hertz[1] / speech.SFREQ)
    spectrum = signal.czt(values, len(hertz), step) * (hertz < speech.SFREQ / 2)
    shift = np.exp(2j * np.pi * hertz * axis.start_ms / 1000)
    return np.asarray(spectrum * shift * axis.sfreq / speech.SFREQ)


def _noise_power(hertz: Floats) -> Floats:
    return 1 / (hertz**2 + 30**2) + 1 / _NOISE_FLOOR_HZ**2


@lru_cache(maxsize=16)
def _nerve(syllable: Syllable, axis: Axis) -> Spectrum:
    """Shape (polarity, onset or vowel, place, frequency). The same for every listener."""
    sound = speech.speak(syllable)
    rates = np.array([pathway.firing_rates(sound), pathway.firing_rates(-sound)])
    times = np.arange(rates.shape[-1]) * 1000 / speech.SFREQ
    onset = np.interp(times, (speech.BURST_MS / 2, speech.BURST_MS), (1, 0))
    return spectrum_on(axis, np.stack([rates * onset * _ONSET_WEIGHT, rates * (1 - onset)], axis=1))
