"""Checks that find responses which should be looked at before they are analysed."""

from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from skabr.recordings.axis import Axis, Floats
from skabr.recordings.container import Recordings
from skabr.recordings.formats.block import Doubt

# A row, the code of what was found, a message and, for a duplicate, the row that it repeats.
Finding = tuple[int, str, str] | tuple[int, str, str, int]
Findings = Iterator[Finding]

# The part of a code before the dot is the column ``check``.
NOT_FINITE, ALL_FLAT, PARTLY_FLAT, CLIPPED = "not_finite", "flat.whole", "flat.part", "clipped"
LOW_SNR, DUPLICATE = "low_snr", "duplicate"
IMPLAUSIBLE, OTHER_UNIT = "units.implausible", "units.unlike_others"

_FLAT_SHARE, _FLAT_MS, _FLAT_SAMPLES = 0.05, 5.0, 16
_CLIPPED_SAMPLES = 5
_LOWEST_SNR = 1.2
SHORTEST_BASELINE_MS = 5.0
# The response starts after the neural delay, so the first milliseconds would dilute it.
_RESPONSE_FROM_MS = 5.0
PLAUSIBLE_RMS = (0.005, 50.0)
# One noisy or very quiet response may lie outside that range, but not by this factor.
_IMPOSSIBLE_FACTOR = 20.0
_FLAT_RMS = 1e-10
_ODD_SIZE = 30.0
_DUPLICATE_CORRELATION = 0.995
_SKETCH_SIZE = 32
_SKETCH_CORRELATION = 0.96


def check_quality(data: Recordings) -> pd.DataFrame:
    """Flag responses that are flat, clipped, duplicated, noisy or of an implausible size.

    No response is removed, because whether to keep a response is the researcher's decision.

    Parameters
    ----------
    data : Recordings
        The responses to check. The signal-to-noise ratio is checked only if they start at least
        5 ms before the stimulus.

    Returns
    -------
    DataFrame
        One finding in each row. ``row`` is the position of the response in ``data``, counted from
        0, and ``subject`` is its participant. ``check`` is ``flat``, ``clipped``, ``duplicate``,
        ``low_snr``, ``units`` or ``not_finite``, and ``code`` is a finer name such as
        ``flat.part``. ``message`` describes the finding. For a duplicate, ``copy_of`` is the row
        that it repeats. ``recording`` is the name of the recording, with its ear and file.

    See Also
    --------
    read : Read responses from files.

    Examples
    --------
    >>> import numpy as np
    >>> from skabr.recordings import Recordings, check_quality
    >>> values = np.random.default_rng(0).normal(0, 0.2, size=(3, 200))
    >>> values[2] = values[0]  # the same file was exported for two participants
    >>> data = Recordings.from_array(values, 5000, 0, {"subject": ["s01", "s02", "s03"]})
    >>> check_quality(data)[["subject", "check", "copy_of"]]
      subject      check  copy_of
    0     s03  duplicate        0
    """
    if not data.has_waveforms:
        return quality_table(data, [])
    values, axis = data.waveforms.to_numpy(dtype=float), data.axis
    subjects = data.meta["subject"].astype(str).to_numpy()
    finite = np.isfinite(values).all(axis=1)
    spread = np.zeros(len(values))
    spread[finite] = np.ptp(values[finite], axis=1)
    alive = finite & (spread > 1e-12 * np.abs(values[:, 0]))
    found: list[Finding] = [
        (row, NOT_FINITE, "Has samples that are not numbers.") for row in np.flatnonzero(~finite)
    ]
    found += [(row, ALL_FLAT, "All samples are equal.") for row in np.flatnonzero(finite & ~alive)]
    rows = np.flatnonzero(alive)
    if rows.size:
        live = values[rows]
        checks = (
            _flat_or_clipped(live, axis),
            _low_snr(live, axis),
            _odd_units(live),
            _duplicates(live, rows, subjects[rows], data.names),
        )
        found += [(rows[each[0]], *each[1:]) for check in checks for each in check]
    return quality_table(data, found)


def quality_table(data: Recordings, found: Sequence[Finding]) -> pd.DataFrame:
    """The findings in the form of `check_quality`."""
    lines: list[Any] = sorted(((*each, None)[:4] for each in found), key=itemgetter(0))
    rows, codes, messages, copies = ([line[place] for line in lines] for place in range(4))
    subjects, names = data.meta["subject"].tolist(), data.names if lines else []
    columns = {
        "row": pd.Series(rows, dtype=int),
        "subject": pd.Series([str(subjects[row]) for row in rows], dtype=str),
        "check": pd.Series([code.partition(".")[0] for code in codes], dtype=str),
        "message": pd.Series(messages, dtype=str),
        "code": pd.Series(codes, dtype=str),
        "copy_of": pd.Series(copies, dtype="Int64"),
        "recording": pd.Series([names[row] for row in rows], dtype=str),
    }
    return pd.DataFrame(columns)


