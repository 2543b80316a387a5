"""Take scikit-learn pipelines apart, so that only what learns is repeated in each fold.

A leading step that learns nothing is applied once to all rows. Any other step is fitted on a
fold's training rows; if it ignores the labels, that fit serves every shuffle of them.
"""

import copy
import uuid
from dataclasses import dataclass
from pickle import PicklingError
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd
from sklearn.base import OneToOneFeatureMixin, clone
from sklearn.decomposition import PCA
from sklearn.impute import SimpleImputer
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import MinMaxScaler, RobustScaler, StandardScaler
from sklearn.utils.validation import has_fit_parameter

from skabr.features.base import FeatureTransformer, Step, WaveformTransformer
from skabr.features.validation import Floats
from skabr.models.covariates import Columns, Covariates, Deconfound, pick_columns
from skabr.models.folds import Fold
from skabr.recordings.axis import Axis, axis_from_columns
from skabr.recordings.container import Recordings
from skabr.stats.permutation import Ints

_IGNORE_LABELS = (PCA, SimpleImputer, MinMaxScaler, RobustScaler, StandardScaler)


class Output(NamedTuple):
    """What a node gives on a fold; ``step`` and ``inputs`` let ``describe`` name the columns."""

    train: Floats
    test: Floats
    axis: Axis | None = None
    step: Any = None
    inputs: tuple["Output", ...] = ()
    families: tuple[str, ...] = ()

    def frames(self) -> tuple[Any, Any]:
        """Both parts as an estimator from elsewhere expects them."""
        if self.axis is None:
            return self.train.copy(), self.test.copy()
        times = self.axis.times
        return pd.DataFrame(self.train, columns=times), pd.DataFrame(self.test, columns=times)


@dataclass(eq=False)
class Node:
    key: str
    uses_labels: bool

    def output(self, fold: Fold, labels: Ints) -> Output:
        """``labels`` are those of the fold's training rows alone."""
        if self.uses_labels:
            return self._compute(fold, labels)
        if self.key not in fold.memo:
            fold.memo[self.key] = self._compute(fold, labels)
        return fold.memo[self.key]

    def _compute(self, fold: Fold, labels: Ints) -> Output:
        raise NotImplementedError


@dataclass(eq=False)
class Fixed(Node):
    """The same for every fold."""

    values: Floats
    axis: Axis | None
    step: Any = None

    def _compute(self, fold: Fold, labels: Ints) -> Output:
        return Output(self.values[fold.train], self.values[fold.test], self.axis, self.step)


@dataclass(eq=False)
class Learnt(Node):
    """One of our steps, fitted on arrays that are already checked."""

    parent: Node
    step: Any

    def _compute(self, fold: Fold, labels: Ints) -> Output:
        given, step = self.parent.output(fold, labels), copy.copy(self.step)
        if hasattr(step, "_fit_transform"):  # it treats training rows differently
            step.axis_ = given.axis
            train = step._fit_transform(given.train, labels, fold.subjects[fold.train])
        else:
            step._fit_checked(given.train, given.axis, labels if self.uses_labels else None)
            train = step._transform_checked(given.train)
        return Output(train, step._transform_checked(given.test), _axis_after(step), step, (given,))


@dataclass(eq=False)
class Foreign(Node):
    """Any other transformer, through scikit-learn's interface."""

    parent: Node
    step: Any

    def _compute(self, fold: Fold, labels: Ints) -> Output:
        given, step = self.parent.output(fold, labels), clone(self.step)
        train, test = given.frames()
        train = step.fit_transform(train, labels, **subject_params(step, fold))
        axis = axis_from_columns(train.columns) if hasattr(train, "columns") else None
        return Output(_floats(train), _floats(step.transform(test)), axis, step, (given,))


@dataclass(eq=False)
class Union(Node):
    parents: dict[str, Node]

    def _compute(self, fold: Fold, labels: Ints) -> Output:
        parts = tuple(parent.output(fold, labels) for parent in self.parents.values())
        train, test = (np.concatenate([part[side] for part in parts], axis=1) for side in (0, 1))
        return Output(train, test, None, None, parts, tuple(self.parents))


@dataclass(eq=False)
class Encoded(Node):
    step: Covariates
    columns: Columns

    def _compute(self, fold: Fold, labels: Ints) -> Output:
        train, test = _split(self.columns, fold)
        step = copy.copy(self.step)._fit_columns(train)
        return Output(step._encode(train), step._encode(test), None, step)


@dataclass(eq=False)
class Residual(Node):
    parent: Node
    step: Deconfound
    columns: Columns

    def _compute(self, fold: Fold, labels: Ints) -> Output:
        given, (train, test) = self.parent.output(fold, labels), _split(self.columns, fold)
        step = copy.copy(self.step)._fit_regression(given.train, train)
        return given._replace(
            train=given.train - step._explained(train), test=given.test - step._explained(test)
        )


