"""Cross-validate pipelines by subject, and repeat the whole of it on shuffled labels."""

import functools
import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from skabr.features.cache import Cache, active_cache, using
from skabr.features.store import Arrays
from skabr.models.folds import Fold
from skabr.models.labels import positive_class
from skabr.models.parallel import Progress, silent
from skabr.models.plan import Plan
from skabr.models.procedures import Plain
from skabr.models.scoring import balanced_accuracy, calibrated, fit_sharpness, fold_auc
from skabr.models.splits import SubjectKFold, strata_of
from skabr.models.summary import class_table, prediction_table, score_table
from skabr.recordings.axis import Floats
from skabr.recordings.container import Recordings
from skabr.stats.permutation import Ints, permute_labels

_N_CHUNKS = 20
_AUC_FOLDS, _AUC_REPEATS = 10, 3


@dataclass(frozen=True)
class Evaluation:
    """The tables of a cross-validation; ``docs/results.md`` explains their columns.

    Attributes
    ----------
    scores : a row for each pipeline
    predictions : a row for each held-out response, in each repeat and pipeline
    classes : sensitivity and specificity of each class
    choices, trials : what ``auto`` and tuning chose in each fold, and all that tuning tried
    null : balanced accuracy on shuffled labels, a column for each pipeline
    """

    scores: pd.DataFrame
    predictions: pd.DataFrame
    classes: pd.DataFrame
    choices: pd.DataFrame
    trials: pd.DataFrame
    null: pd.DataFrame


def evaluate(
    pipelines: Mapping[str, Any],
    data: Recordings,
    target: str,
    *,
    cv: SubjectKFold | None = None,
    permutations: int = 200,
    auto: bool = False,
    seed: int = 0,
    n_jobs: int = 1,
    together: str | None = None,
    balance: bool = False,
) -> Evaluation:
    """Score classifiers on subjects that they have not seen, with intervals and p-values.

    Parameters
    ----------
    pipelines : mapping of name to a scikit-learn classifier, a pipeline or ``Tuned``
        Each gets ``data.waveforms``.
    target : str
        The column of ``data.meta`` that holds the classes.
    cv : SubjectKFold, optional
        By default five folds, repeated three times.
    permutations : int
        Shuffles of the labels. Each repeats everything: splitting, selection, tuning and choice.
        Where a pipeline removes confounds, the shuffles keep the labels' link to them.
    auto : bool
        Add the row ``auto``: the pipeline that the inner folds choose, scored on the outer ones.
    together : str, optional
        A column of families or pairs. Subjects that share a value count as one.
    balance : bool
        Where classes are of unequal size, set the boundaries between them on the inner folds, as
        a study does. Otherwise each classifier decides as it would in scikit-learn.
    """
    with using(active_cache() or Cache(n_jobs=n_jobs)):
        cv = cv or SubjectKFold(5, 3, seed)
        plan = Plan(pipelines, data, target, cv, seed=seed, together=together, balance=balance)
        if auto:
            plan.add_auto(list(pipelines))
        return run_plan(plan, permutations, n_jobs=n_jobs)


def run_plan(
    plan: Plan,
    permutations: int,
    *,
    positive: str | None = None,
    n_jobs: int = 1,
    progress: Progress = silent,
) -> Evaluation:
    positive = positive_class(plan.classes, positive)
    splits = plan.splits()
    results = plan.run(_score_fold, splits, n_jobs, functools.partial(progress, "Folds"))
    shape = (len(plan.procedures), *plan.assignment.shape)
    predicted, probability = np.empty(shape, dtype=np.intp), np.empty((*shape, len(plan.classes)))
    choices, trials = [], []
    for (repeat, number), result in zip(splits, results, strict=True):
        tested = plan.assignment[repeat] == number
        predicted[:, repeat, tested] = result["predicted"]
        probability[:, repeat, tested] = result["probability"]
        for choice in json.loads(str(result["choices"])):
            where = {"pipeline": choice.pop("pipeline"), "repeat": repeat, "fold": number}
            trials += [where | trial for trial in choice.pop("trials")]
            choices.append(where | choice)
    null = _null_scores(plan, permutations, n_jobs, progress)
    return Evaluation(
        score_table(plan, predicted, probability, null, positive, _aucs(plan, probability, n_jobs)),
        prediction_table(plan, predicted, probability),
        class_table(plan, predicted),
        pd.DataFrame(choices),
        pd.DataFrame(trials),
        pd.DataFrame(null, columns=list(plan.procedures)),
    )


