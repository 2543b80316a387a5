"""Raw EEG of any origin, reduced to channels, samples and triggers. No header text is kept."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from skabr.recordings.axis import Floats
from skabr.recordings.continuous.options import Options, trigger_code
from skabr.recordings.errors import InputError
from skabr.recordings.sweeps import BLOCK_SAMPLES, Integers

MAX_CHANNELS = 4096
MAX_TRIGGERS = 5_000_000
_MAX_SAMPLES = 2**33
_MNE_VOLTS = 107
_BAD_STRETCH = re.compile(r"bad(?![a-z])", re.IGNORECASE)
_JOIN = re.compile(r"edge |boundary|new segment", re.IGNORECASE)


@dataclass(frozen=True)
class Continuous:
    """``read(channels, start, stop)`` gives microvolts; ``triggers`` holds each code's samples."""

    kind: str
    sfreq: float
    n_samples: int
    channels: list[str]
    read: Callable[[list[str], int, int], Floats]
    triggers: dict[str, Integers]
    breaks: list[tuple[int, int]] = field(default_factory=list)
    # Codes that are used only if the user names them, and are never shown.
    unlisted: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        if not (1 <= self.sfreq <= 1e6 and 2 <= self.n_samples <= _MAX_SAMPLES):
            raise damaged(f"it claims {self.n_samples} samples at {self.sfreq:g} Hz")


@dataclass(frozen=True)
class Epoched:
    """``read(channels)`` gives microvolts of shape (channels, sweeps, samples).

    ``triggers`` holds each code's rows. Where the rows are averages already, ``n_averaged`` holds
    the number of sweeps in each.
    """

    kind: str
    sfreq: float
    n_samples: int
    channels: list[str]
    read: Callable[[list[str]], Floats]
    triggers: dict[str, Integers]
    start_ms: float
    n_averaged: Integers | None = None
    unlisted: frozenset[str] = frozenset()


Source = Continuous | Epoched


def damaged(cause: str) -> InputError:
    return InputError(f"The file is damaged or incomplete: {cause}. Copy or export it again.")


