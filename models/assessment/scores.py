"""Cross-validate pipelines by subject, and repeat the whole of it on shuffled labels."""

import functools
import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from skabr.features.cache import Cache, active_cache, using
from skabr.features.store import Arrays
from skabr.models.engine.cross_validation import AUTO, Plan, score_fold, score_shuffles
from skabr.models.engine.parallel import Progress, silent
from skabr.models.estimators.subject_kfold import SubjectKFold
from skabr.models.targets.class_scores import (
    fold_auc,
    rates,
)
from skabr.models.targets.classes import Classes, checked_labels
from skabr.models.targets.target import Subjects, Values
from skabr.recordings.axis import Floats
from skabr.recordings.container import Recordings
from skabr.stats.permutation import permutation_p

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
        classes = Classes(checked_labels(data, target, together), balance=balance)
        plan = Plan(pipelines, data, classes, cv, seed=seed, together=together)
        if auto:
            plan.add_auto(list(pipelines))
        return run_plan(plan, permutations, n_jobs=n_jobs)


def run_plan(
    plan: Plan, permutations: int, *, n_jobs: int = 1, progress: Progress = silent
) -> Evaluation:
    splits = plan.splits()
    results = plan.run(score_fold, splits, n_jobs, functools.partial(progress, "Folds"))
    shape = (len(plan.procedures), *plan.assignment.shape)
    predicted = np.empty(shape, dtype=plan.labels.dtype)
    certainty = np.empty((*shape, len(plan.target.certainty_names)))
    choices, trials = [], []
    for (repeat, number), result in zip(splits, results, strict=True):
        tested = plan.assignment[repeat] == number
        predicted[:, repeat, tested] = result["predicted"]
        certainty[:, repeat, tested] = result["certainty"]
        for choice in json.loads(str(result["choices"])):
            where = {"pipeline": choice.pop("pipeline"), "repeat": repeat, "fold": number}
            trials += [where | trial for trial in choice.pop("trials")]
            choices.append(where | choice)
    null = _null_scores(plan, permutations, n_jobs, progress)
    scores = _score_table(plan, predicted, certainty, null)
    if "auc" in scores and 2 * (plan.assignment.max() + 1) > plan.subjects.max() + 1 > 3:
        scores["auc"] = _aucs_of_other_folds(plan, n_jobs)
    return Evaluation(
        scores,
        _prediction_table(plan, predicted, certainty),
        _class_table(plan, predicted),
        pd.DataFrame(choices),
        pd.DataFrame(trials),
        pd.DataFrame(null, columns=list(plan.procedures)),
    )


def _aucs_of_other_folds(plan: Plan, n_jobs: int) -> list[float]:
    """For a study whose own folds hold out too few subjects to pair."""
    smallest = min(len(set(plan.subjects[plan.labels == code])) for code in set(plan.labels))
    n_folds = int(min(_AUC_FOLDS, smallest, (plan.subjects.max() + 1) // 2))
    plan = plan.with_folds(SubjectKFold(n_folds, _AUC_REPEATS, plan.seed))
    results = plan.run(_rank_fold, plan.splits(), n_jobs, functools.partial(silent, ""))
    odds = np.empty((len(plan.procedures), *plan.assignment.shape, plan.target.n_outputs))
    for (repeat, number), result in zip(plan.splits(), results, strict=True):
        odds[:, repeat, plan.assignment[repeat] == number] = result["scores"]
    return [fold_auc(each, plan.labels, plan.assignment, plan.subjects) for each in odds]


def _rank_fold(plan: Plan, split: tuple[int, int]) -> Arrays:
    fold = plan.fold(split)
    labels = plan.labels[None, fold.train]
    scores = np.concatenate([each.scores(fold, labels) for each in plan.procedures.values()])
    # The log odds of each class against the rest, which unlike a probability never round to a tie.
    rest = np.where(np.eye(plan.target.n_outputs, dtype=bool), -np.inf, scores[..., None, :])
    return {"scores": scores - logsumexp(rest, axis=-1)}


def _null_scores(plan: Plan, permutations: int, n_jobs: int, progress: Progress) -> Floats:
    if permutations == 0:
        return np.empty((0, len(plan.procedures)))
    labelings = plan.target.shuffles(plan.subjects, permutations, plan.seed, plan.confounds)
    chunks = np.array_split(labelings, min(_N_CHUNKS, -(-permutations // 5)))
    results = plan.run(score_shuffles, chunks, n_jobs, functools.partial(progress, "Permutations"))
    return np.vstack([result["scores"] for result in results])


def _score_table(plan: Plan, predicted: Values, certainty: Floats, null: Floats) -> pd.DataFrame:
    target, who, rows = plan.target, Subjects(plan.people, plan.subjects), []
    # The best of all the pipelines on each shuffle is what picking the best row must beat.
    best_null = (target.sign * null).max(axis=1)
    for index, name in enumerate(plan.procedures):
        own = target.summary(predicted[index], certainty[index], plan.assignment, who, plan.seed)
        by_repeat, merit = (
            target.score(predicted[index], plan.labels),
            target.sign * own[target.metric],
        )
        p_value = permutation_p(merit, target.sign * null[:, index])
        rows.append(
            {
                "pipeline": name,
                **dict(list(own.items())[:4]),
                "p_value": p_value,
                "n_subjects": int(plan.people.max() + 1),
                "n_responses": len(plan.labels),
                "p_corrected": p_value if name == AUTO else permutation_p(merit, best_null),
                "n_permutations": len(null),
                **own,
                "sd_over_repeats": float(by_repeat.std(ddof=1)) if by_repeat.size > 1 else np.nan,
                "splits": hashlib.sha256(plan.assignment.astype("<i8").tobytes()).hexdigest()[:12],
                f"shuffled_{target.metric.split('_')[-1]}": null[:, index].mean()
                if len(null)
                else np.nan,
                "p_given": ", ".join(plan.confounds.columns) or None,
            }
        )
    return pd.DataFrame(rows)


def _class_table(plan: Plan, predicted: Values) -> pd.DataFrame:
    classes, columns = (
        plan.target.classes,
        ["pipeline", "class", "n_subjects", "sensitivity", "specificity"],
    )
    rows = [
        (
            name,
            label,
            len(set(plan.people[plan.labels == code])),
            *np.transpose(rates(calls, plan.labels, len(classes)))[code],
        )
        for name, calls in zip(plan.procedures, predicted, strict=True)
        for code, label in enumerate(classes)
    ]
    return pd.DataFrame(rows, columns=columns)


def _prediction_table(plan: Plan, predicted: Values, certainty: Floats) -> pd.DataFrame:
    pipeline, repeat, row = (index.ravel() for index in np.indices(predicted.shape))
    columns = {
        "pipeline": np.array(list(plan.procedures))[pipeline],
        "repeat": repeat,
        "fold": plan.assignment[repeat, row],
        "row": row,
        "subject": plan.subject_names[row],
        "true": plan.target.named(plan.labels[row]),
        "predicted": plan.target.named(predicted.ravel()),
    }
    sure = certainty.reshape(len(row), -1).T
    return pd.DataFrame(columns | dict(zip(plan.target.certainty_names, sure, strict=True)))