def _aucs(plan: Plan, probability: Floats, n_jobs: int) -> list[float]:
    """From the study's own folds or, where these hold out too few subjects to pair, from others."""
    n_subjects = plan.subjects.max() + 1
    if 2 * (plan.assignment.max() + 1) > n_subjects > 3:
        smallest = min(len(set(plan.subjects[plan.labels == code])) for code in set(plan.labels))
        n_folds = int(min(_AUC_FOLDS, smallest, n_subjects // 2))
        plan = plan.with_folds(SubjectKFold(n_folds, _AUC_REPEATS, plan.seed))
        results = plan.run(_rank_fold, plan.splits(), n_jobs, functools.partial(silent, ""))
        probability = np.empty((len(probability), *plan.assignment.shape, len(plan.classes)))
        for (repeat, number), result in zip(plan.splits(), results, strict=True):
            probability[:, repeat, plan.assignment[repeat] == number] = result["scores"]
    return [fold_auc(each, plan.labels, plan.assignment, plan.subjects) for each in probability]


def _rank_fold(plan: Plan, split: tuple[int, int]) -> Arrays:
    fold = plan.fold(split)
    labels = plan.labels[None, fold.train]
    scores = np.concatenate([each.scores(fold, labels) for each in plan.procedures.values()])
    # The log odds of each class against the rest, which unlike a probability never round to a tie.
    rest = np.where(np.eye(fold.n_classes, dtype=bool), -np.inf, scores[..., None, :])
    return {"scores": scores - logsumexp(rest, axis=-1)}


def sharpness_of(plain: Plain, fold: Fold, labels: Ints) -> float:
    """What calibrates the pipeline's scores, learnt on the inner folds of the training rows."""
    return fit_sharpness(plain.held_out(fold, labels[None])[0], labels, fold.subjects[fold.train])


def _score_fold(plan: Plan, split: tuple[int, int]) -> Arrays:
    fold = plan.fold(split)
    labels = plan.labels[fold.train]
    predicted, probability, choices = [], [], []
    for name, procedure in plan.procedures.items():
        (choice,) = procedure.choose(fold, labels[None])
        (scores,) = choice.plain.scores(fold, labels[None])
        predicted.append(scores.argmax(axis=1))
        probability.append(calibrated(scores, sharpness_of(choice.plain, fold, labels)))
        if not isinstance(procedure, Plain):
            tuned_here = choice.plain.name == name
            choices.append(
                {
                    "pipeline": name,
                    "chosen": choice.plain.name,
                    "inner_balanced_accuracy": round(choice.merit, 5),
                    "trials": choice.trials if tuned_here else [],
                    **choice.params,
                }
            )
    return {
        "predicted": np.array(predicted),
        "probability": np.array(probability),
        "choices": np.array(json.dumps(choices)),
    }


def _null_scores(plan: Plan, permutations: int, n_jobs: int, progress: Progress) -> Floats:
    if permutations == 0:
        return np.empty((0, len(plan.procedures)))
    labelings = permute_labels(
        plan.labels, plan.subjects, permutations, plan.seed, confounds=plan.confounds
    )
    chunks = np.array_split(labelings, min(_N_CHUNKS, -(-permutations // 5)))
    results = plan.run(_score_shuffles, chunks, n_jobs, functools.partial(progress, "Permutations"))
    return np.vstack([result["accuracy"] for result in results])


def _score_shuffles(plan: Plan, labelings: Ints) -> Arrays:
    # Folds are stratified by the labels, so a shuffle gets the folds that it would have had.
    # Those of the real labels would be unbalanced for it, and make the real score look too good.
    alike = defaultdict(list)
    for row, labels in enumerate(labelings):
        alike[strata_of(labels, plan.subjects).tobytes()].append(row)
    shape = (len(plan.procedures), len(plan.assignment), *labelings.shape)
    predicted = np.empty(shape, dtype=np.intp)
    for strata, rows in alike.items():
        for repeat, fold in plan.folds(np.frombuffer(strata, dtype=np.intp)):
            known, cells = labelings[rows][:, fold.train], np.ix_(np.array(rows), fold.test)
            for index, procedure in enumerate(plan.procedures.values()):
                predicted[index, repeat][cells] = procedure.scores(fold, known).argmax(axis=-1)
    return {"accuracy": balanced_accuracy(predicted, labelings).mean(axis=1).T}
