"""Whether the marked latencies can be right, and were marked alike in every group."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from skabr.experiments.checks.against_target import (
    FALSE_ALARMS,
    counts_by_group,
    goes_with,
    tests_against_target,
)
from skabr.experiments.document.check import Check
from skabr.experiments.study.cohort import Cohort
from skabr.experiments.study.marks import IMPOSSIBLE, UNUSUAL
from skabr.models.estimators.covariates import LATENCY
from skabr.models.trained.cohort import correlation_by_lag, unit_rows
from skabr.recordings.wording import counted, listed
from skabr.stats.cells import ALPHA
from skabr.stats.formatting import number, p_text

_MOSTLY = 0.75
_AROUND_MS, _SHIFTS_MS = np.linspace(-2, 2, 21), np.linspace(-1.5, 1.5, 61)
_CLEAR_MATCH = 0.5  # the correlation of the waveform around one person's marks with the others'
_LEAST_OFFSET_MS = 0.3
_OTHER_ZERO_MS = 1.2  # beyond what the waveform around a mark can show
_MOST_DELAY_MS = 4.0
_LEAST_SHARE = 0.15


def check_marks(cohort: Cohort) -> Iterator[Check]:
    if not cohort.marks:
        return
    method = "Marked latencies were screened for impossible and outlying values."
    if not cohort.flagged(IMPOSSIBLE, UNUSUAL).any():
        yield Check("marks", "passed", "No marked latency is impossible or far out.", method)
    if len(found := cohort.quality[cohort.quality["code"] == IMPOSSIBLE]):
        text = (
            f"Some marks cannot be right, and were left out: {_examples(found)} Correct them, in "
            "ms from stimulus onset, and leave the cell of an absent wave empty."
        )
        removed = f"{method} We removed {counted(len(found), 'impossible value')}."
        yield Check("marks.impossible", "failed", text, removed)
    if len(found := cohort.quality[cohort.quality["code"] == UNUSUAL]):
        text = (
            f"Some marks are far from those of the same group, and were kept: {_examples(found)} "
            "Check them against the waveforms, because one wrong mark weakens all that uses it."
        )
        yield Check("marks.unusual", "limitation", text, method)


def _examples(found: pd.DataFrame) -> str:
    first = found.iloc[0]
    names = found["recording"].unique()
    whose = f"For example, for {first['recording']}: " if len(names) > 1 else ""
    return f"{counted(len(found), 'mark')} of {listed(names, 4)}. {whose}{first['message']}"


def check_missing_marks(cohort: Cohort) -> Iterator[Check]:
    """An empty cell is read as an absent wave, though it may only not have been marked."""
    if not cohort.marks or cohort.grouping is None:
        return
    empty = cohort.meta[cohort.marks].isna()
    unmarked = empty.all(axis=1) & (len(cohort.marks) > 1)
    if (unmarked & ~cohort.flagged(IMPOSSIBLE)).any():
        yield _unmarked(cohort, unmarked)
    absent = empty.astype(float).mask(unmarked, axis=0)
    tests = tests_against_target(cohort, absent.fillna(absent.mean()))
    names = list(tests.index[tests["p_corrected"] < ALPHA])
    shares = absent[names].groupby(cohort.labels).mean()
    never = [name for name in names if shares[name].max() == 1 and shares[name].min() < 1 - _MOSTLY]
    silenced = [name for name in never if name in cohort.study.consequences]
    if failed := [name for name in never if name not in silenced]:
        text = (
            f"The empty cells give the group away: {_empty_cells(cohort, failed)}. If the groups "
            "were marked by different people or rules, mark them all alike. If these waves were "
            "looked for and are truly absent, list their columns under 'consequences'."
        )
        yield Check("marks.never_marked", "failed", text, columns=tuple(failed))
    if silenced:
        text = (
            f"The empty cells give the group away: {_empty_cells(cohort, silenced)}. The caution "
            "is switched off, because you listed these columns under 'consequences'."
        )
        method = f"Waves that were marked in one group only ({_waves(silenced)}) counted as absent."
        yield Check("marks.silenced", "switched off", text, method, columns=tuple(silenced))
    if others := [name for name in names if name not in never]:
        text = (
            f"Which waves are marked {goes_with(cohort)}: {_empty_cells(cohort, others)}. An empty "
            'cell was read as an absent wave. If it is true, write: "The waves were marked by the '
            'same rules in every recording, by someone who did not know the group."'
        )
        yield Check("marks.absent", "limitation", text, columns=tuple(others))


def _unmarked(cohort: Cohort, unmarked: pd.Series) -> Check:
    p = tests_against_target(cohort, unmarked.to_frame("unmarked"))["p_value"].min()
    counts = counts_by_group(unmarked.to_numpy(), cohort.labels)
    if p < FALSE_ALARMS["recording"]:
        text = (
            f"Whether a recording has any marks {goes_with(cohort)} (none for {counts}; "
            f"{p_text(p)}), so the empty cells alone predict the target. Mark every recording."
        )
        return Check("marks.unmarked_group", "failed", text)
    text = (
        f"Some recordings have no marks ({counts}). That lowers the score of a pipeline that uses "
        "marks, so such a pipeline is compared with others on the marked recordings alone."
    )
    return Check("marks.unmarked", "limitation", text)


def _waves(columns: list[str]) -> str:
    return listed(name.removeprefix(LATENCY) for name in columns)


def _empty_cells(cohort: Cohort, columns: list[str]) -> str:
    counts = counts_by_group(np.asarray(cohort.meta[columns[0]].isna()), cohort.labels)
    text = f"wave {_waves(columns[:1])} is empty in {counts}"
    return f"{text}, and likewise {_waves(columns[1:])}" if len(columns) > 1 else text


def check_mark_placement(cohort: Cohort) -> Iterator[Check]:
    """Marks should sit at the same place on the waveform in every group.

    Where they do not, a difference in latency belongs to whoever marked them.
    """
    reviewed = pd.DataFrame([own.latencies for own in cohort.data._marks]).add_prefix(LATENCY)
    marks = cohort.meta[cohort.marks].astype(float).combine_first(reviewed)
    if marks.empty or cohort.grouping is None:
        return
    method = "The position of the marks on the waveforms was tested against the target."
    near, whole = _offsets(cohort, marks.to_numpy(dtype=float)), _whole_offsets(cohort, marks)
    found = _by_group(cohort, whole, _OTHER_ZERO_MS) or _by_group(cohort, near, _LEAST_OFFSET_MS)
    if found := found or _in_two_sets(cohort, whole):
        text = (
            f"The marks do not follow the waveforms: {found}. A difference in latency, or the lack "
            "of one, may then come from the marking. Have all recordings marked alike, from the "
            "same time zero, by someone who does not know the group."
        )
        yield Check("marks.placement", "failed", text, method)
    elif np.isfinite(near).mean() >= 0.5:
        text = "The marks are not clearly placed differently on the waveforms of any group."
        yield Check("marks", "passed", text, method)


def _by_group(cohort: Cohort, offsets: np.ndarray, least_ms: float) -> str:
    known = pd.Series(offsets)
    medians = known.groupby(cohort.labels).median()
    size = medians.max() - medians.min()
    if known.count() < len(known) / 2 or medians.isna().any() or size < least_ms:
        return ""
    filled = known.fillna(known.median()).to_frame("offset")
    if not (p := tests_against_target(cohort, filled)["p_value"].min()) < FALSE_ALARMS["marks"]:
        return ""
    return (
        f"in {medians.idxmax()} they sit {number(size, 1)} ms later on the same shape than in "
        f"{medians.idxmin()} ({p_text(p)})"
    )


def _in_two_sets(cohort: Cohort, offsets: np.ndarray) -> str:
    """Two markers, or two time zeros, leave a gap between two tight sets of offsets."""
    ordered = np.sort(offsets[np.isfinite(offsets)])
    fewest = max(3, int(_LEAST_SHARE * len(ordered)))
    if len(ordered) < max(2 * fewest, len(offsets) / 2):
        return ""
    split = fewest + int(np.diff(ordered)[fewest - 1 : len(ordered) - fewest].argmax())
    early, late = ordered[:split], ordered[split:]
    if late[0] - early[-1] < max(_OTHER_ZERO_MS, 3 * early.std(), 3 * late.std()):
        return ""
    names = listed(dict.fromkeys(cohort.subjects[offsets >= late[0]]), 3)
    size = number(np.median(late) - np.median(early), 1)
    return f"for {names} they sit {size} ms later on the same shape than for the others"


def _whole_offsets(cohort: Cohort, marks: pd.DataFrame) -> np.ndarray:
    """How much later than usual all of a response's marks are, less the delay of its waveform."""
    axis = cohort.prepared.axis
    shapes = unit_rows(cohort.prepared.waveforms.to_numpy(dtype=float))
    lags, match = correlation_by_lag(shapes, shapes.mean(axis=0)[None], axis, _MOST_DELAY_MS)
    delays = np.where(match.max(axis=1) > _CLEAR_MATCH, lags[match.argmax(axis=1)], np.nan)
    return np.asarray((marks - marks.median()).median(axis=1) - delays)


def _offsets(cohort: Cohort, marks: np.ndarray) -> np.ndarray:
    """How much later than usual each response is marked on its own waveform; NaN if unclear."""
    times, values = cohort.prepared.axis.times, cohort.prepared.waveforms.to_numpy(dtype=float)

    def around(row: int, shifts_ms: np.ndarray) -> np.ndarray:
        wanted = (marks[row, :, None] + _AROUND_MS).ravel() - shifts_ms[:, None]
        return unit_rows(np.nan_to_num(np.interp(wanted, times, values[row], left=0, right=0)))

    as_marked = np.vstack([around(row, np.zeros(1)) for row in range(len(marks))])
    offsets = np.full(len(marks), np.nan)
    for row in range(len(marks)):
        others = unit_rows(as_marked[cohort.units != cohort.units[row]].sum(axis=0)[None])[0]
        if (match := around(row, _SHIFTS_MS) @ others).max() > _CLEAR_MATCH:
            offsets[row] = _SHIFTS_MS[match.argmax()]
    return offsets
