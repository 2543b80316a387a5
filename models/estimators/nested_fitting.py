"""Fit an estimator so that subjects and covariates reach every part of it that asks for them."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.utils.validation import has_fit_parameter

from skabr.models.estimators.classifiers import is_linear
from skabr.models.estimators.covariates import Covariates, pick_columns
from skabr.models.estimators.deconfound import Deconfound
from skabr.models.estimators.standardize_select import SelectBest, Standardize
from skabr.recordings.container import Recordings
from skabr.recordings.errors import InputError
from skabr.stats.permutation import Ints


def parts_of(estimator: Any) -> list[Any]:
    """An estimator and every estimator inside it."""
    inside = estimator.get_params().values()
    return [estimator, *(part for part in inside if _is_estimator(part))]


def _is_estimator(value: Any) -> bool:
    return hasattr(value, "get_params") and not isinstance(value, type)


def prepared(estimator: Any, seed: int) -> Any:
    """A seeded copy, having checked that any splitting inside it keeps subjects whole."""
    estimator = guarded(clone(estimator))
    for part in parts_of(estimator):
        settings = part.get_params(deep=False)
        if settings.get("random_state", 0) is None:
            part.set_params(random_state=seed)
        if "cv" in settings and not _splits_by_group(settings["cv"]):
            raise InputError(
                f"{type(part).__name__} splits the training rows without regard to subjects. "
                "Give it cv=SubjectKFold(), or tune with skabr.models.Tuned."
            )
    return estimator


def guarded(estimator: Any) -> Any:
    """Have confounds removed in the guarded way, unless all that follows is linear."""
    steps = _in_order(estimator)
    safe = set()
    if is_linear(steps[-1]):
        before = [step for step in steps[:-1] if type(step) not in (SelectBest, Standardize)]
        safe = {id(step) for step in before[-1:]}
    for part in parts_of(estimator):
        if isinstance(part, Deconfound) and id(part) not in safe:
            part.set_params(method="guarded")
    return estimator


def _in_order(step: Any) -> list[Any]:
    if isinstance(step, Pipeline):
        return [each for _, part in step.steps for each in _in_order(part)]
    return [] if step is None or isinstance(step, str) else [step]


def _splits_by_group(cv: Any) -> bool:
    routing = getattr(cv, "get_metadata_routing", None)
    return routing is not None and bool(routing().split.requests.get("groups"))


def fit(estimator: Any, X: Any, y: Any, subjects: Ints) -> Any:
    """Fit a classifier, or a pipeline that ends in one, in place."""
    if not isinstance(estimator, Pipeline):
        return estimator.fit(X, y, **_groups(estimator, subjects))
    for _, step in estimator.steps[:-1]:
        X = fit_transform(step, X, y, subjects)
    fit(estimator.steps[-1][1], X, y, subjects)
    return estimator


def fit_transform(step: Any, X: Any, y: Any, subjects: Ints) -> Any:
    """Fit a transformer in place, and return its output for the training rows."""
    if step is None or isinstance(step, str):  # "passthrough"
        return X
    if isinstance(step, Pipeline):
        for _, part in step.steps:
            X = fit_transform(part, X, y, subjects)
        return X
    if isinstance(step, FeatureUnion):
        weights = step.transformer_weights or {}
        return np.hstack(
            [
                np.asarray(fit_transform(part, X, y, subjects)) * weights.get(name, 1)
                for name, part in step.transformer_list
                if part != "drop"
            ]
        )
    if isinstance(step, Deconfound):
        return step._fit_through(X, lambda part, rest: fit_transform(part, rest, y, subjects))
    return step.fit_transform(X, y, **_groups(step, subjects))


def _groups(estimator: Any, subjects: Ints) -> dict[str, Ints]:
    # A search such as GridSearchCV takes them among its keyword arguments.
    asks = hasattr(estimator, "cv") or has_fit_parameter(estimator, "groups")
    return {"groups": subjects} if asks else {}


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
