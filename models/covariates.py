"""Columns of the subject table as model input: marked latencies, and confounds to remove."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.utils.validation import check_is_fitted

from skabr.models.conditioning import Standardize
from skabr.recordings.axis import Floats
from skabr.recordings.container import Recordings
from skabr.recordings.errors import InputError

Columns = list[NDArray[Any]]


def pick_columns(table: Any, names: Sequence[str]) -> Columns:
    """Each named column as floats, or as text where it is not numeric."""
    absent = [name for name in names if name not in getattr(table, "columns", ())]
    if absent:
        raise InputError(
            f"The model needs the column {absent[0]!r} beside the waveforms. Add it to the table."
        )
    return [
        table[name].to_numpy(dtype=float, na_value=np.nan)
        if pd.api.types.is_numeric_dtype(table[name])
        else table[name].astype(object).fillna("").to_numpy(dtype=str)
        for name in names
    ]


class Covariates(TransformerMixin, BaseEstimator):
    """The named ``columns`` of a frame as features: numbers as they are, text as indicators."""

    def __init__(self, columns: Sequence[str] = ()) -> None:
        self.columns = columns

    def fit(self, X: pd.DataFrame, y: Any = None) -> Self:
        """Learn the levels of the text columns."""
        return self._fit_columns(pick_columns(X, self.columns))

    def transform(self, X: pd.DataFrame) -> Floats:
        """Encode the columns; a level not seen in training is missing."""
        check_is_fitted(self)
        return self._encode(pick_columns(X, self.columns))

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """``age`` for a number; ``site=north`` for each level of a text column."""
        names: list[str] = []
        for name, levels in zip(self.columns, self.levels_, strict=True):
            names += [name] if levels is None else [f"{name}={level}" for level in levels]
        return np.array(names, dtype=object)

    def _fit_columns(self, columns: Columns) -> Self:
        self.levels_ = [
            None if column.dtype.kind == "f" else sorted(set(column.tolist()) - {""})
            for column in columns
        ]
        return self

    def _encode(self, columns: Columns) -> Floats:
        parts = []
        for name, column, levels in zip(self.columns, columns, self.levels_, strict=True):
            if levels is not None:
                match = column.astype(str)[:, None] == np.array(levels, dtype=str)
                parts.append(np.where(match.any(axis=1, keepdims=True), match, np.nan))
            elif column.dtype.kind == "f":
                parts.append(column[:, None])
            else:
                raise InputError(f"Column {name!r} held numbers in training. Give numbers again.")
        return np.hstack(parts)


class Deconfound(TransformerMixin, BaseEstimator):
    """Remove from the output of ``transformer`` what ``confounds`` predict linearly.

    The regression is learnt in ``fit``, so inside the training fold. ``X`` is a frame of
    waveforms with the confounds as further columns.

    Parameters
    ----------
    transformer : transformer
        Gets ``X`` without the confounds. Its output must have no missing values.
    confounds : sequence of str
        Numbers, or text for categories.
    """

    def __init__(self, transformer: Any, confounds: Sequence[str] = ()) -> None:
        self.transformer = transformer
        self.confounds = confounds

    def fit(self, X: pd.DataFrame, y: Any = None, **params: Any) -> Self:
        """Fit the transformer, passing ``params`` on to it, and then the regression."""
        self.fit_transform(X, y, **params)
        return self

    def fit_transform(self, X: pd.DataFrame, y: Any = None, **params: Any) -> Any:
        """Fit, and return the training rows' residuals."""
        return self._fit_through(X, lambda part, rest: part.fit_transform(rest, y, **params))

    def _fit_through(self, X: pd.DataFrame, fit_transform: Callable[[Any, Any], Any]) -> Any:
        columns = pick_columns(X, self.confounds)
        self.transformer_ = clone(self.transformer)
        output = fit_transform(self.transformer_, self._rest(X))
        self._fit_regression(np.asarray(output), columns)
        return output - self._explained(columns)

    def transform(self, X: pd.DataFrame) -> Any:
        """The transformer's output less the part that the confounds predict."""
        check_is_fitted(self)
        explained = self._explained(pick_columns(X, self.confounds))
        return self.transformer_.transform(self._rest(X)) - explained

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The transformer's names."""
        return self.transformer_.get_feature_names_out()

    def _rest(self, X: pd.DataFrame) -> pd.DataFrame:
        return X.drop(columns=list(self.confounds))

    def _fit_regression(self, output: Floats, columns: Columns) -> Self:
        self.encoder_ = Covariates(self.confounds)._fit_columns(columns)
        encoded = self.encoder_._encode(columns)
        self.scaler_ = Standardize()._fit_checked(encoded, None, None)
        design = self.scaler_._transform_checked(encoded)
        self.coef_ = np.linalg.pinv(design, rcond=1e-10) @ (output - output.mean(axis=0))
        return self

    def _explained(self, columns: Columns) -> Floats:
        return self.scaler_._transform_checked(self.encoder_._encode(columns)) @ self.coef_


def columns_needed(estimator: Any) -> list[str]:
    """The columns of ``Recordings.meta`` that an estimator reads."""
    names: list[str] = []
    for part in (estimator, *estimator.get_params().values()):
        if isinstance(part, Covariates):
            names += part.columns
        elif isinstance(part, Deconfound):
            names += part.confounds
    return list(dict.fromkeys(names))


def model_input(data: Recordings, estimator: Any) -> pd.DataFrame:
    """The waveforms, with the covariates that ``estimator`` needs as further columns."""
    names = columns_needed(estimator)
    if not names:
        return data.waveforms
    extra = dict(zip(names, pick_columns(data.meta, names), strict=True))
    return pd.concat([data.waveforms, pd.DataFrame(extra, index=data.waveforms.index)], axis=1)
