"""Matched filters, on the spectra of responses: class templates, and delay and size against all."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d

from skabr.recordings.axis import Axis, Floats

Spectra = NDArray[np.complex128]
Ints = NDArray[np.intp]

_TINY = 1e-12
# Of the strongest frequency's power. Bands that a filter emptied must not be weighted up again.
_NOISE_FLOOR = 1e-3
# Some difference always remains, so that two classes never tie.
_LEAST_GAIN = 0.01
_N_BANDS = 3


class Grid(NamedTuple):
    """The frequencies and lags at which responses are compared."""

    n_fft: int
    frequencies: Floats
    lags_ms: Floats
    advances: Spectra  # for each lag, the factors that undo it


class Templates(NamedTuple):
    spectra: Spectra
    weights: Floats  # of the frequencies
    counts: Floats  # of the training responses in each class
    lags_ms: Floats  # of the training responses


@functools.lru_cache(maxsize=4)  # every fold asks for the same, and it costs more than a fit
def grid_of(axis: Axis, max_lag_ms: float, high_hz: float) -> Grid:
    # Padding keeps a shifted response from wrapping round.
    n_fft = fft.next_fast_len(axis.n_samples + axis.samples(max_lag_ms), real=True)
    frequencies = fft.rfftfreq(n_fft, 1 / axis.sfreq)[1:]
    frequencies = frequencies[frequencies <= max(high_hz, frequencies[0])]
    # Six steps a cycle of the highest frequency; no lag comes first, to win a tie.
    steps = int(np.ceil(6 * frequencies[-1] * max_lag_ms / 1000))
    lags = np.linspace(-max_lag_ms, max_lag_ms, 2 * steps + 1)
    lags = lags[np.argsort(np.abs(lags), kind="stable")]
    return Grid(n_fft, frequencies, lags, np.exp(2j * np.pi * np.outer(lags, frequencies) / 1000))


def unit_spectra(values: Floats, grid: Grid) -> Spectra:
    centred = values - values.mean(axis=1, keepdims=True)
    spectra = fft.rfft(centred, grid.n_fft)[:, 1 : len(grid.frequencies) + 1]
    size = np.sqrt(_power(spectra).sum(axis=1, keepdims=True))
    return spectra / np.where(size > 0, size, 1)


def learn_templates(
    spectra: Spectra,
    member: Floats,
    grid: Grid,
    n_alignments: int,
    smoothing_hz: float,
    smoothing_ms: float,
) -> Templates:
    """``member`` has a row for each class, which is 1 at its responses."""
    counts, step_hz = member.sum(axis=1), grid.frequencies[0]
    total = _power(spectra).sum(axis=0)  # which no shift changes
    width = max(3, 2 * int(smoothing_hz / step_hz / 2) + 1)
    _, sums, noise, kept, best = _align(spectra, member, total, width, grid, n_alignments)
    present, templates, share = counts > 0, np.zeros_like(sums), step_hz * smoothing_ms / 1000
    templates[present] = _denoised(sums[present], counts[present], noise, kept, share)
    return Templates(templates, 1 / noise, counts, grid.lags_ms[best])


def match(spectra: Spectra, templates: Templates, grid: Grid) -> Floats:
    """The log-likelihood of each template, at its best lag and its best positive size."""
    products = (templates.spectra * templates.weights)[None] * spectra.conj()[:, None]
    sizes = np.sqrt(_power(templates.spectra) @ templates.weights + 1e-300)
    best = _by_lag(products, grid.advances).max(axis=-1) / sizes
    return np.asarray(best * np.abs(best))


def learn_average(spectra: Spectra, grid: Grid) -> tuple[Spectra, Floats, Floats]:
    """The rows aligned to each other; and of each frequency, the inverse of its noise and the
    share of their average that is signal."""
    member, total = np.ones((1, len(spectra))), _power(spectra).sum(axis=0)
    width = max(3, 2 * int(25 / grid.frequencies[0] / 2) + 1)
    aligned, _, noise, kept, _ = _align(spectra, member, total, width, grid, 2)
    return aligned, 1 / noise, kept


def delay_and_size(
    spectra: Spectra, rms: Floats, others: Spectra, weights: Floats, bands: Ints, grid: Grid
) -> Floats:
    """The lag in ms of each row behind the average of ``others``, its log RMS, and how much of
    that average it holds in each of the ``bands``. Noise adds nothing to the last on average."""
    products = others * weights * spectra.conj()
    best = _by_lag(products, grid.advances).argmax(axis=1)
    member = bands[:, None] == np.arange(_N_BANDS)
    held = (products * grid.advances[best].conj()).real @ member
    amplitudes = held / ((_power(others) * weights) @ member + 1e-300) * rms[:, None]
    return np.column_stack([grid.lags_ms[best], np.log(np.maximum(rms, 1e-300)), amplitudes])


def equal_bands(average: Spectra, weights: Floats) -> Ints:
    """The band of each frequency, such that the bands hold equal shares of the weighted power."""
    power = np.cumsum(weights * _power(average))
    return np.minimum((_N_BANDS * power / (power[-1] + 1e-300)).astype(np.intp), _N_BANDS - 1)


def left_out_scores(gram: Floats, member: Floats) -> Floats:
    """How near each row is to the mean of the other rows of each class, from inner products."""
    own = member.swapaxes(-1, -2)
    others = np.maximum(own.sum(axis=-2, keepdims=True) - own, 1)
    towards = (gram - np.diag(np.diag(gram))) @ own
    among = (own * towards).sum(axis=-2, keepdims=True) - 2 * own * towards
    return np.asarray(2 * towards / others - among / np.maximum(others * (others - 1), 1))


def _align(
    spectra: Spectra, member: Floats, total: Floats, width: int, grid: Grid, n_rounds: int
) -> tuple[Spectra, Spectra, Floats, Floats, Ints]:
    """The rows aligned within their classes, their `_estimate`, and each one's lag by number."""
    labels, conjugate = member.argmax(axis=0), spectra.conj()
    aligned, best = spectra, np.zeros(len(spectra), dtype=np.intp)
    sums, noise, kept = _estimate(aligned, member, total, width)
    for _ in range(n_rounds if len(grid.lags_ms) > 1 else 0):
        # A response would always match best at its own place in the mean, so it is left out.
        products = (sums[labels] - aligned) * conjugate * (kept / noise)
        best = _by_lag(products, grid.advances).argmax(axis=1)
        aligned = spectra * grid.advances[best]
        sums, noise, kept = _estimate(aligned, member, total, width)
    return aligned, sums, noise, kept, best


