"""Find marked latencies that cannot be right, or that are far from everyone else's."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from skabr.features.peaks import DA40_WAVES, PeakLatencies
from skabr.models.estimators.covariates import LATENCY
from skabr.recordings.container import Recordings
from skabr.recordings.errors import DataWarning, InputError
from skabr.recordings.quality import quality_table
from skabr.stats.formatting import significant

IMPOSSIBLE, UNUSUAL = "mark.impossible", "mark.unusual"
FAR_APART_MS = 0.5  # two marks of one wave
_FEWEST_MARKS = 3
_FAR_SDS = 6.0
_FAR_MS = 2.0  # or half the usual latency, for an early wave
_WRONG_FACTOR = 3.0
_SD_PER_MAD = 1.4826


def screen_marks(
    data: Recordings, columns: Sequence[str], labels: np.ndarray
) -> tuple[Recordings, pd.DataFrame]:
    """The data without their impossible marks, and a table of quality for all doubtful ones.

    A mark is impossible if it is far from the cohort's median and also lies outside the recording
    or is off by a factor of three; that takes no labels, so it cannot favour a group. A mark is
    unusual if it is far from the median of its own group.
    """
    meta, found = data.meta.copy(), []
    stop_ms = data.axis.stop_ms if data.has_waveforms else np.inf
    for name in columns:
        marks = meta[name].to_numpy(dtype=float, na_value=np.nan)
        inside = (marks > 0) & (marks <= stop_ms)
        # A wave that lies beyond the exported time window is judged by all its marks.
        usual = marks[inside if inside.sum() >= np.isfinite(marks).sum() / 3 else ~np.isnan(marks)]
        if len(usual) < _FEWEST_MARKS or (median := float(np.median(usual))) <= 0:
            continue
        is_wrong = (marks < median / _WRONG_FACTOR) | (marks > median * _WRONG_FACTOR)
        is_wrong |= (marks > stop_ms) & (median <= stop_ms)
        if data._marks:  # a rater has seen these on the waveform, and the peaks use them too
            is_wrong &= [name.removeprefix(LATENCY) not in own.latencies for own in data._marks]
        impossible = is_wrong & _is_far(marks, usual)
        found += [
            (row, IMPOSSIBLE, _text(name, marks[row], median)) for row in np.flatnonzero(impossible)
        ]
        for label in np.unique(labels):
            rows = np.flatnonzero((labels == label) & ~impossible & np.isfinite(marks))
            if len(own := marks[rows]) >= _FEWEST_MARKS:
                far, middle = rows[_is_far(own, own)], float(np.median(own))
                found += [(row, UNUSUAL, _text(name, marks[row], middle)) for row in far]
        if impossible.any():
            meta[name] = np.where(impossible, np.nan, marks)
    return data._changed(meta=meta), quality_table(data, found)


def wave_measures(
    picker: PeakLatencies, waveforms: pd.DataFrame, kind: str = LATENCY
) -> pd.DataFrame:
    """The latencies, or another ``kind`` of measure, with a column for each wave."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # the checks say these
        table = pd.DataFrame(picker.transform(waveforms), columns=picker.get_feature_names_out())
    waves = list(picker.expected_ms_)
    return table[[kind + wave for wave in waves]].set_axis(waves, axis=1)


def are_of_da40(marks: pd.DataFrame, prepared: Recordings) -> bool:
    """Whether the responses have the waves V to O, going by their marks or by their average.

    ``marks`` has a column for each wave. A click also has a wave V, but no wave A.
    """
    try:
        waves = "da40" if {"V", "A"} <= set(marks) <= set(DA40_WAVES) else "auto"
        return PeakLatencies(waves).fit(prepared.waveforms).waves_ == "da40"
    except InputError:  # too short, or flat
        return False


def _is_far(marks: np.ndarray, usual: np.ndarray) -> np.ndarray:
    median = np.median(usual)
    sd = _SD_PER_MAD * np.median(np.abs(usual - median))
    return np.asarray(np.abs(marks - median) > max(_FAR_SDS * sd, min(_FAR_MS, median / 2)))


def _text(column: str, mark: float, median: float) -> str:
    return (
        f"Wave {column.removeprefix(LATENCY)} is marked at {mark:g} ms, and the median is "
        f"{significant(median)} ms."
    )
