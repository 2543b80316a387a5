"""Apply a model to new files."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skabr.experiments.applying.eligibility import conditions, other_kinds, unchecked
from skabr.experiments.applying.new_files import AS_IN_STUDY, read_new
from skabr.models.trained.missing_inputs import rows_named
from skabr.models.trained.model import Model
from skabr.recordings.container import Recordings
from skabr.recordings.errors import DataWarning, InputError
from skabr.recordings.wording import listed


@dataclass(frozen=True)
class Applied:
    """``data`` is on the model's axis; ``misfits`` says how each row is not of the study's kind."""

    model: Model
    data: Recordings
    predictions: pd.DataFrame
    z_scores: pd.DataFrame
    misfits: list[str]
    read_as: list[str]
    doubts: list[str]

    @property
    def simulated(self) -> bool:
        return self.model.simulated or self.data.simulated


def apply_model(model: Model, paths: Sequence[str], options: Mapping[str, Any]) -> Applied:
    given = read_new(paths, model, options)
    try:
        data = model._on_axis(given)
        predictions, z_scores = model.predict(data), model.z_scores(data)
    except InputError as error:
        raise InputError(f"{listed(paths, most=3)}: {error}") from error
    wanted = conditions(model)
    misfits, doubts = (
        other_kinds(data.meta, wanted),
        [*filter(None, [unchecked(data.meta, wanted)])],
    )
    for doubt in doubts:
        warnings.warn(doubt, DataWarning, stacklevel=2)
    if any(misfits):
        warnings.warn(
            f"{rows_named([*map(bool, misfits)])} are of a kind that the model's study left out, "
            f"so do not trust their results: {listed(dict.fromkeys(filter(None, misfits)), 3)}.",
            DataWarning,
            stacklevel=2,
        )
        both = zip(misfits, predictions["unlike_training"], strict=True)
        predictions["unlike_training"] = [", ".join(filter(None, pair)) for pair in both]
    if not np.isclose(data.axis.sfreq, given.axis.sfreq, rtol=1e-3):
        doubts.append(f"The responses ({given.axis}) were resampled to the model's axis.")
    read_as = [note for note in given.notes if note.startswith(AS_IN_STUDY)]
    return Applied(model, data, predictions, z_scores, misfits, read_as, doubts)
