"""One simulated recording before averaging."""

from dataclasses import replace

import numpy as np
from scipy import fft

from skabr.recordings.axis import Axis, Floats
from skabr.recordings.parameters import require_range
from skabr.recordings.simulator import listener, speech
from skabr.recordings.simulator.cohorts import DESIGNS, MAX_SAMPLES
from skabr.recordings.simulator.listener import Listener
from skabr.recordings.sweeps import Trace

_MICROPHONIC_DELAY_MS = 0.5
_TWITCH_MS = 15.0
_TWITCH_UV = 150.0


def simulate_trace(
    syllable: str = "da",
    *,
    n_sweeps: int = 400,
    sfreq: float | None = None,
    artefacts: float = 0.05,
    microphonic_uv: float = 0.3,
    noise: float = 1.0,
    seed: int = 0,
) -> Trace:
    """Simulate unfiltered EEG of one adult who hears a syllable in alternating polarity.

    Parameters
    ----------
    syllable : {"ba", "da", "ga", "da40"}
        The stimulus. It is repeated every 255 ms, or 125 ms for ``"da40"``, or a little slower.
    n_sweeps : int
        How often it is played.
    sfreq : float, optional
        Sampling rate in Hz; by default that of the stimulus's cohort in `simulate`.
    artefacts : float
        The share of sweeps with a muscle twitch of 150 µV.
    microphonic_uv : float
        The peak of the cochlear microphonic, a copy of the sound that inverts with its polarity.
    noise : float
        The size of the background EEG relative to the usual; 0 leaves the pure response.
    seed : int
        A seed gives the same person whatever the other settings.
    """
    sound = speech.synthesize(syllable).samples
    axis = DESIGNS["stuttering" if syllable == "da40" else "syllables"].axis(sfreq)
    # A whole number of samples before onset, so that the sound starts exactly at its trigger.
    lead = axis.samples(-axis.start_ms)
    axis = replace(axis, start_ms=-lead * axis.period_ms)
    period = listener.padded_length(axis)
    require_range("n_sweeps", n_sweeps, 1, MAX_SAMPLES // period, whole=True)
    require_range("artefacts", artefacts, 0, 1)
    require_range("microphonic_uv", microphonic_uv, 0, 1000)
    require_range("noise", noise, 0, 1000)
    require_range("seed", seed, 0, 2**64, whole=True)

    rng = np.random.default_rng(seed).spawn(1)[0]
    person = Listener.draw(rng)
    lag = np.exp(-2j * np.pi * listener.frequencies(axis) * _MICROPHONIC_DELAY_MS / 1000)
    microphonic = microphonic_uv * listener.spectrum_on(axis, sound) * lag
    positive, negative = person.response(speech.SYLLABLES[syllable], axis)
    pair = fft.irfft([positive + microphonic, negative - microphonic], period)

    turns = np.arange(n_sweeps)
    silence = np.zeros((1, period))
    rows = np.vstack([silence, pair[turns % 2], silence])
    for row in 1 + rng.permutation(n_sweeps)[: round(artefacts * n_sweeps)]:
        rows[row] += _twitch(rng, axis, period)
    length = fft.next_fast_len(rows.size, real=True)
    background = fft.irfft(person.noise(rng, length, axis.sfreq), length)[: rows.size]
    onsets = (turns + 1) * period + lead
    return Trace(rows.ravel() + noise * background, axis.sfreq, onsets, 1 - 2 * (turns % 2))


def _twitch(rng: np.random.Generator, axis: Axis, period: int) -> Floats:
    """A short burst of muscle activity, somewhere within the sweep."""
    centre = rng.uniform(_TWITCH_MS, axis.n_samples * axis.period_ms - _TWITCH_MS)
    offsets = np.arange(period) * axis.period_ms - centre
    carrier = np.cos(2 * np.pi * rng.uniform(150, 400) * offsets / 1000)
    peak = _TWITCH_UV * rng.choice((-1, 1))
    return np.asarray(peak * carrier * np.exp(-((3 * offsets / _TWITCH_MS) ** 2)))
