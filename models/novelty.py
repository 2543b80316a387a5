"""Tell when a response is unlike those that a model was trained on."""

from typing import Any

import numpy as np
from scipy import fft, stats

from skabr.recordings.axis import Axis, Floats

_BAND_EDGES_HZ = (0, 100, 200, 400, 800, 1600, np.inf)
_MAX_LAG_MS = 1.0
# For each of the eight traits, so about one usual response in a hundred is flagged.
_FALSE_ALARMS = 0.001
# Bands that a filter has emptied hold only rounding, which must not count as a difference.
_LEAST_SHARE = 1e-3


def learn_usual(values: Floats, axis: Axis) -> dict[str, Any]:
    """The range of each trait that a new response of the same kind would fall in."""
    unit = _unit_rows(values)
    total, n = unit.sum(axis=0), len(values)
    # Each is compared with the mean of the others, as a new response would be.
    traits = _traits(values, total - unit, axis)
    reach = stats.t.isf(_FALSE_ALARMS / 2, n - 1) * np.sqrt(1 + 1 / n)
    half = reach * np.maximum(traits.std(axis=0, ddof=1), 0.05)
    return {"shape": total, "low": traits.mean(axis=0) - half, "high": traits.mean(axis=0) + half}


def oddities(values: Floats, axis: Axis, usual: dict[str, Any]) -> list[str]:
    """For each response, how it is unlike the training data; "" where it is not."""
    traits = _traits(values, usual["shape"][None], axis)
    findings = []
    for below, above in zip(traits < usual["low"], traits > usual["high"], strict=True):
        found = {
            "much smaller": below[0],
            "much larger": above[0],
            "another shape": below[1],
            "another spectrum": (below | above)[2:].any(),
        }
        findings.append(", ".join(name for name, seen in found.items() if seen))
    return findings


def _unit_rows(values: Floats) -> Floats:
    centred = values - values.mean(axis=1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-300)


def _traits(values: Floats, shapes: Floats, axis: Axis) -> Floats:
    """Log size, best correlation with the usual shape, and the log share of power in each band."""
    lag = axis.samples(_MAX_LAG_MS)
    n_fft = fft.next_fast_len(axis.n_samples + lag)
    spectra = fft.rfft(_unit_rows(values), n_fft)
    by_lag = fft.irfft(spectra * fft.rfft(_unit_rows(shapes), n_fft).conj(), n_fft)
    likeness = by_lag[:, np.arange(-lag, lag + 1)].max(axis=1)
    band = np.digitize(fft.rfftfreq(n_fft, 1 / axis.sfreq), _BAND_EDGES_HZ[1:])
    shares = (
        np.abs(spectra) ** 2 @ (band[:, None] == np.arange(len(_BAND_EDGES_HZ) - 1)) * 2 / n_fft
    )
    size = np.log(np.maximum(values.std(axis=1), 1e-300))
    return np.column_stack([size, likeness, np.log(shares + _LEAST_SHARE)])