def implausible_amplitudes(values: Floats, source: str) -> list[str]:
    """A warning if the rows of ``values``, in microvolts, cannot be evoked responses."""
    low, high = PLAUSIBLE_RMS
    if not values.any():
        cure = "Check the channel, or export the recording again."
        return [Doubt(f"{source}: all the samples are zero. {cure}")]
    rms = values.std(axis=1)
    rms = rms[rms > _FLAT_RMS]  # the quality check names flat responses
    if not len(rms):
        return []
    impossible = rms[~((rms >= low / _IMPOSSIBLE_FACTOR) & (rms <= high * _IMPOSSIBLE_FACTOR))]
    if not low <= (typical := float(np.median(rms))) <= high:
        found = f"the responses have an RMS of {_microvolts(typical)}"
    elif len(impossible):
        share = f"{len(impossible)} of {len(values)} responses"
        found = f"the RMS is about {_microvolts(impossible[0])} in {share}"
    else:
        return []
    return [
        Doubt(
            f"{source}: {found}, which is implausible; {low:g} to {high:g} µV is usual. "
            "Check read.unit and read.gain, and compare a wave with the device's display."
        )
    ]


def _microvolts(rms: float) -> str:
    return f"{float(f'{rms:.2g}'):,.15g} µV"


def _flat_or_clipped(values: Floats, axis: Axis) -> Findings:
    shortest = max(_FLAT_SAMPLES, min(axis.samples(_FLAT_MS), _FLAT_SHARE * axis.n_samples))
    for row, samples in enumerate(values):
        # A peak spends as long just below its top as at it; a clipped one piles up at the top.
        counts = np.unique(samples, return_counts=True)[1]
        piled = sum(
            int(end[0])
            for end in (counts, counts[::-1])
            if end[0] >= max(_CLIPPED_SAMPLES, 4 * end[1:4].max())
        )
        if piled:
            yield row, CLIPPED, f"{piled} samples sit at its extreme, as if it were clipped."
            continue
        edges = np.flatnonzero(np.diff(samples, prepend=np.nan, append=np.nan))
        longest = int(np.diff(edges).argmax())
        first, last = edges[longest], edges[longest + 1] - 1
        if last - first + 1 >= shortest:
            times = axis.times
            stretch = f"from {times[first]:.1f} to {times[last]:.1f} ms"
            yield row, PARTLY_FLAT, f"Constant {stretch}, as if padded or blanked."


def _low_snr(values: Floats, axis: Axis) -> Findings:
    before = values[:, axis.span(None, -axis.period_ms / 2)]
    after = values[:, axis.span(_RESPONSE_FROM_MS, None)]
    if min(before.shape[1], after.shape[1]) < max(8, axis.samples(SHORTEST_BASELINE_MS)):
        return
    noise, response = before.std(axis=1), after.std(axis=1)
    for row in np.flatnonzero(response < _LOWEST_SNR * noise):
        ratio = response[row] / noise[row]
        message = f"Low SNR: its RMS is {ratio:.2f} times that before the stimulus."
        yield int(row), LOW_SNR, message


def _odd_units(values: Floats) -> Findings:
    rms = values.std(axis=1)
    usual = float(np.median(rms))
    for row, size in enumerate(rms):
        if not PLAUSIBLE_RMS[0] <= size <= PLAUSIBLE_RMS[1]:
            yield (
                row,
                IMPLAUSIBLE,
                f"An RMS of {size:.2g} µV is implausible. Check the unit (read.unit).",
            )
        elif (
            not 1 / _ODD_SIZE < size / usual < _ODD_SIZE
            and PLAUSIBLE_RMS[0] <= usual <= PLAUSIBLE_RMS[1]
        ):
            yield (
                row,
                OTHER_UNIT,
                f"Its RMS is {size / usual:.2g} times the median. Check its unit.",
            )


def _duplicates(
    values: Floats, rows: np.ndarray, subjects: np.ndarray, names: list[str]
) -> Findings:
    """Each response that repeats an earlier one, in any scale, offset or sign."""
    shapes = _unit_length(values - values.mean(axis=1, keepdims=True))
    # A random projection keeps angles, so it rules out nearly all pairs at a fraction of the cost.
    directions = np.random.default_rng(0).standard_normal((values.shape[1], _SKETCH_SIZE))
    sketches = _unit_length(shapes @ directions).astype(np.float32)
    for row in range(1, len(values)):
        near = np.flatnonzero(np.abs(sketches[:row] @ sketches[row]) > _SKETCH_CORRELATION)
        correlations = shapes[near] @ shapes[row]
        alike = np.abs(correlations) > _DUPLICATE_CORRELATION
        if not alike.any():
            continue
        # A copy under another subject is the one that inflates scores, so it is named first.
        foreign = subjects[near] != subjects[row]
        best = int(np.argmax(alike * (np.abs(correlations) + foreign)))
        other = near[best]
        if np.array_equal(values[row], values[other]):
            how = "Identical to"
        elif abs(correlations[best]) > 1 - 1e-6:
            how = "A rescaled copy of"
        else:
            how = f"Nearly a duplicate (r = {correlations[best]:.3f}) of"
        whose = "a different participant" if foreign[best] else "the same participant"
        message = f"{how} {names[rows[other]]}, a recording of {whose}."
        yield row, DUPLICATE, message, int(rows[other])


def _unit_length(rows: Floats) -> Floats:
    scaled = rows / np.abs(rows).max(axis=1, keepdims=True)
    return np.asarray(scaled / np.linalg.norm(scaled, axis=1, keepdims=True))
