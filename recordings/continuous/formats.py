"""Recognise a file of raw EEG and open it. MNE trusts headers, so their sizes are checked first."""

import inspect
import re
import struct
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path

from skabr.recordings.continuous import gtec
from skabr.recordings.continuous.brainvision import open_brainvision
from skabr.recordings.continuous.brainvision_files import Header
from skabr.recordings.continuous.companions import HEADER_SUFFIXES, bad_in_bids, beside
from skabr.recordings.continuous.edf import open_edf
from skabr.recordings.continuous.eeglab import open_eeglab
from skabr.recordings.continuous.options import Options
from skabr.recordings.continuous.source import (
    Source,
    damaged,
    from_object,
    opening_in_mne,
    quietly,
    require_channels,
)
from skabr.recordings.errors import InputError
from skabr.recordings.formats.text import is_text
from skabr.recordings.wording import listed

_SUFFIXES = {
    "BDF": ".bdf",
    "EDF": ".edf",
    "BrainVision": ".vhdr",
    "EEGLAB": ".set",
    "FIF": ".fif",
    "Neuroscan": ".cnt",
}
_SIGNATURES = {
    "BDF": rb"\xffBIOSEMI",
    "EDF": rb"0 {7}.{160}\d\d.\d\d.\d\d",
    "BrainVision": rb"(\xef\xbb\xbf)?Brain ?Vision [^\r\n]*Header File",
    "FIF": rb"\0\0\0\x64\0\0\0\x1f\0\0\0\x14",
}
_NEUROSCAN_MARK = b"Version 3.0"
_FIF_BLOCK_START, _FIF_BLOCK_END, _FIF_EVOKED, _FIF_EPOCHS = 104, 105, 104, 373


def is_continuous(path: str | PathLike[str]) -> bool:
    """Whether the file is raw EEG by its first bytes or, if these are damaged, by its suffix."""
    try:
        return Path(path).is_file() and (_kind(Path(path)) is not None or _is_part(Path(path)))
    except OSError:
        return False


def _head(path: Path, n_bytes: int) -> bytes:
    with path.open("rb") as file:
        return file.read(n_bytes)


def _kind(path: Path) -> str | None:
    head = _head(path, 256)
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return kind
    if gtec.is_gtec(path, head):
        return "g.tec"
    return next((kind for kind, end in _SUFFIXES.items() if path.suffix.lower() == end), None)


def _is_part(path: Path) -> bool:
    """Whether the file is the samples or the markers of a header. Others use .eeg too."""
    if path.suffix.lower() != ".eeg":
        return path.suffix.lower() in HEADER_SUFFIXES
    head = _head(path, 4096)
    return bool(_headers(path)) or not (is_text(head) or head.startswith(_NEUROSCAN_MARK))


def _headers(part: Path) -> list[Path]:
    suffix = HEADER_SUFFIXES[part.suffix.lower()]
    namesake = beside(part, part.stem + suffix)
    if suffix == ".set":
        return [namesake] if namesake else []
    naming = []
    for header in sorted(each for each in part.parent.iterdir() if each.suffix.lower() == suffix):
        with suppress(InputError, OSError, ValueError):
            if Header(header).names(part):
                naming.append(header)
    return naming


def header_of(path: Path) -> Path:
    """The header of a file of samples or markers; any other file is its own."""
    if path.suffix.lower() not in HEADER_SUFFIXES or not path.is_file() or _kind(path):
        return path
    suffix, headers = HEADER_SUFFIXES[path.suffix.lower()], _headers(path)
    if len(headers) > 1:
        raise InputError(
            f"It belongs to {listed(each.name for each in headers)}. Give one of them."
        )
    if headers:
        return headers[0]
    if namesake := beside(path, path.stem + suffix):
        raise InputError(
            f"It is part of a recording, but {namesake.name} does not name it. Give the header, "
            "and after renaming the files put the new names into it."
        )
    raise InputError(
        f"It is only part of a recording, whose header ({path.stem}{suffix}) is not beside it. "
        f"Keep the files together, and give the {suffix} file."
    )


