"""Pipelines, labels and splits, ready to be run fold by fold in any process."""

import copy
import functools
import json
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import joblib
import numpy as np
from sklearn.utils import get_tags

from skabr.features.store import Arrays
from skabr.models.columns import as_text, units_of
from skabr.models.engine.fold import Fold
from skabr.models.engine.parallel import Progress, silent, spread
from skabr.models.engine.selection import Auto, Plain, Procedure
from skabr.models.engine.step_graph import Graph
from skabr.models.engine.tuning import Range, Search, Tuned
from skabr.models.estimators.deconfound import Deconfound
from skabr.models.estimators.nested_fitting import parts_of, prepared
from skabr.models.estimators.subject_kfold import SubjectKFold
from skabr.models.targets.target import Target, Values
from skabr.recordings.container import Recordings
from skabr.recordings.errors import DataWarning, InputError
from skabr.stats.permutation import Ints, codes_of

AUTO = "auto"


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
        target: Target,
        cv: SubjectKFold,
        *,
        inner_folds: int = 4,
        seed: int = 0,
        together: str | None = None,
    ) -> None:
        self.target, self.labels = target, target.values
        self.subject_names = as_text(data.meta["subject"])
        self.people = codes_of(self.subject_names)
        self.subjects = codes_of(units_of(data.meta, together))
        self.cv, self.inner_folds, self.seed = cv, inner_folds, seed
        self.assignment = self._assigned(cv)
        self.axis, self.graph = data.axis, Graph(data)
        self.procedures = {name: self._procedure(name, each) for name, each in pipelines.items()}
        self.confounds = data.meta[_confounds_of(pipelines.values())]
        self._storable = all(map(_is_known_code, pipelines.values()))

    def _procedure(self, name: str, pipeline: Any) -> Procedure:
        estimator = pipeline.estimator if isinstance(pipeline, Tuned) else pipeline
        kind = self.target.estimator_type
        if not hasattr(estimator, "__sklearn_tags__") or get_tags(estimator).estimator_type != kind:
            raise InputError(f"Pipeline '{name}' does not end in a scikit-learn {kind}. Add one.")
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
        kinds = self.labels if self.target.classes else np.arange(len(self.labels)) % 3
        rows = np.concatenate([np.flatnonzero(kinds == kind)[:2] for kind in np.unique(kinds)])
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
        return self._split(tested, self.target.strata(self.labels, self.subjects))

    def with_folds(self, cv: SubjectKFold) -> "Plan":
        """The same pipelines, with all that they have computed, on other folds."""
        other = copy.copy(self)
        other.cv, other.assignment = cv, self._assigned(cv)
        return other

    def _assigned(self, cv: SubjectKFold) -> Ints:
        classes = self.target.named(self.labels) if self.target.classes else 0 * self.subjects
        return cv._checked_folds(classes, self.subjects)

    def _split(self, tested: Any, strata: Ints) -> Fold:
        return self._fold(np.flatnonzero(~tested), np.flatnonzero(tested), strata)

    def _fold(self, train: Ints, test: Ints, strata: Ints) -> Fold:
        return Fold(train, test, self.subjects, strata, self.target, self.inner_folds, self.seed)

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
        settings = (keys, self.target, self.subjects, vars(self.cv), self.inner_folds, self.seed)
        key = f"{work.__name__} {joblib.hash(settings)}" if self._storable else None
        return spread(functools.partial(work, self), items, key=key, n_jobs=n_jobs, report=report)


def score_fold(plan: Plan, split: tuple[int, int]) -> Arrays:
    """Each pipeline's predictions for the test rows of a fold, and what it chose there."""
    fold, target = plan.fold(split), plan.target
    labels = plan.labels[fold.train]
    predicted, certainty, choices = [], [], []
    for name, procedure in plan.procedures.items():
        (choice,) = procedure.choose(fold, labels[None])
        (scores,) = choice.plain.scores(fold, labels[None])
        predicted.append(target.decide(scores))
        certainty.append(target.certainty(scores, choice.plain.calibration(fold, labels)))
        if not isinstance(procedure, Plain):
            inner = {f"inner_{target.metric}": round(target.sign * choice.merit, 5)}
            trials = {"trials": choice.trials if choice.plain.name == name else []}
            choices.append(
                {"pipeline": name, "chosen": choice.plain.name} | inner | trials | choice.params
            )
    return {
        "predicted": np.array(predicted),
        "certainty": np.array(certainty),
        "choices": np.array(json.dumps(choices)),
    }


def score_shuffles(plan: Plan, labelings: Values) -> Arrays:
    """The score of each pipeline, a column, on each set of labels."""
    # Folds are stratified by the labels, so a shuffle gets the folds that it would have had.
    # Those of the real labels would be unbalanced for it, and make the real score look too good.
    alike, target = defaultdict(list), plan.target
    for row, labels in enumerate(labelings):
        alike[target.strata(labels, plan.subjects).tobytes()].append(row)
    shape = (len(plan.procedures), len(plan.assignment), *labelings.shape)
    predicted = np.empty(shape, dtype=labelings.dtype)
    for strata, rows in alike.items():
        for repeat, fold in plan.folds(np.frombuffer(strata, dtype=np.intp)):
            known, cells = labelings[rows][:, fold.train], np.ix_(np.array(rows), fold.test)
            for index, procedure in enumerate(plan.procedures.values()):
                predicted[index, repeat][cells] = target.decide(procedure.scores(fold, known))
    return {"scores": target.score(predicted, labelings).mean(axis=1).T}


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
