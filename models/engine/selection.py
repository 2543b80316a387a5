"""What is scored on a fold: one pipeline, or a choice among several by the inner folds.

``labelings`` has a row for each set of labels (the real ones, or shuffles) and a column for each
training row. The labels of the test rows never come here.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline

from skabr.models.engine.fold import Fold
from skabr.models.engine.step_graph import Graph, Node, Output, as_frame, step_key
from skabr.models.estimators.classifiers import BalancedNeighbors
from skabr.models.estimators.lda import ShrinkageLDA
from skabr.models.estimators.nested_fitting import fit
from skabr.recordings.axis import Floats
from skabr.stats.permutation import Ints


@dataclass(frozen=True)
class Choice:
    """The pipeline that the inner folds prefer, and its score on them."""

    plain: "Plain"
    merit: float
    params: dict[str, Any] = field(default_factory=dict)
    trials: list[dict[str, Any]] = field(default_factory=list)


class Procedure:
    """Everything that is done with the training rows to classify the test rows."""

    key: str

    def choose(self, fold: Fold, labelings: Ints) -> list[Choice]:
        raise NotImplementedError

    def scores(self, fold: Fold, labelings: Ints) -> Floats:
        """Class scores of shape (n_labelings, n_test, n_classes)."""
        chosen = [choice.plain for choice in self.choose(fold, labelings)]
        scores = np.empty((len(labelings), len(fold.test), fold.target.n_outputs))
        for plain in dict.fromkeys(chosen):
            rows = [row for row, each in enumerate(chosen) if each is plain]
            scores[rows] = plain.scores(fold, labelings[rows])
        return scores


class Plain(Procedure):
    """A pipeline with nothing to choose."""

    def __init__(self, name: str, estimator: Any, graph: Graph) -> None:
        self.name, self.estimator = name, estimator
        self.node: Node = graph.source
        self.classifier = estimator
        while isinstance(self.classifier, Pipeline):
            *steps, (_, self.classifier) = self.classifier.steps
            for _, step in steps:
                self.node = graph.add(step, self.node)
        self.key = step_key(self.node, self.classifier)
        self.is_linear = type(self.classifier) in (ShrinkageLDA, LogisticRegression)

    def choose(self, fold: Fold, labelings: Ints) -> list[Choice]:
        merits = fold.target.merit(self.held_out(fold, labelings), labelings)
        return [Choice(self, value) for value in merits.tolist()]

    def held_out(self, fold: Fold, labelings: Ints) -> Floats:
        """Scores of the training rows, each from an inner fold that left its subject out."""
        return self._inner_scores(fold, labelings) + self.offsets(fold, labelings)

    def offsets(self, fold: Fold, labelings: Ints) -> Floats | float:
        """What is added to the classifier's scores."""
        # Neighbours' votes are even already, and too coarse to have a meaningful mean.
        if isinstance(self.classifier, BalancedNeighbors):
            return 0.0
        return fold.target.offsets(lambda: self._inner_scores(fold, labelings), labelings)

    def scores(self, fold: Fold, labelings: Ints) -> Floats:
        return self._own_scores(fold, labelings) + self.offsets(fold, labelings)

    def calibration(self, fold: Fold, labels: Ints) -> Any:
        """What calibrates the scores, learnt on the inner folds of the training rows."""
        (held_out,) = self.held_out(fold, labels[None])
        return fold.target.calibration(held_out, labels, fold.subjects[fold.train])

    def _inner_scores(self, fold: Fold, labelings: Ints) -> Floats:
        scores = np.empty((*labelings.shape, fold.target.n_outputs))
        for inner in fold.inner:
            train, test = (np.searchsorted(fold.train, rows) for rows in (inner.train, inner.test))
            scores[:, test] = self._own_scores(inner, labelings[:, train])
        return scores

    def _own_scores(self, fold: Fold, labelings: Ints) -> Floats:
        done = fold.memo.setdefault((self.key, "scores"), {})
        keys = [labels.tobytes() for labels in labelings]
        if new := [row for row, key in enumerate(keys) if key not in done]:
            done.update(
                zip([keys[row] for row in new], self._fit(fold, labelings[new]), strict=True)
            )
        return np.array([done[key] for key in keys])

    def _fit(self, fold: Fold, labelings: Ints) -> Floats:
        if self.node.uses_labels and len(labelings) > 1:
            return np.concatenate([self._fit(fold, labels[None]) for labels in labelings])
        given = self.node.output(fold, labelings[0])
        if "_batch_scores" in vars(type(self.classifier)):  # not inherited: fit may differ
            batch = copy.copy(self.classifier)._batch_scores
            return batch(given.train, given.test, given.axis, labelings, fold.target.n_outputs)
        return np.array([self.fitted(fold, given, labels)(given.test) for labels in labelings])

    def fitted(self, fold: Fold, given: Output, labels: Ints) -> Callable[[Floats], Floats]:
        """Fit the classifier to the training part of ``given``; return what scores other rows."""
        # These need no times, and scikit-learn checks a frame slowly, column by column.
        axis = None if self.is_linear else given.axis
        train, subjects = as_frame(given.train, axis), fold.subjects[fold.train]
        outputs = fold.target.fitted(
            lambda: fit(clone(self.classifier), train, labels, subjects), labels
        )
        return lambda rows: outputs(as_frame(rows, axis))


class Auto(Procedure):
    """Whichever candidate does best on the inner folds; the first, in a tie."""

    def __init__(self, candidates: list[Procedure]) -> None:
        self.candidates = candidates
        self.key = " ".join(["auto", *(candidate.key for candidate in candidates)])

    def choose(self, fold: Fold, labelings: Ints) -> list[Choice]:
        offers = [candidate.choose(fold, labelings) for candidate in self.candidates]
        return [max(each, key=lambda choice: choice.merit) for each in zip(*offers, strict=True)]
