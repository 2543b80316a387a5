"""The model that a study trains on all its responses, to apply to new ones."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skabr.models.covariates import model_input
from skabr.models.evaluation import sharpness_of
from skabr.models.fitting import fit
from skabr.models.novelty import learn_usual, oddities
from skabr.models.pipelines import in_turn
from skabr.models.plan import Plan
from skabr.models.procedures import Procedure
from skabr.models.profile import feature_table, long_form
from skabr.models.scoring import calibrated, class_scores
from skabr.recordings.axis import Axis, Floats, axis_from_columns
from skabr.recordings.container import Recordings
from skabr.recordings.errors import DataWarning, InputError
from skabr.recordings.resampling import resample_onto

DISCLAIMER = "This is research software. Its output is not a diagnosis."


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A fitted pipeline with what is needed to apply it safely. Research use only.

    Attributes
    ----------
    name : str
        The pipeline's name in the study.
    pipeline : scikit-learn classifier
        Fitted on all the responses. It predicts indices into ``classes``.
    classes : list of str
    axis : Axis
        The time axis of the training responses.
    simulated : bool
        Whether those were simulated.
    """

    name: str
    pipeline: Any
    classes: list[str]
    axis: Axis
    simulated: bool
    _state: dict[str, Any]

    def predict(self, data: Recordings) -> pd.DataFrame:
        """The class of each response, with calibrated probabilities for equal class priors.

        Responses on another time axis are resampled if they cover the model's. The column
        ``unlike_training`` says how a response differs from the training data, if it does.
        """
        data = self._on_axis(data)
        scores = class_scores(self.pipeline, model_input(data, self.pipeline), len(self.classes))
        table = self._rows(data).assign(predicted=np.array(self.classes)[scores.argmax(axis=1)])
        table[[f"probability_{name}" for name in self.classes]] = calibrated(
            scores, self._state["sharpness"]
        )
        odd = oddities(*_preprocessed(self._state["preprocess"], data), self._state["usual"])
        if rows := [str(row) for row, finding in enumerate(odd) if finding]:
            warnings.warn(
                f"Rows {', '.join(rows)} (counted from 0) are unlike the training data, so do not "
                "trust their class. Check the unit, the stimulus and the recording.",
                DataWarning,
                stacklevel=2,
            )
        return table.assign(unlike_training=odd)

    def z_scores(self, data: Recordings) -> pd.DataFrame:
        """Each feature's value, and its distance from each training group in that group's SDs."""
        data = self._on_axis(data)
        features = feature_table(self._state["extractors"], data)
        features = features.droplevel("family", axis=1).reindex(columns=self._state["features"])
        table = long_form(features.rename_axis(columns="feature"), self._rows(data), "value")
        for name, mean, sd in zip(self.classes, *self._state["groups"], strict=True):
            table[f"z_{name}"] = (
                ((features - mean) / np.where(sd > 0, sd, np.nan)).to_numpy().ravel()
            )
        return table

    def _rows(self, data: Recordings) -> pd.DataFrame:
        known = [name for name in ("subject", "file") if name in data.meta]
        return data.meta[known].reset_index(drop=True).reset_index(names="row")

    def _on_axis(self, data: Recordings) -> Recordings:
        given, needed = data.axis, self.axis
        if needed.matches(given):
            return data
        slack = max(given.period_ms, needed.period_ms)
        if given.start_ms > needed.start_ms + slack or given.stop_ms < needed.stop_ms - slack:
            raise InputError(
                f"The model was trained on {needed}, which these responses ({given}) do not "
                "cover. Export a longer stretch, or train on responses cut to this one."
            )
        slower = " The lower rate lacks high frequencies that the model may rely on."
        warnings.warn(
            f"The responses ({given}) were resampled to the model's axis ({needed})."
            + (slower if given.sfreq < 0.99 * needed.sfreq else ""),
            DataWarning,
            stacklevel=3,
        )
        values = resample_onto(data.waveforms.to_numpy(dtype=float), given, needed)
        return Recordings.from_array(values, needed.sfreq, needed.start_ms, data.meta)

    def __repr__(self) -> str:
        source = "simulated data" if self.simulated else "recordings"
        return f"<Model '{self.name}' of {self.classes}, trained on {source}: {self.axis}>"


def train(
    plan: Plan,
    procedure: Procedure,
    data: Recordings,
    preprocessing: Sequence[Any],
    extractors: Mapping[str, Any],
) -> Model:
    """Do with all the responses what ``procedure`` did with each training fold."""
    fold = plan.fold(None)
    (choice,) = procedure.choose(fold, plan.labels[None])
    estimator = clone(choice.plain.estimator)
    fit(estimator, model_input(data, estimator), plan.labels, plan.subjects)
    features = feature_table(extractors, data).droplevel("family", axis=1)
    groups = features.groupby(plan.labels)
    preprocess = clone(Pipeline([("preprocess", in_turn(preprocessing))])).fit(data.waveforms)
    state = {
        "sharpness": sharpness_of(choice.plain, fold, plan.labels),
        "params": choice.params,
        "preprocess": preprocess,
        "usual": learn_usual(*_preprocessed(preprocess, data)),
        "extractors": dict(extractors),
        "features": list(features.columns),
        "groups": np.array([groups.mean(), groups.std()]),
    }
    return Model(choice.plain.name, estimator, plan.classes, data.axis, data.simulated, state)


def _preprocessed(preprocess: Any, data: Recordings) -> tuple[Floats, Any]:
    frame = preprocess.transform(data.waveforms)
    return frame.to_numpy(dtype=float), axis_from_columns(frame.columns)