@contextmanager
def quietly(kind: str) -> Iterator[None]:
    """Keep a library's warnings and errors from the user: they can quote the patient's header."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            raise damaged(f"it cannot be read as {kind} ({type(error).__name__})") from None
    omitted = re.findall(r"Omitted (\d+) annotation", " ".join(str(w.message) for w in caught))
    # A sound recording may have a marker or two from the moment it was stopped.
    if sum(map(int, omitted)) > 2:
        raise damaged("it has triggers beyond its last sample")


def by_code(codes: Any, places: Any) -> dict[str, Integers]:
    """The sorted, distinct ``places`` of each code, with numbers in their natural order."""
    labels, which = np.unique(codes, return_inverse=True)
    order = np.argsort(which, kind="stable")
    groups = np.split(np.asarray(places, dtype=np.int64)[order], np.cumsum(np.bincount(which))[:-1])
    found: dict[str, Integers] = {}
    for label, group in zip(labels, groups, strict=False):
        code = trigger_code(label)
        found[code] = np.union1d(found.get(code, group), group)
    return dict(sorted(found.items(), key=lambda item: (len(item[0]) * item[0].isdigit(), item[0])))


def from_object(eeg: Any, options: Options, kind: str) -> Source:
    """Wrap an MNE ``Raw``, ``Epochs``, ``Evoked`` or list of ``Evoked``."""
    import mne

    if isinstance(eeg, mne.io.BaseRaw):
        return _from_raw(eeg, options, kind)
    if isinstance(eeg, mne.BaseEpochs):
        return _from_epochs(eeg, kind)
    averages = list(eeg) if isinstance(eeg, list | tuple) else [eeg]
    if averages and all(isinstance(average, mne.Evoked) for average in averages):
        return _from_evoked(averages, kind)
    raise InputError(
        f"A {type(eeg).__name__} is not MNE data. Give a Raw, Epochs, Evoked or list of Evoked."
    )


def _voltage_channels(eeg: Any) -> list[str]:
    described = zip(eeg.info["chs"], eeg.get_channel_types(), strict=True)
    return [ch["ch_name"] for ch, kind in described if ch["unit"] == _MNE_VOLTS and kind != "stim"]


def _positions(eeg: Any, channels: list[str]) -> list[int]:
    # MNE takes a name such as "eeg" or "all" for a whole type of channel.
    return [eeg.ch_names.index(name) for name in channels]


def _from_raw(raw: Any, options: Options, kind: str) -> Continuous:
    def read(channels: list[str], start: int, stop: int) -> Floats:
        with quietly(kind):
            volts = raw.get_data(_positions(raw, channels), start, stop, verbose="error")
            return np.asarray(1e6 * volts, dtype=float)

    sfreq, n_samples = float(raw.info["sfreq"]), int(raw.n_times)
    source = Continuous(kind, sfreq, n_samples, _voltage_channels(raw), read, {})
    read(raw.ch_names[:1], n_samples - 1, n_samples)  # a truncated file fails here, and at once

    notes = raw.annotations
    starts = np.round((notes.onset - raw.first_time) * sfreq).astype(np.int64)
    labels = np.array(notes.description.tolist(), dtype=str)
    bad = np.array([bool(_BAD_STRETCH.match(label)) for label in labels], dtype=bool)
    joins = np.array([bool(_JOIN.match(label)) for label in labels], dtype=bool)
    stops = starts + np.ceil(np.where(bad, notes.duration, 0) * sfreq).astype(np.int64)
    breaks = list(zip(starts[bad | joins].tolist(), stops[bad | joins].tolist(), strict=True))

    marked = by_code(labels[~(bad | joins)], starts[~(bad | joins)])
    # Text that occurs once or twice is a comment, which may name the patient.
    unlisted = {code for code, at in marked.items() if len(at) < 3 and not _is_code(code)}
    pulses, resting = _pulses(raw, read, options)
    triggers = marked | pulses
    if resting not in marked:
        unlisted.add(resting)
    return replace(source, triggers=triggers, breaks=breaks, unlisted=frozenset(unlisted))


def _is_code(text: str) -> bool:
    return text.isdigit() and len(text) <= 3


def _pulses(
    raw: Any, read: Callable[[list[str], int, int], Floats], options: Options
) -> tuple[dict[str, Integers], str]:
    """Each change of the trigger channel to a code other than 0, and the code that it rests at."""
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    lines = [name for name, kind in kinds if kind == "stim"]
    if options.trigger_channel is not None and options.trigger_channel not in lines:
        raise InputError(
            f"There is no trigger channel {options.trigger_channel!r}. "
            + (f"Choose from {', '.join(lines)}." if lines else "Leave trigger_channel out.")
        )
    if not lines:
        return {}, "0"
    combined = [name for name in ("STI101", "STI 014") if name in lines]
    line = options.trigger_channel or (combined or lines)[0]
    samples, codes, n_changes = [], [], 0
    for start in range(0, raw.n_times, BLOCK_SAMPLES):
        # Blocks overlap by a sample, so that a change between two of them is seen.
        stretch = read([line], start, min(start + BLOCK_SAMPLES + 1, raw.n_times))[0] / 1e6
        levels = np.nan_to_num(stretch).clip(-(2**62), 2**62).round().astype(np.int64)
        levels &= options.trigger_mask
        changes = 1 + np.flatnonzero(np.diff(levels))
        if start == 0:
            changes = np.append(0, changes)
        samples.append(start + changes)
        codes.append(levels[changes])
        n_changes += len(changes)
        if n_changes > 2 * MAX_TRIGGERS:
            raise InputError(
                f"{line} holds over {MAX_TRIGGERS:,} triggers. Check trigger_channel and "
                "trigger_mask."
            )
    at, code = np.concatenate(samples), np.concatenate(codes)
    distinct, which = np.unique(code, return_inverse=True)
    resting = distinct[np.bincount(which, np.diff(at, append=raw.n_times)).argmax()]
    # The level at the first sample is no change. A line that touches 0 between codes rests there.
    pulse = (code != 0) & (at > 0)
    rests_at_zero = 2 * np.count_nonzero(code == 0) >= pulse.sum()
    return by_code(code[pulse], at[pulse]), "0" if rests_at_zero else str(resting)


def _from_epochs(epochs: Any, kind: str) -> Epoched:
    with quietly(kind):
        # Reading lazy epochs drops the bad ones, which must not happen to the caller's object.
        loaded = epochs if epochs.preload else epochs.copy().drop_bad(verbose="error")

    def read(channels: list[str]) -> Floats:
        with quietly(kind):
            volts = loaded.get_data(_positions(loaded, channels), verbose="error")
            return np.asarray(1e6 * volts.swapaxes(0, 1), dtype=float)

    numbers, rows = loaded.events[:, 2], np.arange(len(loaded.events))
    names = {number: name for name, number in loaded.event_id.items()}
    named, numbered = by_code([names[number] for number in numbers], rows), by_code(numbers, rows)
    sfreq, times = float(loaded.info["sfreq"]), loaded.times
    channels, aliases = _voltage_channels(loaded), frozenset(numbered.keys() - named.keys())
    return Epoched(
        kind, sfreq, len(times), channels, read, numbered | named, 1e3 * times[0], unlisted=aliases
    )


def _from_evoked(averages: list[Any], kind: str) -> Epoched:
    first = averages[0]
    for other in averages[1:]:
        if other.ch_names != first.ch_names or not np.array_equal(other.times, first.times):
            raise InputError("The averages differ in channels or times. Read them one at a time.")

    def read(channels: list[str]) -> Floats:
        picked = _positions(first, channels)
        return 1e6 * np.stack([average.data[picked] for average in averages], axis=1, dtype=float)

    names = [average.comment or "average" for average in averages]
    if len(set(map(trigger_code, names))) < len(names):
        raise InputError("Several averages have the same comment. Give each its own name.")
    return Epoched(
        kind,
        float(first.info["sfreq"]),
        len(first.times),
        _voltage_channels(first),
        read,
        by_code(names, np.arange(len(names))),
        start_ms=1e3 * first.times[0],
        n_averaged=np.array([average.nave for average in averages], dtype=np.int64),
    )
