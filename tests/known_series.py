"""Series whose scaling is known in closed form."""

import numpy as np
import pandas as pd
from scipy import signal


def timed(rows, sfreq=12_000):
    rows = np.atleast_2d(rows)
    return pd.DataFrame(rows, columns=np.arange(rows.shape[1]) * 1000 / sfreq)


def fractional_noise(hurst, n_rows, n_samples, seed=0):
    """Exact fractional Gaussian noise, by Davies and Harte's circulant embedding."""
    lags = np.arange(n_samples + 1.0)
    power = 2 * hurst
    covariance = (np.abs(lags - 1) ** power - 2 * lags**power + (lags + 1) ** power) / 2
    spectrum = np.fft.rfft(np.concatenate([covariance, covariance[-2:0:-1]])).real
    white = np.random.default_rng(seed).standard_normal((n_rows, 2 * n_samples))
    return np.fft.irfft(np.sqrt(spectrum) * np.fft.rfft(white))[:, :n_samples]


def binomial_cascade(weight, n_levels):
    ones = np.bitwise_count(np.arange(2**n_levels)).astype(float)
    return weight**ones * (1 - weight) ** (n_levels - ones)


def band_noise(n_rows, high_hz=2000, seed=0):
    """A linear Gaussian process: 1024 samples at 12 kHz, from 100 Hz to ``high_hz``."""
    white = np.random.default_rng(seed).standard_normal((n_rows, 3024))
    band = signal.butter(2, (100, high_hz), "band", fs=12_000, output="sos")
    return signal.sosfilt(band, signal.lfilter([1], [1, -0.9], white))[:, -1024:]


def henon(n_samples):
    x = [0.1, 0.1]
    for _ in range(n_samples + 100):
        x.append(1 - 1.4 * x[-1] ** 2 + 0.3 * x[-2])
    return np.array(x[-n_samples:])
