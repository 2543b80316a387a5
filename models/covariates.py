"""Columns of the subject table as model input: marked latencies, and confounds to remove."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.utils.validation import check_is_fitted

from skabr.features.validation import require_choice
from skabr.models import deconfounding
from skabr.models.conditioning import Standardize
from skabr.models.labels import as_text
from skabr.recordings.axis import Floats
from skabr.recordings.container import Recordings
from skabr.recordings.errors import InputError

Columns = list[NDArray[Any]]
LATENCY = "latency_"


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
    """The named ``columns`` of a frame as features: numbers as they are, text as indicators.

    With ``absence``, an empty ``latency_V`` is also a feature of its own, ``absent_V``.
    """

    absence = False  # of those in a model file of version 1

    def __init__(self, columns: Sequence[str] = (), absence: bool = False) -> None:
        self.columns = columns
        self.absence = absence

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
        names += [f"absent_{self.columns[n].removeprefix(LATENCY)}" for n in self._waves()]
        return np.array(names, dtype=object)

    def _waves(self) -> list[int]:
        names = self.columns if self.absence else ()
        return [n for n, name in enumerate(names) if name.startswith(LATENCY)]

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
                match = levels_of(column)[:, None] == np.array(levels, dtype=str)
                parts.append(np.where(match.any(axis=1, keepdims=True), match, np.nan))
            elif column.dtype.kind == "f":
                parts.append(column[:, None])
            else:
                raise InputError(f"Column {name!r} held numbers in training. Give numbers again.")
        if waves := self._waves():
            absent = np.isnan(np.column_stack([parts[n][:, 0] for n in waves]))
            # A row without any mark was not marked; that is no finding about its waves.
            unmarked = absent.all(axis=1, keepdims=True) & (len(waves) > 1)
            parts.append(np.where(unmarked, np.nan, absent))
        return np.hstack(parts)


def levels_of(column: NDArray[Any]) -> NDArray[np.str_]:
    """As text, so that a new table's site 2 is the category '2' of the training table."""
    return as_text(pd.Series(column)) if column.dtype.kind == "f" else column


class Deconfound(TransformerMixin, BaseEstimator):
    """Remove from the output of ``transformer`` what ``confounds`` predict.

    The regression is learnt in ``fit``, so inside the training fold. ``X`` is a frame of
    waveforms with the confounds as further columns.

    Parameters
    ----------
    transformer : transformer
        Gets ``X`` without the confounds. Its output must have no missing values.
    confounds : sequence of str
        Numbers, or text for categories.
    method : {"linear", "guarded"}
        ``"linear"`` subtracts a fitted line, and is safe only before a linear classifier: any
        other can read the confound back from a discrete or skewed feature. ``"guarded"`` shifts
        each feature along its own distribution, and only if the training features depend on the
        confounds. Studies and ``evaluate`` use it before every classifier that is not linear.
    """

    method = "linear"  # of those in a model file of version 1

    def __init__(
        self, transformer: Any, confounds: Sequence[str] = (), method: str = "linear"
    ) -> None:
        self.transformer = transformer
        self.confounds = confounds
        self.method = method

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
        return _like(output, self._fit_removal(np.asarray(output), columns))

    def transform(self, X: pd.DataFrame) -> Any:
        """The transformer's output less the part that the confounds predict."""
        check_is_fitted(self)
        columns = pick_columns(X, self.confounds)
        output = self.transformer_.transform(self._rest(X))
        return _like(output, self._remove(np.asarray(output), columns))

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The transformer's names."""
        return self.transformer_.get_feature_names_out()

    def _rest(self, X: pd.DataFrame) -> pd.DataFrame:
        return X.drop(columns=list(self.confounds))

    def _fit_removal(self, output: Floats, columns: Columns) -> Floats:
        """Learn what the confounds predict, and return the training rows without it."""
        require_choice(self, "method", ("linear", "guarded"))
        self.encoder_ = Covariates(self.confounds)._fit_columns(columns)
        self.scaler_ = Standardize()._fit_checked(self.encoder_._encode(columns), None, None)
        design = self._design(columns)
        if self.method == "linear":
            self.coef_ = deconfounding.slopes(design, output)
            return output - design @ self.coef_
        scores, self.quantiles_ = deconfounding.training_scores(output), None
        if not deconfounding.depends_on(design, scores):
            return output
        self.coef_ = deconfounding.slopes(design, scores)
        self.quantiles_ = np.sort(np.ascontiguousarray(output.T, dtype=float), axis=1)
        return deconfounding.own_values(scores - design @ self.coef_, self.quantiles_)

    def _remove(self, output: Floats, columns: Columns) -> Floats:
        if self.method == "linear":
            return output - self._design(columns) @ self.coef_
        if self.quantiles_ is None:
            return output
        scores = deconfounding.new_scores(output.astype(float), self.quantiles_)
        return deconfounding.own_values(
            scores - self._design(columns) @ self.coef_, self.quantiles_
        )

    def _design(self, columns: Columns) -> Floats:
        return self.scaler_._transform_checked(self.encoder_._encode(columns))


def _like(table: Any, values: Floats) -> Any:
    is_frame = isinstance(table, pd.DataFrame)
    return pd.DataFrame(values, table.index, table.columns) if is_frame else values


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
