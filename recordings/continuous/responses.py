"""Average raw EEG into a response for each stimulus and channel."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from skabr.recordings import sweeps
from skabr.recordings.axis import Axis, Floats
from skabr.recordings.container import Recordings
from skabr.recordings.continuous.formats import open_source
from skabr.recordings.continuous.options import EPOCHING, Options, TriggerMap, as_list
from skabr.recordings.continuous.source import Continuous, Epoched, Source, from_object
from skabr.recordings.errors import DataWarning, InputError
from skabr.recordings.sweeps import Sweeps

_CHUNK_VALUES = 2**20
_MOST_LISTED = 40
_MAX_UNNAMED_STIMULI = 64
_DOUBTFUL_REJECTED_SHARE = 0.5


def read_continuous(path: str | PathLike[str], **options: Any) -> Recordings:
    """Average a file of raw EEG as Jafarpisheh et al. (2015) did.

    The formats are BDF, EDF, BrainVision, EEGLAB, FIF, Neuroscan ``.cnt`` and g.tec HDF5. The EEG
    is filtered, cut at the triggers, freed of artefacts, and averaged by polarity. A file of epochs
    or averages is treated as `from_mne` treats them.

    Other Parameters
    ----------------
    subject : str
        By default the file's name. Nothing personal is taken from the header.
    channel : str or list of str
        The active electrode; a list gives a row for each. By default Cz, or the only channel.
    reference : str or list of str
        Subtracted from the channel; of a list, the mean. By default nothing.
    triggers : dict
        The codes of each stimulus: ``{"da": 1}``, ``{"da": [1, 2]}`` for the positive and the
        negative polarity, or ``{"da": {"positive": [1, 3], "negative": [2, 4]}}``. By default
        each code is a stimulus.
    trigger_channel : str
        By default the file's own trigger channel, and its markers.
    trigger_mask : int
        The bits of that channel that count; by default the lowest 16.
    delay_ms : float
        From the trigger to the sound's arrival at the ear; by default 0.
    start_ms, stop_ms, low_hz, high_hz : float
        As in `skabr.features.Epoch`: -15 to 200 ms, 70 to 2000 Hz.
    reject_uv : float or None
        Sweeps beyond plus or minus this are left out; by default 35.
    n_sweeps : int
        Average only this many clean sweeps, half of each polarity.
    combine : {"sum", "difference", "positive", "negative"}
        As in `skabr.features.AverageSweeps`.
    gain : float
        The samples are divided by this, for a preamplifier that the file does not allow for.
    sample_bits : {16, 32}
        For a ``.cnt`` file whose header leaves it open.

    Returns
    -------
    Recordings
        ``meta`` has ``subject``, ``stimulus``, ``channel``, ``n_kept`` and ``n_rejected``.
    """
    with _naming(path):
        chosen = Options.parse(options)
        return _responses(open_source(Path(path), chosen), chosen, Path(path).stem)


def from_mne(eeg: Any, *, subject: str, **options: Any) -> Recordings:
    """Responses from an MNE ``Raw``, ``Epochs``, ``Evoked`` or list of ``Evoked``.

    ``Raw`` takes the options of `read_continuous`. The others are taken as already filtered, cut
    and cleaned: they refuse a band and a span, and sweeps are rejected only if ``reject_uv`` is
    given. Their ``triggers`` are event names or numbers, or the comments of the averages. The
    object is left unchanged.
    """
    chosen = Options.parse(options)
    return _responses(from_object(eeg, chosen, f"MNE {type(eeg).__name__}"), chosen, str(subject))


def describe_continuous(path: str | PathLike[str], **options: Any) -> list[str]:
    """Sentences on a file's rate, length, channels and triggers. Nothing is averaged."""
    with _naming(path):
        source = open_source(Path(path), Options.parse(options))
    return [
        _summary(source),
        f"Channels: {_listing(source.channels)}.",
        f"Trigger codes: {_trigger_listing(source)}.",
    ]


