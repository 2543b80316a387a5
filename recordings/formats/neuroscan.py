"""Neuroscan ``.avg``, which the Brainstem Toolbox also writes.

Bytes 21 to 140 of the header identify the patient and are never decoded.
"""

import struct
from pathlib import Path

import numpy as np
import pandas as pd

from skabr.recordings.axis import Axis
from skabr.recordings.errors import InputError
from skabr.recordings.formats.block import Block
from skabr.recordings.formats.options import Options
from skabr.recordings.formats.units import checked_axis, with_options

MARK = b"Version 3.0"
_HEADER_BYTES, _CHANNEL_BYTES, _SPARE_BYTES = 900, 75, 5


def read_neuroscan(path: Path, options: Options) -> list[Block]:
    raw = path.read_bytes()
    if len(raw) < _HEADER_BYTES:
        raise InputError("This Neuroscan file ends within its header. Copy or export it again.")
    points, n_channels = struct.unpack_from("<HH", raw, 368)
    first = _HEADER_BYTES + n_channels * _CHANNEL_BYTES
    stride = _SPARE_BYTES + 4 * points
    if not n_channels or points < 2 or len(raw) < first + n_channels * stride:
        raise InputError(
            f"Its header claims {n_channels} channels of {points} points, which its {len(raw):,} "
            "bytes do not hold: it is cut short or damaged. Copy or export it again."
        )
    axis, notes = _axis(raw, points, options)
    rows, labels = [], []
    for channel in range(n_channels):
        at = _HEADER_BYTES + channel * _CHANNEL_BYTES
        label = raw[at : at + 10].partition(b"\0")[0].decode("latin-1").strip()
        if label.lower() == "open":
            notes.append("The channel 'Open' is unused and was left out.")
            continue
        (sweeps,) = struct.unpack_from("<H", raw, at + 15)
        (baseline,) = struct.unpack_from("<h", raw, at + 47)
        (calibration,) = struct.unpack_from("<f", raw, at + 71)
        stored = np.frombuffer(raw, "<f4", points, first + channel * stride + _SPARE_BYTES)
        if not (sweeps and calibration and np.isfinite(calibration) and np.isfinite(stored).all()):
            raise InputError(
                f"Channel {channel + 1} has no sweeps, no calibration, or samples that are not "
                "numbers. Export the average again."
            )
        rows.append((stored.astype(float) - baseline) * calibration / sweeps)
        labels.append({"channel": label or str(channel + 1), "sweeps": sweeps, "combined": True})
    if not rows:
        raise InputError("All its channels are 'Open', which means unused. Export it again.")
    how = "Read as a Neuroscan average."
    return [Block(np.array(rows), axis, pd.DataFrame(labels), (how, *notes))]


def _axis(raw: bytes, points: int, options: Options) -> tuple[Axis, list[str]]:
    (rate,) = struct.unpack_from("<H", raw, 376)
    # Single precision holds six digits; the rest would make -40 ms into -39.9999991.
    start_ms, stop_ms = (float(f"{1000 * s:.7g}") for s in struct.unpack_from("<ff", raw, 505))
    start_ms = float(f"{start_ms:.6g}")
    span_ms = stop_ms - start_ms
    if not 0 < span_ms < np.inf:
        raise InputError("Its header gives no valid time span. Export it again.")
    # Writers put the end at the last sample or one period later, and round the rate.
    implied = [1000 * periods / span_ms for periods in (points, points - 1)]
    closest = min(implied, key=lambda candidate: abs(candidate - rate))
    if implied[1] * (1 - 1 / points) - 1 <= rate <= implied[0] * (1 + 1 / points) + 1:
        exact = closest if 0.02 < abs(closest - rate) < 1 else float(rate)
        return with_options(checked_axis(start_ms, exact, points), options)
    contradiction = (
        f"Its sampling rate and its time span disagree: the header says {rate} Hz, but {points} "
        f"points from {start_ms:g} to {stop_ms:g} ms are about {implied[1]:.0f} Hz."
    )
    if options.sfreq is None:
        raise InputError(f"{contradiction} Set read.sfreq to the true rate.")
    axis, notes = with_options(checked_axis(start_ms, options.sfreq, points), options)
    return axis, [f"{contradiction} It was read at {options.sfreq:g} Hz, as asked.", *notes]