def _estimate(
    spectra: Spectra, member: Floats, total: Floats, width: int
) -> tuple[Spectra, Floats, Floats]:
    """Class sums, the noise power of one response, and the share of a mean that is signal."""
    sums, counts = (member @ spectra.view(np.float64)).view(np.complex128), member.sum(axis=1)
    n_rows, n_present = len(spectra), np.count_nonzero(counts)
    between = (1 / np.maximum(counts, 1)) @ _power(sums)
    between, within = uniform_filter1d([between, total - between], width, mode="nearest")
    noise = np.maximum(within, 0) / max(n_rows - n_present, 1)
    noise += _NOISE_FLOOR * (between + within).max() / n_rows + _TINY
    return sums, noise, np.maximum(1 - n_present * noise / (between + _TINY), _TINY)


def _denoised(sums: Spectra, counts: Floats, noise: Floats, kept: Floats, share: float) -> Spectra:
    """Class means that differ only where, over a ``share`` of the time, they exceed noise."""
    means = sums / counts[:, None] * kept
    common, size, n_classes = means.mean(axis=0), np.sqrt(noise), len(counts)
    n_times = fft.next_fast_len(len(noise))
    gaps = fft.ifft((means - common) / size, n_times)
    by_noise = (kept @ kept) / n_times**2 * (1 / counts).sum() * (1 - 1 / n_classes)
    observed = uniform_filter1d(_power(gaps).sum(axis=0), max(1, int(n_times * share)), mode="wrap")
    real = np.maximum(1 - by_noise / np.maximum(observed, 1e-300), _LEAST_GAIN)
    return np.asarray(common + fft.fft(gaps * real)[:, : len(noise)] * size)


def _power(spectra: Spectra) -> Floats:
    return spectra.real**2 + spectra.imag**2


def _by_lag(products: Spectra, advances: Spectra) -> Floats:
    """The real part of ``products @ advances.conj().T``, at half the cost."""
    flat = products.reshape(-1, products.shape[-1]).view(np.float64)
    return (flat @ advances.view(np.float64).T).reshape(*products.shape[:-1], -1)
