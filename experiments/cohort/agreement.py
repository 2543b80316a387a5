"""The reviewed waves of each recording, and how well raters and the automatic picker agree."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from skabr.experiments.edits.lines import Action
from skabr.experiments.edits.matching import Review, topic_of
from skabr.experiments.study.cohort import Cohort
from skabr.experiments.study.families import picker_of
from skabr.experiments.study.marks import FAR_APART_MS, wave_measures
from skabr.models.estimators.covariates import LATENCY
from skabr.models.trained.wave_sources import AUTOMATIC, MARKED
from skabr.stats.agreement import latency_agreement

FIRST, PICKER, DEVICE = "first rater", "automatic picker", "device's marks"
_ORDINALS = ("second", "third", "fourth", "fifth")


@dataclass(frozen=True, eq=False)
class ReviewedWaves:
    """``peaks`` has a row for each recording and wave, ``agreement`` for each pair and wave."""

    peaks: pd.DataFrame
    agreement: pd.DataFrame
    raters: dict[str, str]  # what the tables call each further rater, by name
    n_from_device: int  # of the waves that the first rater put on the device's mark


@dataclass(frozen=True, eq=False)
class _Judge:
    """A row for each recording and a column for each wave. NaN is absent, where it was judged."""

    latencies: pd.DataFrame
    judged: pd.DataFrame


def reviewed_waves(cohort: Cohort) -> ReviewedWaves | None:
    review = cohort.review
    if review is None or not review.has_waves or not cohort.data.has_waveforms:
        return None
    prepared, waves = cohort.prepared, review.wave_names
    picker = picker_of(cohort.study, review.waves).fit(prepared.waveforms)
    automatic = wave_measures(picker, prepared.waveforms)
    # The tables are shared more widely than the file, so they leave out the raters' names.
    raters = {
        name: f"{_ORDINALS[place]} rater" if place < len(_ORDINALS) else f"rater {place + 2}"
        for place, name in enumerate(review.other_raters)
    }
    judges = {FIRST: _rater(cohort, review, None)}
    judges |= {title: _rater(cohort, review, name) for name, title in raters.items()}
    judges[PICKER] = _Judge(automatic, pd.DataFrame(True, automatic.index, waves))
    judges[DEVICE] = _device(cohort, waves)
    lines = []
    for first, second in combinations(judges, 2):
        for wave in waves:
            both = (judges[first].judged[wave] & judges[second].judged[wave]).to_numpy()
            if both.any():
                pair = (judges[name].latencies[wave].to_numpy()[both] for name in (first, second))
                found = latency_agreement(*pair, units=cohort.units[both], within_ms=FAR_APART_MS)
                lines.append({"first": first, "second": second, "wave": wave, **found})
    used = prepared._marked_waveforms
    measures = wave_measures(picker, used), wave_measures(picker, used, "amplitude_"), automatic
    peaks = _peaks(cohort, review, *measures)
    is_on_mark = np.isclose(judges[FIRST].latencies, judges[DEVICE].latencies, rtol=0, atol=1e-3)
    n_from_device = int((is_on_mark.ravel() & (peaks["review"] == Action.MARK)).sum())
    return ReviewedWaves(peaks, pd.DataFrame(lines), raters, n_from_device)


def _rater(cohort: Cohort, review: Review, name: str | None) -> _Judge:
    marks, waves = [own.latencies for own in review.marks(cohort.data, name)], review.wave_names
    judged = [[wave in own for wave in waves] for own in marks]
    return _Judge(
        pd.DataFrame(marks, columns=waves, dtype=float), pd.DataFrame(judged, columns=waves)
    )


def _device(cohort: Cohort, waves: list[str]) -> _Judge:
    """The marks that came with the data, as they were before the review."""
    assert cohort.dataset is not None
    as_read = cohort.dataset.as_read
    marks = as_read.meta.select_dtypes("number").set_axis(as_read._identities["id"])
    marks = marks.reindex(cohort.data._identities["id"], columns=[LATENCY + wave for wave in waves])
    marks = marks.set_axis(waves, axis=1).reset_index(drop=True).astype(float)
    judged = np.outer(marks.notna().any(axis=1), marks.notna().any())
    return _Judge(marks, pd.DataFrame(judged, columns=waves))


def _peaks(
    cohort: Cohort,
    review: Review,
    latencies: pd.DataFrame,
    amplitudes: pd.DataFrame,
    automatic: pd.DataFrame,
) -> pd.DataFrame:
    waves, data = review.wave_names, cohort.data
    edits = [
        review.decision(each, topic_of(wave)) for each in data._identities["id"] for wave in waves
    ]
    rows = np.repeat(np.arange(len(data)), len(waves))
    return pd.DataFrame(
        {
            "row": rows,
            "subject": cohort.subjects[rows],
            "recording": np.array(data.names)[rows],
            "wave": waves * len(data),
            "latency_ms": latencies[waves].to_numpy().ravel().round(6),
            "amplitude_uv": amplitudes[waves].to_numpy().ravel(),
            "source": [MARKED if edit else AUTOMATIC for edit in edits],
            "review": [str(edit.action) if edit else "not reviewed" for edit in edits],
            "automatic_latency_ms": automatic[waves].to_numpy().ravel(),
        }
    )
