"""EDF and BDF. MNE reads the samples; their units and scales are checked here."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from skabr.recordings.axis import Floats
from skabr.recordings.continuous.channels import Channel
from skabr.recordings.continuous.options import Options
from skabr.recordings.continuous.source import (
    MAX_CHANNELS,
    Continuous,
    damaged,
    from_raw,
    opening_in_mne,
    require_channels,
)
from skabr.recordings.continuous.units import microvolts_in
from skabr.recordings.errors import InputError

# Where each field starts, in bytes for each channel, and its width.
_LABEL, _UNIT, _COUNT = (0, 16), (96, 8), (216, 8)
_RANGES = ((104, 8), (112, 8), (120, 8), (128, 8))
_SLOW = "is sampled more slowly than the others. Export it on its own"
_UNSCALED = "has an empty range in the header, so its scale is unknown. Export the file again"


def open_edf(path: Path, options: Options) -> Continuous:
    with path.open("rb") as file:
        header = file.read(256 * (MAX_CHANNELS + 1))
    is_bdf = path.suffix.lower() == ".bdf"
    _check_sizes(header, path, is_bdf)
    labels, counts = _field(header, *_LABEL), map(int, _field(header, *_COUNT))
    rates = {name: n for name, n in zip(labels, counts, strict=True) if "Annotations" not in name}
    # Slower channels, such as a pulse meter's, would be resampled block by block.
    lines = {"status", "trigger", str(options.trigger_channel).lower()}
    fastest = max(rates.values())
    slower = [name for name, n in rates.items() if n < fastest and name.lower() not in lines]
    line = options.trigger_channel if options.trigger_channel in labels else "auto"
    with opening_in_mne() as mne:
        reader = mne.io.read_raw_bdf if is_bdf else mne.io.read_raw_edf
        raw = reader(path, stim_channel=line, exclude=slower, encoding="latin1")
    source = from_raw(raw, options, "BDF" if is_bdf else "EDF")

    # MNE takes a unit that it does not know for volts. Its own factors are undone.
    extras = raw._raw_extras[0]
    places = dict(zip(raw.ch_names, extras["sel"], strict=True))
    applied = dict(zip(raw.ch_names, 1e6 * extras["units"], strict=True))
    units, scaled = _field(header, *_UNIT), _has_scale(header)
    channels, factors = [], {}
    for channel in source.channels:
        unit = units[places[channel.name]]
        microvolts = microvolts_in(unit)
        factors[channel.name] = (microvolts or 1) / applied[channel.name]
        channels.append(
            replace(
                channel,
                is_eeg=bool(microvolts or not unit),
                has_unit=microvolts is not None,
                fault=None if scaled[places[channel.name]] else _UNSCALED,
            )
        )
    channels += [Channel(name, is_eeg=False, fault=_SLOW) for name in slower]

    def read(names: list[str], start: int, stop: int) -> Floats:
        values = source.read(names, start, stop)
        values *= np.array([factors[name] for name in names])[:, None]
        return values

    return replace(source, channels=channels, read=read)


def _text(header: bytes, start: int, width: int) -> str:
    return header[start : start + width].split(b"\0")[0].strip().decode("latin-1")


def _field(header: bytes, start: int, width: int) -> list[str]:
    n_channels = int(_text(header, 252, 4))
    first = 256 + start * n_channels
    return [_text(header, first + width * place, width) for place in range(n_channels)]


def _has_scale(header: bytes) -> list[bool]:
    fields = [[text.replace(",", ".") for text in _field(header, *place)] for place in _RANGES]
    low, high, least, most = np.array(fields, dtype=float)
    spans = (high - low) * (most - least)
    return list(np.isfinite(spans) & (spans != 0))


def _check_sizes(header: bytes, path: Path, is_bdf: bool) -> None:
    if header.startswith(b"\xff") != is_bdf:
        raise damaged(f"it does not start as {path.suffix[1:].upper()} does")
    n_channels, n_records = int(_text(header, 252, 4)), int(_text(header, 236, 8))
    require_channels(n_channels)
    counts = [int(text) for text in _field(header, *_COUNT)]
    # A recorder that was not stopped properly leaves -1 records; the file's length then counts.
    needed = 256 * (n_channels + 1) + max(n_records, 1) * sum(counts) * (3 if is_bdf else 2)
    size = path.stat().st_size
    if min(counts) < 1 or needed > size:
        raise damaged(f"its header calls for {needed:,} bytes, and it has {size:,}")
    if header[195:197] == b"+D":
        raise InputError("The recording has gaps (EDF+D). Export it as continuous, or in parts.")
    if float(_text(header, 244, 8)) <= 0:
        raise damaged("its records have no duration")
