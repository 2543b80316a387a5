"""The arithmetic of the Brainstem Toolbox (Skoe and Nicol, 2013), where ours differs by default."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from skabr.recordings.axis import Axis, Floats

# The Bio-logic system's own, at whatever rate.
_BIOMARK_RAMP, _BIOMARK_POINTS = 13, 4096
_RAMP_S = 0.002
_REACH = 2


def nearest_sample(axis: Axis, time_ms: float) -> int:
    """The toolbox rounds a time to a sample, where we keep to the samples within a stretch."""
    return min(max(axis.samples(time_ms - axis.start_ms), 0), axis.n_samples - 1)


def baseline(rows: Floats, axis: Axis) -> Floats:
    """The part before the stimulus, with the sample nearest to onset."""
    return rows[:, : nearest_sample(axis, 0.0) + 1]


def band_amplitudes(
    frames: Floats, bands_hz: NDArray[np.int64], sfreq: float, *, biomark: bool, scaled: bool
) -> Floats:
    """The mean |DFT| in each band, of shape (rows, bands, frames); ``scaled`` by 2/N or not."""
    n = frames.shape[-1]
    ramp = min(_BIOMARK_RAMP if biomark else int(_RAMP_S * sfreq + 0.5), n // 2)
    rise = np.hanning(2 * ramp)[:ramp]
    taper = np.concatenate([rise, np.ones(n - 2 * ramp), rise[::-1]])
    tapered = (frames - frames.mean(axis=-1, keepdims=True)) * taper
    tapered -= tapered.mean(axis=-1, keepdims=True)
    # The toolbox drops the end of a stretch that is longer than its transform; we lengthen that.
    points = max(_BIOMARK_POINTS if biomark else round(sfreq), n)
    bins = np.minimum(np.floor(bands_hz * points / sfreq + 0.5).astype(int), points // 2)
    amplitudes = np.empty((len(frames), len(bins), frames.shape[1]))
    for row, parts in enumerate(tapered):
        spectrum = np.abs(fft.rfft(parts, points))
        amplitudes[row] = [spectrum[:, first : last + 1].mean(axis=1) for first, last in bins]
    return amplitudes * (2 / n if scaled else 1)


def sliding_correlations(rows: Floats, sound: Floats, starts: NDArray[np.int64]) -> Floats:
    """Pearson's r, shaped (rows, starts), of the fixed ``sound`` with each row from each start."""
    centred, r = sound - sound.mean(), np.empty((len(rows), len(starts)))
    for column, start in enumerate(starts):
        part = rows[:, start : start + len(sound)]
        part = part - part.mean(axis=1, keepdims=True)
        norms = np.linalg.norm(part, axis=1)
        norms[norms <= 1e-9 * np.abs(rows).max(axis=1)] = np.nan
        r[:, column] = part @ centred / norms / np.linalg.norm(centred)
    return r


def extreme_samples(rows: Floats, seeds: Floats, signs: Floats) -> Floats:
    """The highest (sign 1) or lowest sample within two of each seed; of equals, the nearest."""
    steps = np.array(sorted(range(-_REACH, _REACH + 1), key=abs))
    near = np.floor(np.nan_to_num(seeds) + 0.5).astype(int)[..., None] + steps
    near = np.clip(near, 0, rows.shape[1] - 1)
    heights = signs[:, None] * rows[np.arange(len(rows))[:, None, None], near]
    best = np.take_along_axis(near, heights.argmax(axis=2)[..., None], axis=2)[..., 0]
    return np.where(np.isnan(seeds), np.nan, best)


def area_above_end(rows: Floats, starts: Floats, stops: Floats) -> Floats:
    """The sum of each row above its level at ``stops``, from ``starts``, both ends included.

    The toolbox takes a sample to last the time from the first to the last over their number.
    """
    n = rows.shape[1]
    levels = np.take_along_axis(rows, np.nan_to_num(stops).astype(int)[:, None], axis=1)
    inside = (np.arange(n) >= starts[:, None]) & (np.arange(n) <= stops[:, None])
    sums = np.sum(rows - levels, axis=1, where=inside)
    return np.where(np.isnan(starts + stops), np.nan, sums * (n - 1) / n)
