"""Recognise a file of raw EEG and open it. MNE trusts headers, so their sizes are checked first."""

import re
import struct
from os import PathLike
from pathlib import Path
from typing import Any

from skabr.recordings.continuous import gtec
from skabr.recordings.continuous.options import Options
from skabr.recordings.continuous.source import MAX_CHANNELS, Source, damaged, from_object, quietly
from skabr.recordings.errors import InputError
from skabr.recordings.formats.matlab import load_matlab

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
_MAX_TEXT_HEADER_BYTES = 16 * 2**20
_FIF_BLOCK_START, _FIF_BLOCK_END, _FIF_EVOKED, _FIF_EPOCHS = 104, 105, 104, 373


def is_continuous(path: str | PathLike[str]) -> bool:
    """Whether the file is raw EEG by its first bytes or, if these are damaged, by its suffix."""
    try:
        return Path(path).is_file() and _kind(Path(path)) is not None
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


def open_source(path: Path, options: Options) -> Source:
    try:
        kind = _kind(path) if path.is_file() else None
    except OSError as error:
        raise InputError(f"It cannot be read: {error.strerror}. Check its permissions.") from None
    if not path.exists():
        raise InputError("There is no such file. Check the name and the folder.")
    if kind is None:
        raise InputError(f"This is not raw EEG. Give a file of {', '.join(_SUFFIXES)} or g.tec.")
    if path.stat().st_size == 0:
        raise damaged("it is empty")
    if kind == "g.tec":
        return gtec.open_gtec(path)
    if path.suffix.lower() != _SUFFIXES[kind]:
        raise InputError(f"It holds {kind} data. Rename it to end in {_SUFFIXES[kind]}.")

    import mne

    # Warnings stay on so that `quietly` sees them, and the log, which repeats them, is muted.
    with quietly(kind), mne.use_log_level("warning"), mne.utils.catch_logging():
        opened = _OPENERS[kind](mne, path, options)
    with quietly(kind):
        return from_object(opened, options, kind)


def _require_channels(n_channels: int) -> None:
    if not 1 <= n_channels <= MAX_CHANNELS:
        raise damaged(f"it claims {n_channels} channels, and the limit is {MAX_CHANNELS}")


def _open_edf(mne: Any, path: Path, options: Options) -> Any:
    header = _head(path, 256 * (MAX_CHANNELS + 1))
    is_bdf = path.suffix.lower() == ".bdf"
    if header.startswith(b"\xff") != is_bdf:
        raise damaged(f"it does not start as {path.suffix[1:].upper()} does")

    def number(start: int, width: int) -> int:
        return int(header[start : start + width].split(b"\0")[0])

    n_channels, n_records = number(252, 4), number(236, 8)
    _require_channels(n_channels)
    counts = [number(256 + 216 * n_channels + 8 * place, 8) for place in range(n_channels)]
    # A recorder that was not stopped properly leaves -1 records; the file's length then counts.
    needed = 256 * (n_channels + 1) + max(n_records, 1) * sum(counts) * (3 if is_bdf else 2)
    if min(counts) < 1 or needed > path.stat().st_size:
        raise damaged(f"its header calls for {needed:,} bytes, and it has {path.stat().st_size:,}")
    if header[195:197] == b"+D":
        raise InputError("The recording has gaps (EDF+D). Export it as continuous, or in parts.")
    labels = [
        header[256 + 16 * place :][:16].strip().decode("latin-1") for place in range(n_channels)
    ]
    rates = {name: n for name, n in zip(labels, counts, strict=True) if "Annotations" not in name}
    # Slower channels, such as a pulse meter's, would be resampled block by block.
    lines = {"status", "trigger", str(options.trigger_channel).lower()}
    fastest = max(rates.values())
    slower = [name for name, n in rates.items() if n < fastest and name.lower() not in lines]
    line = options.trigger_channel if options.trigger_channel in labels else "auto"
    reader = mne.io.read_raw_bdf if is_bdf else mne.io.read_raw_edf
    return reader(path, stim_channel=line, exclude=slower, encoding="latin1")


def _open_brainvision(mne: Any, path: Path, options: Options) -> Any:
    if path.stat().st_size > _MAX_TEXT_HEADER_BYTES:
        raise damaged(f"a header of {path.stat().st_size:,} bytes is too long")
    content = path.read_bytes()
    text = content.decode("utf-8" if b"UTF-8" in content else "latin-1", errors="replace")
    entries = {key.lower(): value.strip() for key, value in re.findall(r"(?m)^(\w+) *=(.*)", text)}
    _require_channels(int(entries["numberofchannels"]))
    # The names in the header are not shown: they often hold the patient's, from before a renaming.
    for key, suffix in (("DataFile", ".eeg"), ("MarkerFile", ".vmrk")):
        named = entries.get(key.lower())
        if named and not (path.parent / named).is_file():
            raise InputError(
                f"The {suffix} file that its line {key}= names is missing. Keep the three files "
                "together, and after renaming them put the new names into the .vhdr file."
            )
    size = (path.parent / entries["datafile"]).stat().st_size
    if entries.get("dataformat") == "BINARY":
        frame = int(entries["numberofchannels"]) * int(entries["binaryformat"][-2:]) // 8
        if size == 0 or size % frame or int(entries.get("datapoints", 0)) * frame > size:
            raise damaged("its .eeg file is cut short")
    return mne.io.read_raw_brainvision(path, eog=())


def _open_eeglab(mne: Any, path: Path, options: Options) -> Any:
    if not _head(path, 6).startswith(b"MATLAB"):
        raise damaged("it is not the MATLAB file that EEGLAB writes")
    n_trials, embedded = _eeglab_layout(path)
    try:
        if n_trials > 1:
            return mne.io.read_epochs_eeglab(path)
        return mne.io.read_raw_eeglab(path, preload=embedded)
    except FileNotFoundError:
        raise InputError("Its .fdt file is missing. Keep the two files together.") from None


def _eeglab_layout(path: Path) -> tuple[int, bool]:
    """The number of trials, and whether the samples are in the .set file itself."""
    # Unlike MNE's, this reader checks the file first: a damaged one can crash SciPy.
    variables = load_matlab(path)
    eeg = variables.get("EEG", variables)
    _require_channels(int(eeg["nbchan"]))
    return int(eeg.get("trials", 1)), not isinstance(eeg["data"], str)


def _open_fif(mne: Any, path: Path, options: Options) -> Any:
    blocks = _fif_blocks(path)
    if _FIF_EPOCHS in blocks:
        return mne.read_epochs(path, preload=False)
    return mne.read_evokeds(path) if _FIF_EVOKED in blocks else mne.io.read_raw_fif(path)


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


def _open_neuroscan(mne: Any, path: Path, options: Options) -> Any:
    header, size = _head(path, 900), path.stat().st_size
    if header.startswith((b"RIFF", b"RF64")):
        raise InputError("This .cnt is ANT Neuro's, not Neuroscan's. Export it as BrainVision.")
    n_channels = struct.unpack_from("<H", header, 370)[0]
    _require_channels(n_channels)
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
    return mne.io.read_raw_cnt(path, data_format=width, recompute_n_samples=size < 2e9)


_OPENERS = {
    "BDF": _open_edf,
    "EDF": _open_edf,
    "BrainVision": _open_brainvision,
    "EEGLAB": _open_eeglab,
    "FIF": _open_fif,
    "Neuroscan": _open_neuroscan,
}