@contextmanager
def _naming(place: Any) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _responses(source: Source, options: Options, name: str) -> Recordings:
    if isinstance(source, Epoched):
        _refuse_needless(source, options)
    channels = _channels(source, options.channel, "channel") or _usual_channel(source)
    reference = _channels(source, options.reference, "reference")
    if len(reference) == 1 and reference[0] in channels:
        raise InputError(f"{reference[0]} is both channel and reference. Choose another reference.")
    stimuli = _stimuli(source, options.trigger_map())
    subject = name if options.subject is None else str(options.subject)
    rows, meta, notes = [], [], [_summary(source), _method(source, options, reference)]
    for channel in channels:
        for stimulus, codes in stimuli.items():
            with _naming(f"stimulus {stimulus}"):
                response, axis, counts = _average(source, [channel, *reference], codes, options)
            rows.append(response)
            tally = {key: counts[key] for key in ("n_kept", "n_rejected")}
            meta.append({"subject": subject, "stimulus": stimulus, "channel": channel, **tally})
            told = ", ".join(f"{n} {key.removeprefix('n_')}" for key, n in counts.items() if n)
            notes.append(f"Sweeps of {stimulus} at {channel}: {told}.")
    absent = [stimulus for stimulus in options.trigger_map() or () if stimulus not in stimuli]
    if absent:
        notes.append(f"The recording has no trigger of {', '.join(absent)}.")
    doubts = list(_doubts(source, options, meta))
    if doubts:
        warnings.warn(f"{name}: {' '.join(doubts)}", DataWarning, stacklevel=3)
    data = Recordings.from_array(rows, axis.sfreq, axis.start_ms, meta)
    return Recordings(data.waveforms, data.meta, (*notes, *doubts))


def _refuse_needless(source: Epoched, options: Options) -> None:
    needless = set(EPOCHING) - {"delay_ms"}
    if source.n_averaged is not None:
        needless |= {"reject_uv", "n_sweeps"}
    for option in sorted(needless.intersection(options.given)):
        raise InputError(
            f"{option} does not apply to EEG that is already "
            f"{'cut into sweeps' if source.n_averaged is None else 'averaged'}. Leave it out; "
            "BandPass and Crop can follow."
        )


def _channels(source: Source, wanted: Any, option: str) -> list[str]:
    found = []
    for name in (str(name).strip() for name in as_list(wanted)):
        alike = [channel for channel in source.channels if channel.casefold() == name.casefold()]
        if name not in source.channels and len(alike) != 1:
            raise InputError(
                f"There is no channel {name!r}. Set {option} from: {_listing(source.channels)}."
            )
        found.append(name if name in source.channels else alike[0])
    return list(dict.fromkeys(found))


def _usual_channel(source: Source) -> list[str]:
    vertex = [name for name in source.channels if name.casefold() in ("cz", "eeg cz")]
    usual = vertex or source.channels
    if len(usual) != 1:
        raise InputError(
            f"There is no single channel Cz. Set channel from: {_listing(source.channels)}."
        )
    return usual


def _stimuli(source: Source, named: TriggerMap | None) -> TriggerMap:
    """The stimuli that occur in the recording."""
    listed = [code for code in source.triggers if code not in source.unlisted]
    known = f"The codes in the recording are: {_trigger_listing(source)}."
    if named is None:
        if not 0 < len(listed) <= _MAX_UNNAMED_STIMULI:
            raise InputError(f"{known} Set triggers, trigger_channel or trigger_mask.")
        return {code: {code: 1} for code in listed}
    present = {name: codes for name, codes in named.items() if codes.keys() & source.triggers}
    for name, codes in (present or named).items():
        heard = {sign for code, sign in codes.items() if code in source.triggers}
        for code in (code for code, sign in codes.items() if sign not in heard):
            raise InputError(
                f"There is no trigger {code} for {name!r}. {known} Correct triggers or "
                "trigger_mask."
            )
    return present


