"""The fitted form of a blend of pipelines."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from skabr.models.estimators.nested_fitting import columns_needed
from skabr.models.targets.class_scores import class_scores
from skabr.recordings.axis import Floats
from skabr.stats.permutation import Ints


class Blended(BaseEstimator):
    """The sum of the outputs of fitted ``members``, each times its gain and shifted by its offsets.

    ``X`` has the waveforms and every column that a member reads. ``shares`` say how much each
    member counts; ``n_classes`` is 0 for regression.
    """

    def __init__(
        self, members: Sequence[Any], shares: Floats, gains: Floats, offsets: Floats, n_classes: int
    ) -> None:
        self.members, self.shares, self.gains = members, shares, gains
        self.offsets, self.n_classes = offsets, n_classes

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        params = super().get_params(deep=False)
        for number, member in enumerate(self.members if deep else ()):
            inside = {f"member{number}__{key}": each for key, each in member.get_params().items()}
            params |= {f"member{number}": member} | inside
        return params

    @property
    def classes_(self) -> Ints:
        return np.arange(self.n_classes)

    def _outputs(self, X: pd.DataFrame) -> Floats:
        total = np.zeros((len(X), self.n_classes or 1))
        for member, gain, offset in zip(self.members, self.gains, self.offsets, strict=True):
            own = columns_needed(member)
            rows = X.drop(columns=[name for name in columns_needed(self) if name not in own])
            total += gain * (outputs_of(member, rows, self.n_classes) + offset)
        return total

    def predict(self, X: pd.DataFrame) -> Any:
        """The number of the class, or the value."""
        outputs = self._outputs(X)
        return outputs.argmax(axis=1) if self.n_classes else outputs[:, 0]


def outputs_of(estimator: Any, X: Any, n_classes: int) -> Floats:
    """The class scores of a fitted estimator or, with no classes, its predictions as a column."""
    if isinstance(estimator, Blended):
        return estimator._outputs(X)
    if n_classes:
        # A study's estimator has the classes' numbers or, if its settings name them, their text.
        numbered = np.asarray(estimator.classes_).dtype.kind in "iu"
        return class_scores(estimator, X, n_classes, None if numbered else estimator.classes_)
    return np.asarray(estimator.predict(X), dtype=float).reshape(-1, 1)
