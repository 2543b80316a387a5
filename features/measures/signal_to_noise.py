"""Has a stretch more power than the noise before the stimulus, or the noise between repeats?

Each test takes the share of a weighted power that falls to the noise. Without a response that share
is near a beta distribution, whose degrees of freedom follow from the row's own spectrum. The
weights depend only on what both sides hold together, so they favour neither.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray
from scipy import fft, ndimage, special

from skabr.recordings.axis import Floats

_MAINS_HZ = (50.0, 60.0)
_DRIFT_HZ = 15.0
_MAX_DRIFT_DEGREE = 40
_TOP_HZ = 700.0  # brainstem responses fade above this
_SMOOTHING_HZ = 400.0  # several harmonics of a voice, so that these keep their weight
_FLOOR = 0.1  # of the mean power; bands that a filter has emptied hold only leakage
_WINDOW_S = 0.04
_RAMP_S = 0.002
# Real noise is not quite stationary, nor are neighbouring frequencies quite independent.
_TRUSTED_OF_BASELINE, _TRUSTED_OF_REPEATS = 0.8, 0.9
_NOTHING = 1e-20  # of a power: mere rounding


@dataclass(frozen=True)
class Band:
    """The frequencies that count, and the sampling rate, in Hz."""

    low: float
    high: float
    sfreq: float

    def holds(self, hz: NDArray[np.floating]) -> NDArray[np.bool_]:
        return (hz >= self.low) & (hz <= self.high)


def without_hum_and_drift(rows: Floats, band: Band) -> Floats:
    """The rows less the mains' fundamentals and a polynomial that follows slow waves."""
    seconds = rows.shape[1] / band.sfreq
    degree = min(2 + int(np.pi * seconds * min(_DRIFT_HZ, band.low / 4)), _MAX_DRIFT_DEGREE)
    return _less_fit(rows, band.sfreq, degree)


def within_band(rows: Floats, band: Band) -> Floats:
    """The rows `without_hum_and_drift`, and filtered gently to the band."""
    hz = np.arange(rows.shape[1]) * band.sfreq / 2 / rows.shape[1]
    gains = _above(band.low, hz) / (1 + (hz / band.high) ** 8)
    return np.asarray(fft.idct(gains * fft.dct(without_hum_and_drift(rows, band))))


def against_baseline(rows: Floats, n_quiet: int, stretch: slice, band: Band) -> Floats:
    """Columns of the p-value and the ratio of powers of ``stretch`` to the first ``n_quiet``.

    Both parts are cut into windows of one length, so that their spectra leak alike. Each cosine of
    a window is one degree of freedom, which counts as far as it has weight.
    """
    # A filter, since a polynomial would take more from the ends, and so from the baseline.
    hz = np.arange(rows.shape[1]) * band.sfreq / 2 / rows.shape[1]
    rows = fft.idct(_above(band.low, hz) * fft.dct(_less_fit(rows, band.sfreq, degree=1)))
    before, after = rows[:, :n_quiet], rows[:, stretch]
    length = min(before.shape[1], after.shape[1], round(_WINDOW_S * band.sfreq))
    spacing = band.sfreq / 2 / length
    hz = spacing * np.arange(length)
    inside = band.holds(hz)
    if not inside.any():
        return np.full((len(before), 2), np.nan)
    n_before, n_after = before.shape[1] / length, after.shape[1] / length
    noise = n_before * _mean_spectrum(before, length)[:, inside]
    total = noise + n_after * _mean_spectrum(after, length)[:, inside]
    weights = _weights(total, hz[inside], spacing)
    parts = weights * total
    n_cosines = parts.sum(axis=1) ** 2 / (parts**2).sum(axis=1)
    concentration = _TRUSTED_OF_BASELINE * (n_cosines * ((n_before + n_after) / 2 + 1) - 1)
    return _test(noise, total, weights, n_before / (n_before + n_after), concentration)