def _average(
    source: Source, channels: list[str], codes: dict[str, int], options: Options
) -> tuple[Floats, Axis, dict[str, int]]:
    """One response; its sweeps, the largest thing in memory, do not outlive the call."""
    found = [
        (source.triggers[code], sign) for code, sign in codes.items() if code in source.triggers
    ]
    places = np.concatenate([at for at, _ in found])
    order = np.argsort(places, kind="stable")
    polarities = np.concatenate([np.full(len(at), sign) for at, sign in found])[order]
    places = places[order]

    def derived(values: Floats) -> Floats:
        against = values[1:].mean(axis=0) if len(values) > 1 else 0
        return np.asarray((values[0] - against) / options.gain)

    if isinstance(source, Continuous):
        step = _CHUNK_VALUES // len(channels)

        def read(start: int, stop: int) -> Floats:
            chunks = (
                source.read(channels, at, min(at + step, stop)) for at in range(start, stop, step)
            )
            return np.concatenate([derived(chunk) for chunk in chunks])

        cut = options.epoching.cut(
            read, source.n_samples, source.sfreq, places, polarities, source.breaks
        )
    else:
        axis = Axis(source.start_ms - options.epoching.delay_ms, source.sfreq, source.n_samples)
        cut = Sweeps(derived(source.read(channels))[places], axis, polarities)
    if (reject_uv := _rejection(source, options)) is not None:
        cut = sweeps.reject(cut, reject_uv)
    if options.n_sweeps is not None:
        cut = sweeps.limit(cut, options.n_sweeps)
    counts = cut.counts
    if isinstance(source, Epoched) and source.n_averaged is not None:
        counts["n_kept"] = int(source.n_averaged[places].sum())
    return sweeps.average(cut, options.combine), cut.axis, counts


def _rejection(source: Source, options: Options) -> float | None:
    asked = isinstance(source, Continuous) or "reject_uv" in options.given
    return options.reject_uv if asked else None


def _doubts(source: Source, options: Options, meta: list[dict[str, Any]]) -> Iterator[str]:
    if isinstance(source, Continuous):
        if source.kind == "BDF" and "reference" not in options.given:
            yield "BioSemi records without a reference: set reference, or null if one was applied."
        if options.triggers is None and len({row["stimulus"] for row in meta}) > 1:
            yield "Each trigger code was averaged alone: set triggers to pair the polarities."
    for row in meta:
        total = row["n_kept"] + row["n_rejected"]
        if options.n_sweeps is None and row["n_rejected"] > _DOUBTFUL_REJECTED_SHARE * total:
            yield f"{row['n_rejected']} of {total} sweeps of {row['stimulus']} were rejected."


def _summary(source: Source) -> str:
    if isinstance(source, Continuous):
        length = f"{source.n_samples:,} samples ({source.n_samples / source.sfreq:.1f} s)"
        return f"Continuous EEG ({source.kind}): {length} at {source.sfreq:g} Hz."
    what = "Single sweeps" if source.n_averaged is None else "Averages"
    return f"{what} ({source.kind}): {Axis(source.start_ms, source.sfreq, source.n_samples)}."


def _method(source: Source, options: Options, reference: list[str]) -> str:
    steps = [f"Reference: {' and '.join(reference) or 'as recorded'}"]
    if isinstance(source, Continuous):
        low, high = options.epoching.band(source.sfreq)
        steps.append(f"zero-phase band {low or 0:g} to {high or source.sfreq / 2:g} Hz")
    steps.append(f"earphone delay {options.epoching.delay_ms:g} ms")
    if (reject_uv := _rejection(source, options)) is not None:
        steps.append(f"sweeps beyond ±{reject_uv:g} µV rejected")
    return f"{'; '.join(steps)}; polarities: {options.combine}."


def _trigger_listing(source: Source) -> str:
    shown = (item for item in source.triggers.items() if item[0] not in source.unlisted)
    return _listing([f"{code} ({len(at)} times)" for code, at in shown])


def _listing(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more or "none"
