"""Classifiers that should fail, and other signs that a score may not come from the response."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from skabr.experiments.dataset import other_columns
from skabr.experiments.recipe import preprocess
from skabr.experiments.study import Study
from skabr.features.fractal import BoxCountingDimension, KatzDimension
from skabr.features.linear import RMS
from skabr.features.preprocessing.amplitude import Normalize
from skabr.features.preprocessing.filters import BandPass
from skabr.features.preprocessing.timing import Crop
from skabr.models.conditioning import Standardize, explained_share
from skabr.models.covariates import Covariates
from skabr.models.lda import ShrinkageLDA
from skabr.models.pipelines import assemble, side_by_side
from skabr.models.plan import Plan
from skabr.recordings.container import Recordings
from skabr.recordings.errors import InputError
from skabr.stats.permutation import permutation_p, permute_labels

_LEAST_PRESTIMULUS_MS = 5.0
_LEAST_PRESTIMULUS_SAMPLES = 32
_MOST_LEVELS = 8


def control_pipelines(
    study: Study, data: Recordings, preprocessing: Sequence[Any]
) -> dict[str, Any]:
    """``confounds`` sees no waveform; ``prestimulus`` sees only what precedes the sound."""
    pipelines, axis = {}, data.axis
    if study.confounds:
        steps = [("confounds", Covariates(tuple(study.confounds))), ("scale", Standardize())]
        pipelines["confounds"] = Pipeline([*steps, ("classifier", ShrinkageLDA())])
    n_before = int(np.sum(axis.times < 0))
    enough = max(_LEAST_PRESTIMULUS_SAMPLES, axis.samples(_LEAST_PRESTIMULUS_MS))
    if study.prestimulus and n_before >= enough:
        # Cropping comes first, because a zero-phase filter spreads the response backwards.
        before = [Crop(None, float(axis.times[n_before - 1]))]
        filters = [step for step in preprocessing if isinstance(step, BandPass)]
        noise = side_by_side([RMS(None, None), BoxCountingDimension(), KatzDimension()])
        families = {"samples": Normalize(), "noise": noise}
        if not _can_apply([*before, *filters], data):
            filters = []
        pipelines["prestimulus"] = assemble(
            families, [*before, *filters], ShrinkageLDA(), confounds=study.confounds
        )
    return pipelines


def _can_apply(steps: Sequence[Any], data: Recordings) -> bool:
    try:
        preprocess(data.select([0]), steps)
    except InputError:
        return False
    return True


def lurking_confounds(plan: Plan, data: Recordings, study: Study) -> list[str]:
    """Columns that go with the classes, and that the study does not list as confounds."""
    shuffles = permute_labels(plan.labels, plan.subjects, 400, plan.seed)
    found = []
    for name in other_columns(data):
        column = data.meta[name]
        is_category = column.nunique() <= _MOST_LEVELS
        if name in (study.target, *study.confounds) or not (
            is_category or pd.api.types.is_numeric_dtype(column)
        ):
            continue
        values = Standardize().fit_transform(Covariates((name,)).fit_transform(data.meta))
        real, *null = (explained_share(values, each).mean() for each in (plan.labels, *shuffles))
        renames_the_classes = is_category and real > 0.999
        if permutation_p(real, null) < 0.05 and not renames_the_classes:
            found.append(name)
    return found
