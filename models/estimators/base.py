"""What our classifiers share: a score for each class."""

from typing import Any

from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin

from skabr.recordings.axis import Floats

# The score of a class that a shuffle left out of the training rows. Finite, so that sums stay so.
ABSENT = -1e30


class ScoreClassifier(ClassifierMixin, BaseEstimator):
    """A classifier whose subclass gives ``_class_scores``: log-likelihoods, up to a constant."""

    classes_: Any

    def _class_scores(self, X: Any) -> Floats:
        raise NotImplementedError

    def decision_function(self, X: Any) -> Floats:
        """A score for each class; with two classes, that of the second less that of the first."""
        scores = self._class_scores(X)
        return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores

    def predict(self, X: Any) -> Any:
        """The class with the highest score; all classes are taken as equally likely beforehand."""
        best = self._class_scores(X).argmax(axis=1)
        return self.classes_[best]

    def predict_proba(self, X: Any) -> Floats:
        """The model's own probabilities, often too confident. A study's model calibrates them."""
        return softmax(self._class_scores(X), axis=1)
