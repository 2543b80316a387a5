"""Pipelines, labels and splits, ready to be run fold by fold in any process."""

import copy
import functools
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import joblib
import numpy as np
from sklearn.base import is_classifier

from skabr.features.store import Arrays
from skabr.models.covariates import Deconfound
from skabr.models.fitting import parts_of, prepared
from skabr.models.folds import Fold
from skabr.models.graph import Graph
from skabr.models.labels import as_text, checked_labels, units_of
from skabr.models.parallel import Progress, silent, spread
from skabr.models.procedures import Auto, Plain, Procedure
from skabr.models.splits import SubjectKFold, strata_of
from skabr.models.tuning import Range, Search, Tuned
from skabr.recordings.container import Recordings
from skabr.recordings.errors import DataWarning, InputError
from skabr.stats.permutation import Ints, codes_of

AUTO = "auto"
# Classes nearer in size than this gain less from set boundaries than their estimate costs.
_UNEQUAL = 1.3


class Plan:
    """Making one checks everything that can be checked quickly; it computes no features.

    ``subjects`` numbers what is independent, so people who are ``together`` are one of them;
    ``people`` numbers the persons. The shuffles keep the link of the labels to every confound
    that a pipeline removes.
    """

    def __init__(
        self,
        pipelines: Mapping[str, Any],
        data: Recordings,
        target: str,
        cv: SubjectKFold,
        *,
        inner_folds: int = 4,
        seed: int = 0,
        together: str | None = None,
        balance: bool = False,
    ) -> None:
        labels = checked_labels(data, target, together)
        classes, self.labels = np.unique(labels, return_inverse=True)
        self.classes: list[str] = classes.tolist()
        self.subject_names = as_text(data.meta["subject"])
        self.people = codes_of(self.subject_names)
        self.subjects = codes_of(units_of(data.meta, together))
        sizes = np.bincount(self.labels)
        self.balance = balance and bool(sizes.max() > _UNEQUAL * sizes.min())
        self.cv, self.inner_folds, self.seed = cv, inner_folds, seed
        self.assignment = cv._checked_folds(classes[self.labels], self.subjects)
        self.axis, self.graph = data.axis, Graph(data)
        self.procedures = {name: self._procedure(name, each) for name, each in pipelines.items()}
        self.confounds = data.meta[_confounds_of(pipelines.values())]
        self._storable = all(map(_is_known_code, pipelines.values()))

    def _procedure(self, name: str, pipeline: Any) -> Procedure:
        estimator = pipeline.estimator if isinstance(pipeline, Tuned) else pipeline
        if not hasattr(estimator, "__sklearn_tags__") or not is_classifier(estimator):
            raise InputError(
                f"Pipeline '{name}' does not end in a scikit-learn classifier. Add one."
            )
        if name == AUTO:
            raise InputError("The name 'auto' is taken by the choice among pipelines. Use another.")
        try:
            if isinstance(pipeline, Tuned):
                return Search(name, pipeline, self.graph, self.seed)
            plain = Plain(name, prepared(pipeline, self.seed), self.graph)
            self._rehearse()
        except InputError as error:
            raise InputError(f"Pipeline '{name}': {error}") from error
        return plain

    def _rehearse(self) -> None:
        """Fit the steps that learn from waveforms to a few rows, to hear of bad settings now."""
        rows = np.concatenate(
            [np.flatnonzero(self.labels == code)[:2] for code in range(len(self.classes))]
        )
        fold = self._fold(np.sort(rows), rows[:1], np.zeros(0, dtype=np.intp))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            while self.graph.unchecked:
                self.graph.unchecked.pop().output(fold, self.labels[fold.train])

    def add_auto(self, candidates: Sequence[str]) -> None:
        self.procedures[AUTO] = Auto([self.procedures[name] for name in candidates])

    def keep(self, names: Sequence[str]) -> None:
        """Report only these; ``auto`` still chooses among all that it was given."""
        self.procedures = {name: self.procedures[name] for name in names}

    def folds(self, strata: Ints) -> Iterator[tuple[int, Fold]]:
        """Each repeat's folds, one at a time so that what a fold remembers is soon freed."""
        for repeat, assignment in enumerate(self.cv._subject_folds(strata)[:, self.subjects]):
            for number in range(assignment.max() + 1):
                yield repeat, self._split(assignment == number, strata)

    def splits(self) -> list[tuple[int, int]]:
        """The repeat and number of each fold of the real labels."""
        n_folds = self.assignment.max() + 1
        return [(repeat, n) for repeat in range(len(self.assignment)) for n in range(n_folds)]

    def fold(self, split: tuple[int, int] | None) -> Fold:
        """A fold of the real labels; for ``None``, the one that trains on every row."""
        tested = np.zeros(len(self.labels), dtype=bool)
        if split is not None:
            tested = self.assignment[split[0]] == split[1]
        return self._split(tested, strata_of(self.labels, self.subjects))

    def with_folds(self, cv: SubjectKFold) -> "Plan":
        """The same pipelines, with all that they have computed, on other folds."""
        other = copy.copy(self)
        other.cv, other.assignment = cv, cv._checked_folds(self.labels, self.subjects)
        return other

    def _split(self, tested: Any, strata: Ints) -> Fold:
        return self._fold(np.flatnonzero(~tested), np.flatnonzero(tested), strata)

    def _fold(self, train: Ints, test: Ints, strata: Ints) -> Fold:
        shared = (len(self.classes), self.inner_folds, self.seed, self.balance)
        return Fold(train, test, self.subjects, strata, *shared)

    def compute_features(self, progress: Progress = silent) -> None:
        """Apply the steps that learn nothing, here and once, before any worker needs them."""
        nodes = [node for node in self.graph.fixed.values() if node.result is None]
        for done, node in enumerate(nodes, start=1):
            progress("Features", done - 1, len(nodes))
            node.table()
            progress("Features", done, len(nodes))

    def run(
        self,
        work: Callable[..., Arrays],
        items: Sequence[Any],
        n_jobs: int,
        report: Callable[[int, int], None],
    ) -> list[Arrays]:
        """``work(self, item)`` for each item."""
        self.compute_features()
        keys = [(name, procedure.key) for name, procedure in self.procedures.items()]
        settings = (
            keys,
            self.labels,
            self.subjects,
            vars(self.cv),
            self.inner_folds,
            self.seed,
            self.balance,
        )
        key = f"{work.__name__} {joblib.hash(settings)}" if self._storable else None
        return spread(functools.partial(work, self), items, key=key, n_jobs=n_jobs, report=report)


def _confounds_of(pipelines: Iterable[Any]) -> list[str]:
    estimators = [each.estimator if isinstance(each, Tuned) else each for each in pipelines]
    removers = [
        part for each in estimators for part in parts_of(each) if isinstance(part, Deconfound)
    ]
    return list(dict.fromkeys(name for part in removers for name in part.confounds))


def _is_known_code(value: Any) -> bool:
    """Whether the cache's version covers all of it. A user may edit their own code unseen."""
    if isinstance(value, Tuned):
        lists = [each for each in value.space.values() if not isinstance(each, Range)]
        return all(map(_is_known_code, chain([value.estimator], *lists)))
    if not hasattr(value, "get_params"):
        return not callable(value)
    settings = [each for each in value.get_params().values() if callable(each)]
    code = [*map(type, parts_of(value)), *settings]
    return all(getattr(each, "__module__", "").startswith(("skabr.", "sklearn.")) for each in code)
