"""Accuracy from one stretch of the response at a time."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import pandas as pd
from sklearn.pipeline import Pipeline

from skabr.features.preprocessing.timing import Crop
from skabr.models.lda import ShrinkageLDA
from skabr.models.pipelines import behind
from skabr.models.stretches import stretch_edges
from skabr.recordings.axis import Axis

_COLUMNS = ["balanced_accuracy", "ci_low", "ci_high", "chance", "p_value", "p_corrected"]


def stretch_pipelines(
    axis: Axis, preprocessing: Sequence[Any], confounds: Sequence[str]
) -> dict[str, Pipeline]:
    """LDA on the samples of each stretch of ``axis``, named ``"<start> <stop>"``.

    Unlike ``waveform`` these do not normalise the response, since its size would carry
    information from every other time into the stretch.
    """
    edges = stretch_edges(axis).clip(axis.start_ms, axis.stop_ms).tolist()
    # A sliver at either end would be drawn like any other stretch, from a few samples.
    shortest = max(2 * axis.period_ms, max(stop - start for start, stop in pairwise(edges)) / 4)
    pipelines = {}
    for start, stop in pairwise(edges):
        if stop - start >= shortest:
            steps = [*preprocessing, Crop(start, stop)]
            pipelines[f"{start} {stop}"] = behind(steps, ShrinkageLDA(), confounds)
    return pipelines


def time_course_table(scores: pd.DataFrame) -> pd.DataFrame:
    """The scores of ``stretch_pipelines``; ``p_corrected`` allows for all the stretches."""
    spans = scores["pipeline"].str.split(expand=True).astype(float)
    return spans.set_axis(["start_ms", "stop_ms"], axis=1).join(scores[_COLUMNS])