def open_source(path: Path, options: Options) -> tuple[Source, Path]:
    """The recording, and the header that it was read through."""
    try:
        path = header_of(path)
        kind = _kind(path) if path.is_file() else None
    except OSError as error:
        raise InputError(f"It cannot be read: {error.strerror}. Check its permissions.") from None
    if not path.exists():
        raise InputError("There is no such file. Check the name and the folder.")
    if kind is None:
        raise InputError(f"This is not raw EEG. Give a file of {', '.join(_SUFFIXES)} or g.tec.")
    if path.stat().st_size == 0:
        raise damaged("it is empty")
    if path.suffix.lower() == ".ahdr":  # its samples are laid out otherwise than it says
        raise InputError("It is BrainVision's protected format. Export it from Analyzer as .vhdr.")
    if kind in _SUFFIXES and path.suffix.lower() != _SUFFIXES[kind]:
        raise InputError(f"It holds {kind} data. Rename it to end in {_SUFFIXES[kind]}.")
    with quietly(kind):
        source, bad = _OPENERS[kind](path, options), bad_in_bids(path)
    channels = [replace(each, is_bad=each.is_bad or each.name in bad) for each in source.channels]
    return replace(source, channels=channels), path


def _open_fif(path: Path, options: Options) -> Source:
    blocks = _fif_blocks(path)
    with opening_in_mne() as mne:
        if _FIF_EPOCHS in blocks:
            eeg = mne.read_epochs(path, preload=False)
        else:
            eeg = mne.read_evokeds(path) if _FIF_EVOKED in blocks else mne.io.read_raw_fif(path)
    return from_object(eeg, options, "FIF")


def _fif_blocks(path: Path) -> set[int]:
    """The kinds of block in the file, found by a walk that proves that each tag lies within it."""
    blocks, depth, place, end = set(), 0, 0, path.stat().st_size
    with path.open("rb") as file:
        while 0 <= place < end:
            file.seek(place)
            kind, _, size, following = struct.unpack(">iiii", file.read(16))
            if size < 0 or place + 16 + size > end or 0 < following <= place:
                raise damaged(f"the tag at byte {place:,} does not fit in it")
            if kind == _FIF_BLOCK_START:
                blocks.add(struct.unpack(">i", file.read(4))[0])
            depth += (kind == _FIF_BLOCK_START) - (kind == _FIF_BLOCK_END)
            place = following or place + 16 + size
    if depth:
        raise damaged("it ends in the middle of a block")
    return blocks


def _open_neuroscan(path: Path, options: Options) -> Source:
    header, size = _head(path, 900), path.stat().st_size
    if header.startswith((b"RIFF", b"RF64")):
        raise InputError("This .cnt is ANT Neuro's, not Neuroscan's. Export it as BrainVision.")
    n_channels = struct.unpack_from("<H", header, 370)[0]
    require_channels(n_channels)
    n_samples, events_at = (struct.unpack_from("<i", header, place)[0] for place in (864, 886))
    n_bytes = events_at - 900 - 75 * n_channels
    if size < 2e9 and (n_bytes <= 0 or events_at >= size):  # beyond 2 GB the field overflows
        raise damaged("its table of events lies outside it")
    bits = options.sample_bits
    fitting = [width for width in (16, 32) if 8 * n_bytes == width * n_channels * n_samples]
    if bits is None and not fitting:
        raise InputError(
            "Its header does not tell the width of a sample. Set sample_bits to 16 or 32, "
            "as the recording software was set."
        )
    width = f"int{int(bits or fitting[0])}"
    with opening_in_mne() as mne:
        # MNE 1.9 lacks this argument and trusts the header's count of samples.
        counts = "recompute_n_samples" in inspect.signature(mne.io.read_raw_cnt).parameters
        recount = {"recompute_n_samples": size < 2e9} if counts else {}
        raw = mne.io.read_raw_cnt(path, data_format=width, **recount)
    return from_object(raw, options, "Neuroscan")


_OPENERS: dict[str, Callable[[Path, Options], Source]] = {
    "BDF": open_edf,
    "EDF": open_edf,
    "BrainVision": open_brainvision,
    "EEGLAB": open_eeglab,
    "FIF": _open_fif,
    "Neuroscan": _open_neuroscan,
    "g.tec": lambda path, options: gtec.open_gtec(path),
}
