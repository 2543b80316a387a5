"""Held-out predictions as tables. Arrays run over pipelines, repeats, rows and classes."""

import hashlib

import numpy as np
import pandas as pd

from skabr.models.plan import AUTO, Plan
from skabr.models.scoring import balanced_accuracy, balanced_weights
from skabr.recordings.axis import Floats
from skabr.stats.intervals import subject_interval
from skabr.stats.permutation import Ints, permutation_p


def score_table(
    plan: Plan,
    predicted: Ints,
    probability: Floats,
    null: Floats,
    positive: str | None,
    aucs: list[float],
) -> pd.DataFrame:
    labels, n_classes = plan.labels, len(plan.classes)
    truth = labels[:, None] == np.arange(n_classes)
    rates = slice(None) if positive is None else [plan.classes.index(positive)]
    # The best of all the pipelines on each shuffle is what picking the best row must beat.
    best_null = null.max(axis=1)
    rows = []
    for index, name in enumerate(plan.procedures):
        by_repeat = balanced_accuracy(predicted[index], labels)
        score = float(by_repeat.mean())
        low, high = subject_interval(
            predicted[index] == labels, labels, plan.subjects, seed=plan.seed
        )
        sensitivity, specificity = _rates(predicted[index], labels, n_classes)
        errors = ((probability[index] - truth) ** 2).sum(axis=-1)
        p_value = permutation_p(score, null[:, index])
        rows.append(
            {
                "pipeline": name,
                "balanced_accuracy": score,
                "ci_low": low,
                "ci_high": high,
                "chance": 1 / n_classes,
                "p_value": p_value,
                "n_subjects": int(plan.people.max() + 1),
                "n_responses": len(labels),
                "p_corrected": p_value if name == AUTO else permutation_p(score, best_null),
                "n_permutations": len(null),
                "subject_accuracy": _by_subject(plan, probability[index]),
                "auc": aucs[index],
                "sensitivity": float(sensitivity[rates].mean()),
                "specificity": float(specificity[rates].mean()),
                "positive_class": positive,
                "brier": float((errors @ balanced_weights(labels)).mean()),
                "sd_over_repeats": float(by_repeat.std(ddof=1)) if by_repeat.size > 1 else np.nan,
                "splits": hashlib.sha256(plan.assignment.astype("<i8").tobytes()).hexdigest()[:12],
                "shuffled_accuracy": float(null[:, index].mean()) if len(null) else np.nan,
                "p_given": ", ".join(plan.confounds.columns) or None,
            }
        )
    return pd.DataFrame(rows)


def _rates(predicted: Ints, labels: Ints, n_classes: int) -> tuple[Floats, Floats]:
    """Sensitivity and specificity of each class against the rest."""
    truth = labels[:, None] == np.arange(n_classes)
    called = (predicted[..., None] == np.arange(n_classes)).mean(axis=0)
    return np.mean(called, axis=0, where=truth), np.mean(1 - called, axis=0, where=~truth)


def _by_subject(plan: Plan, probability: Floats) -> float:
    """Balanced accuracy of one verdict on all the responses that share subject and class."""
    cells, cell_of_row = np.unique([plan.people, plan.labels], axis=1, return_inverse=True)
    member = cell_of_row.ravel() == np.arange(cells.shape[1])[:, None]
    return float(balanced_accuracy((member @ probability).argmax(axis=-1), cells[1]).mean())


def class_table(plan: Plan, predicted: Ints) -> pd.DataFrame:
    rows = []
    for name, calls in zip(plan.procedures, predicted, strict=True):
        sensitivity, specificity = _rates(calls, plan.labels, len(plan.classes))
        for code, label in enumerate(plan.classes):
            n_subjects = len(set(plan.people[plan.labels == code]))
            rows.append((name, label, n_subjects, sensitivity[code], specificity[code]))
    return pd.DataFrame(
        rows, columns=["pipeline", "class", "n_subjects", "sensitivity", "specificity"]
    )


def prediction_table(plan: Plan, predicted: Ints, probability: Floats) -> pd.DataFrame:
    pipeline, repeat, row = (index.ravel() for index in np.indices(predicted.shape))
    classes = np.array(plan.classes)
    columns = {
        "pipeline": np.array(list(plan.procedures))[pipeline],
        "repeat": repeat,
        "fold": plan.assignment[repeat, row],
        "row": row,
        "subject": plan.subject_names[row],
        "true": classes[plan.labels[row]],
        "predicted": classes[predicted.ravel()],
    }
    for code, label in enumerate(plan.classes):
        columns[f"probability_{label}"] = probability[..., code].ravel()
    return pd.DataFrame(columns)
