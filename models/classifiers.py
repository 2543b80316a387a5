"""The classifiers that a study can name. Each gives all classes equal weight where it can."""

from typing import Any, Self

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from skabr.features.validation import Floats
from skabr.models.lda import ShrinkageLDA
from skabr.models.template import TemplateClassifier
from skabr.recordings.errors import InputError


class BalancedNeighbors(KNeighborsClassifier):
    """k-NN whose votes are divided by the size of their class, so that a large one cannot win
    by its size. With fewer than ``n_neighbors`` training rows, all of them vote."""

    def fit(self, X: Any, y: Any) -> Self:
        """Store the training rows."""
        super().fit(X, y)
        self.class_sizes_ = np.unique(np.asarray(y), return_counts=True)[1]
        return self

    def kneighbors(
        self, X: Any = None, n_neighbors: int | None = None, return_distance: bool = True
    ) -> Any:
        """The nearest training rows."""
        count = n_neighbors or min(self.n_neighbors, getattr(self, "n_samples_fit_", 1))
        return super().kneighbors(X, count, return_distance)

    def predict_proba(self, X: Any) -> Floats:
        """Each class's share of the weighted votes."""
        votes = super().predict_proba(X) / self.class_sizes_
        return np.asarray(votes / votes.sum(axis=1, keepdims=True))

    def predict(self, X: Any) -> Any:
        """The class with the most weighted votes."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]


CLASSIFIERS: dict[str, tuple[type, dict[str, Any]]] = {
    "lda": (ShrinkageLDA, {}),
    "logistic": (LogisticRegression, {"class_weight": "balanced", "max_iter": 2000}),
    "svm": (SVC, {"class_weight": "balanced", "break_ties": True}),
    "forest": (RandomForestClassifier, {"class_weight": "balanced"}),
    # The library's default of 20 rows a leaf would allow no split in a study of this size.
    "boosting": (
        HistGradientBoostingClassifier,
        {
            "class_weight": "balanced",
            "min_samples_leaf": 3,
            "max_depth": 2,
            "max_iter": 50,
            "max_bins": 16,
            "early_stopping": False,
        },
    ),
    "knn": (BalancedNeighbors, {"weights": "distance", "algorithm": "brute"}),
    "template": (TemplateClassifier, {}),
}


def make_classifier(name: str = "lda", **params: Any) -> Any:
    """``lda``, ``logistic``, ``svm``, ``forest``, ``boosting``, ``knn`` or ``template``."""
    if name not in CLASSIFIERS:
        raise InputError(f"There is no classifier {name!r}. Choose from {', '.join(CLASSIFIERS)}.")
    kind, defaults = CLASSIFIERS[name]
    try:
        classifier = kind(**defaults).set_params(**params)
        if hasattr(classifier, "_parameter_constraints"):
            classifier._validate_params()
    except ValueError as error:
        raise InputError(f"Classifier {name}: {error}") from error
    return classifier
