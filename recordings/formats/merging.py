"""Put blocks of responses on one time axis, and never silently."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from skabr.recordings.axis import Axis
from skabr.recordings.errors import InputError
from skabr.recordings.formats.block import MAX_VALUES, Block, Floats, check_size, listed

_ANTI_ALIAS_ORDER = 10
_ANTI_ALIAS_SHARE = 0.4  # of the new rate


def by_axis(blocks: list[Block]) -> list[list[Block]]:
    groups: list[list[Block]] = []
    for block in blocks:
        group = next((each for each in groups if each[0].axis.matches(block.axis)), None)
        if group is None:
            groups.append([block])
        else:
            group.append(block)
    return groups


def on_one_axis(blocks: list[Block], resample_hz: float | None) -> list[Block]:
    groups = by_axis(blocks)
    if resample_hz is None:
        if len(groups) > 1:
            raise InputError(_differing_axes(groups))
        return blocks
    start = max(block.axis.start_ms for block in blocks)
    stop = min(block.axis.stop_ms for block in blocks)
    axis = Axis(start, resample_hz, int((stop - start) * resample_hz / 1000 + 1e-3) + 1)
    if axis.n_samples < 2:
        raise InputError(
            f"At read.resample_hz={resample_hz:g} the responses share fewer than two samples. "
            f"Check the rate and these axes: {listed(group[0].axis for group in groups)}."
        )
    check_size(axis.n_samples * sum(len(b.values) for b in blocks), MAX_VALUES, "resampled values")
    note = f"Resampled to {axis}, from {'; '.join(str(group[0].axis) for group in groups[:5])}."
    return [
        replace(block, values=_resampled(block, axis), axis=axis, notes=(*block.notes, note))
        for block in blocks
    ]


def _differing_axes(groups: list[list[Block]]) -> str:
    one_file = len({block.source for group in groups for block in group}) == 1
    lines = []
    for group in groups[:12]:
        if not one_file:
            members = listed(dict.fromkeys(Path(block.source).name for block in group), most=3)
        else:
            column = "record" if "record" in group[0].meta else "subject"
            names = dict.fromkeys(name for block in group for name in block.meta[column])
            members = f"{column} {listed(names)}"
        lines.append(f"  {group[0].axis}: {members}")
    lowest = min(group[0].axis.sfreq for group in groups)
    return "\n".join(
        [
            f"The responses have {len(groups)} different time axes:",
            *lines,
            f"Set read.resample_hz={lowest:.6g} to resample them onto their common span.",
        ]
    )


def _resampled(block: Block, axis: Axis) -> Floats:
    return resample_onto(block.values, block.axis, axis)


def resample_onto(values: Floats, old: Axis, axis: Axis) -> Floats:
    """The rows at the times of ``axis``, which lies within ``old``; low-passed if it is slower."""
    from scipy import interpolate, signal

    positions = (axis.times - old.start_ms) / old.period_ms
    if axis.sfreq < 0.99 * old.sfreq:
        cutoff = _ANTI_ALIAS_SHARE * axis.sfreq
        sections = signal.butter(_ANTI_ALIAS_ORDER, cutoff, fs=old.sfreq, output="sos")
        values = signal.sosfiltfilt(sections, values, padlen=old.n_samples - 1)
    if np.abs(positions - positions.round()).max() < 1e-3:
        return values[:, positions.round().astype(int)]
    degree = min(5, old.n_samples - 1)
    spline = interpolate.make_interp_spline(np.arange(old.n_samples), values, k=degree, axis=1)
    return np.asarray(spline(positions))