def among_repeats(repeats: Floats, stretch: slice, band: Band) -> Floats:
    """The p-value and the ratio of powers of the mean of ``repeats``, of shape (repeats, samples).

    The noise is their spread about that mean. The variance of the share is Bartlett's, from the
    products of the repeats' autocorrelations, and so allows for any spectrum and unequal noise.
    """
    rows = without_hum_and_drift(repeats, band)[:, stretch]
    k, n = rows.shape
    from_end = np.minimum(np.arange(n), np.arange(n)[::-1]) + 0.5
    taper = np.sin(np.pi / 2 * np.minimum(from_end / min(_RAMP_S * band.sfreq, n / 5), 1)) ** 2
    length = 2 * fft.next_fast_len(n, real=True)
    hz = fft.rfftfreq(length, 1 / band.sfreq)
    inside = band.holds(hz)
    spectra = fft.rfft(rows * taper, length)[:, inside]
    powers = np.abs(spectra) ** 2
    total = powers.sum(axis=0, keepdims=True)
    noise = (np.abs(spectra - spectra.mean(axis=0)) ** 2).sum(axis=0, keepdims=True)
    if noise.sum() <= _NOTHING * total.sum():  # copies, not repeats
        return np.full(2, np.nan)
    weights, weighted = _weights(total, hz[inside], hz[1]), np.zeros((k, len(hz)))
    weighted[:, inside] = weights * powers
    r = fft.irfft(weighted)[:, :n]
    r /= r[:, 0].sum()
    pairs = (r.sum(axis=0) ** 2 - (r**2).sum(axis=0)) / np.maximum(1 - np.arange(n) / n, 0.1)
    variance = 2 * (2 * pairs.sum() - pairs[0]) / k**2 * (taper**4).sum() / (taper @ taper) ** 2
    concentration = _TRUSTED_OF_REPEATS * ((k - 1) / k**2 / max(variance, _NOTHING) - 1)
    return np.asarray(_test(noise, total, weights, (k - 1) / k, np.array([concentration]))[0])


def _above(low: float, hz: Floats) -> Floats:
    """The gains of a high-pass filter that passes most from ``low`` on."""
    return np.asarray(1 - 1 / (1 + (hz / (0.7 * low)) ** 4))


def _less_fit(rows: Floats, sfreq: float, degree: int) -> Floats:
    n = rows.shape[1]
    phases = 2 * np.pi * np.outer(np.arange(n) / sfreq, _MAINS_HZ)
    shapes = np.hstack([legvander(np.linspace(-1, 1, n), degree), np.sin(phases), np.cos(phases)])
    basis = np.linalg.qr(shapes)[0]
    centred = rows - rows.mean(axis=1, keepdims=True)
    return np.asarray(centred - centred @ basis @ basis.T)


def _mean_spectrum(rows: Floats, length: int) -> Floats:
    """The mean square of each cosine, over the fewest windows that cover the rows."""
    n = rows.shape[1]
    starts = np.linspace(0, n - length, -(-n // length)).round().astype(int)
    return np.asarray((fft.dct(rows[:, starts[:, None] + np.arange(length)]) ** 2).mean(axis=1))


def _weights(powers: Floats, hz: NDArray[np.floating], spacing: float) -> Floats:
    """Flatten the spectrum, which gives the most degrees of freedom, where responses can be."""
    smooth = ndimage.uniform_filter1d(powers, int(_SMOOTHING_HZ / spacing) | 1, axis=1)
    floor = _FLOOR * powers.mean(axis=1, keepdims=True)
    return np.asarray(1 / (smooth + floor) / (1 + (hz / max(_TOP_HZ, 2 * hz[0])) ** 4))


def _test(
    noise: Floats, total: Floats, weights: Floats, expected: float, concentration: Floats
) -> Floats:
    """``expected`` is the noise's share without a response; the last is the beta's a + b."""
    share = np.minimum((weights * noise).sum(axis=1) / (weights * total).sum(axis=1), 1)
    concentration = np.maximum(concentration, 0.5)
    p = special.betainc(concentration * expected, concentration * (1 - expected), share)
    ratio = (total - noise).sum(axis=1) / noise.sum(axis=1) * expected / (1 - expected)
    return np.column_stack([p, np.maximum(ratio, _NOTHING)])