class Graph:
    """The nodes of all pipelines on one data set; equal steps on equal input are one node."""

    def __init__(self, data: Recordings) -> None:
        self.meta = data.meta
        values = np.array(data.waveforms, dtype=float, order="C")
        self.source = Fixed(data.fingerprint(), False, values, data.axis)
        self._fixed: dict[str, Fixed] = {}

    def add(self, step: Any, parent: Node) -> Node:
        """The node that applies ``step`` to the output of ``parent``."""
        if step is None or isinstance(step, str):  # "passthrough"
            return parent
        if isinstance(step, Pipeline):
            for _, part in step.steps:
                parent = self.add(part, parent)
            return parent
        if isinstance(step, FeatureUnion) and not step.transformer_weights:
            parents = {
                name: self.add(part, parent)
                for name, part in step.transformer_list
                if part != "drop"
            }
            key = joblib.hash([(name, node.key) for name, node in parents.items()])
            return Union(key, any(node.uses_labels for node in parents.values()), parents)
        if isinstance(step, Covariates):
            key = _key(self.source, step)
            return Encoded(key, False, step, pick_columns(self.meta, step.columns))
        if isinstance(step, Deconfound):
            inner, columns = self.add(step.transformer, parent), step.confounds
            key = joblib.hash((inner.key, list(columns)))
            return Residual(key, inner.uses_labels, inner, step, pick_columns(self.meta, columns))
        return self._add_single(clone(step), parent)

    def _add_single(self, step: Any, parent: Node) -> Node:
        learns = getattr(step, "learns", "waveforms" if type(step) in _IGNORE_LABELS else "labels")
        if learns == "nothing" and isinstance(parent, Fixed):
            return self._add_fixed(step, parent)
        kind = Learnt if hasattr(step, "_fit_checked") else Foreign
        return kind(_key(parent, step), parent.uses_labels or learns == "labels", parent, step)

    def _add_fixed(self, step: Any, parent: Fixed) -> Fixed:
        given = parent.values
        if parent.axis is not None:
            given = pd.DataFrame(given, columns=parent.axis.times)
        key = _key(parent, step.fit(given))  # after fit, to cover a stimulus read from a file
        if key not in self._fixed:
            result = step.transform(given)
            axis = axis_from_columns(result.columns) if hasattr(result, "columns") else None
            axis = _axis_after(step) if isinstance(step, Step) else axis
            self._fixed[key] = Fixed(key, False, _floats(result), axis, step)
        return self._fixed[key]


def subject_params(estimator: Any, fold: Fold) -> dict[str, Ints]:
    """The training rows' subjects, for an estimator whose ``fit`` takes them."""
    return {"groups": fold.subjects[fold.train]} if takes_subjects(estimator) else {}


def takes_subjects(estimator: Any) -> bool:
    # A search such as GridSearchCV takes them among its keyword arguments.
    return hasattr(estimator, "cv") or has_fit_parameter(estimator, "groups")


def describe(output: Output, family: str = "features") -> pd.DataFrame:
    """``feature``, ``family``, ``start_ms`` and ``stop_ms`` of each column of an output."""
    if output.families:
        parts = zip(output.inputs, output.families, strict=True)
        outermost = family == "features"
        tables = [describe(part, name if outermost else family) for part, name in parts]
        return pd.concat(tables, ignore_index=True)
    step, width = output.step, output.train.shape[1]
    spans = np.full((width, 2), np.nan)
    if output.axis is not None:
        spans[:] = output.axis.times[:, None]
        names = [f"sample_{time:.6g}ms" for time in output.axis.times]
    elif isinstance(step, FeatureTransformer):
        names, spans = step._feature_names(), step._feature_spans()
    elif output.inputs and hasattr(step, "get_support"):
        return describe(output.inputs[0], family)[step.get_support()].reset_index(drop=True)
    elif output.inputs and isinstance(step, OneToOneFeatureMixin):
        return describe(output.inputs[0], family)
    else:
        names = _foreign_names(step, width)
    return pd.DataFrame(
        {"feature": names, "family": family, "start_ms": spans[:, 0], "stop_ms": spans[:, 1]}
    )


def _foreign_names(step: Any, width: int) -> list[str]:
    try:
        return [str(name) for name in step.get_feature_names_out()]
    except AttributeError:  # a user's transformer need not name its output
        return [f"{type(step).__name__.lower()}{column}" for column in range(width)]


def _key(parent: Node, step: Any) -> str:
    kind = type(step)
    try:
        return joblib.hash((parent.key, kind.__module__, kind.__qualname__, vars(step)))
    except PicklingError:  # it holds a lambda, say, and is then equal to no other step
        return uuid.uuid4().hex


def _axis_after(step: Any) -> Axis | None:
    return step._output_axis() if isinstance(step, WaveformTransformer) else None


def _floats(table: Any) -> Floats:
    return np.array(table, dtype=float, order="C")


def _split(columns: Columns, fold: Fold) -> tuple[Columns, Columns]:
    return [each[fold.train] for each in columns], [each[fold.test] for each in columns]
