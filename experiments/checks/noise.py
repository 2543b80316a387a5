"""The noise of each response, and whether the classes differ in it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skabr.experiments.checks.check import FALSE_ALARMS, Check
from skabr.experiments.checks.columns import is_sweep_count
from skabr.experiments.phrases import p_text
from skabr.experiments.study.dataset import other_columns
from skabr.experiments.study.recipe import preprocess
from skabr.features.base import flat_rows
from skabr.features.preprocessing.filters import BandPass
from skabr.features.preprocessing.timing import Crop
from skabr.recordings.axis import Floats
from skabr.recordings.container import Recordings
from skabr.recordings.errors import InputError
from skabr.recordings.quality import SHORTEST_BASELINE_MS
from skabr.recordings.wording import listed
from skabr.stats.cells import moments
from skabr.stats.grouping import Grouping
from skabr.stats.groups import sound_tests
from skabr.stats.permutation import Ints, design_of

_FEWEST_SAMPLES = 8
_LEAST_SHARE = 0.75  # of the responses, for an estimate to speak for the classes
_REPEAT = re.compile(
    r"repeat|repetition|replicat(e|ion)|rep|run|half|bank|buffer|block|record", re.I
)


@dataclass(frozen=True, eq=False)
class Noise:
    """RMS in µV for each response, NaN where unknown; and from what it was estimated."""

    rms: Floats
    source: str


def before_onset(data: Recordings, preprocessing: Sequence[Any], fewest: int) -> list[Any] | None:
    """The steps that give what precedes the sound, in the study's band; if enough does."""
    axis = data.axis
    n_before = int(np.sum(axis.times < 0))
    if n_before < max(fewest, axis.samples(SHORTEST_BASELINE_MS)):
        return None
    # Cropping comes first, because a zero-phase filter spreads the response backwards.
    crop = [Crop(None, float(axis.times[n_before - 1]))]
    return [*crop, *_filters(data, crop, preprocessing)]


def _filters(data: Recordings, first: list[Any], preprocessing: Sequence[Any]) -> list[Any]:
    filters = [step for step in preprocessing if isinstance(step, BandPass)]
    try:
        preprocess(data.select([0]), [*first, *filters])
    except InputError:
        return []
    return filters


def estimate_noise(
    data: Recordings, preprocessing: Sequence[Any], sets: Ints | None = None
) -> Noise | None:
    """From the stretch before the stimulus or, failing that, from repeats of a recording.

    ``sets`` numbers the responses that repeat each other, where the study says which do.
    """
    if steps := before_onset(data, preprocessing, _FEWEST_SAMPLES):
        padded = flat_rows(preprocess(data, steps[:1]).waveforms.to_numpy(dtype=float))
        rms = preprocess(data, steps).waveforms.to_numpy(dtype=float).std(axis=1)
        if np.mean(~padded) >= _LEAST_SHARE:
            return Noise(np.where(padded, np.nan, rms), "the RMS before the stimulus")
    sets = repeats_of(data) if sets is None else sets
    if np.mean(np.bincount(sets)[sets] > 1) < _LEAST_SHARE:
        return None
    filtered = preprocess(data, _filters(data, [], preprocessing)).waveforms
    centred = filtered.sub(filtered.mean(axis=1), axis=0)
    rms = np.sqrt(centred.groupby(sets).var().mean(axis=1).to_numpy())[sets]
    if np.mean(rms > 0) < _LEAST_SHARE:
        return None
    return Noise(np.where(rms > 0, rms, np.nan), "the RMS difference between repeats")


def repeats_of(data: Recordings) -> Ints:
    """A number that is equal for responses whose labels differ only by a run or a half."""
    names = [name for name in other_columns(data) if not is_sweep_count(name)]
    same = data.meta[["subject", *(name for name in names if not _REPEAT.fullmatch(str(name)))]]
    return np.asarray(same.groupby(list(same), dropna=False).ngroup(), dtype=np.intp)


def noise_check(noise: Noise | None, grouping: Grouping) -> Check:
    # Noise differs far more between people than between the recordings of one.
    needed = design_of(grouping.labels, grouping.subjects) != "within"
    unknown = (
        "so a class that is only noisier cannot be ruled out. Export at least "
        f"{SHORTEST_BASELINE_MS:g} ms before onset, or two runs of each recording in a column "
        "'repeat'."
    )
    if noise is None:
        reason = "nothing usable precedes the stimulus and no recording is repeated"
        return Check(
            "noise", "not run", f"The noise could not be estimated: {reason}, {unknown}", needed
        )
    cells = replace(grouping, confounds=pd.DataFrame()).cells(np.log(noise.rms))
    p = sound_tests(cells)["p_value"].iloc[0]
    levels = np.exp(moments(cells.values)[1][:, 0])
    if np.isnan(levels).any():
        lacking = cells.classes[int(np.isnan(levels).argmax())]
        text = f"The noise could not be estimated in class '{lacking}', {unknown}"
        return Check("noise", "not run", text, needed=True)
    by_class = listed(
        f"{rms:.3g} µV in {name}" for name, rms in zip(cells.classes, levels, strict=True)
    )
    found = f"{noise.source} is {by_class}" + ("" if np.isnan(p) else f" ({p_text(p)})")
    if not p < FALSE_ALARMS["noise"]:
        return Check("noise", "passed", f"The classes do not clearly differ in noise: {found}.")
    return Check(
        "noise",
        "failed",
        f"The classes differ in noise: {found}. Noise alone changes fractal and recurrence "
        "measures and hides waves, so it may be all that was found. Read the effects adjusted for "
        "noise, or average the classes to equal noise.",
    )
