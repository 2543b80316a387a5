"""Figures of cross-validated scores."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from sklearn.metrics import roc_curve

from skabr.experiments.figures.style import (
    ACCENT,
    NEUTRAL,
    TIME_LABEL,
    axes,
    class_colours,
    interval_rows,
    legend,
    literal,
)

_ACCURACY_LABEL = "Balanced accuracy"
_CALIBRATION_BINS = 5


def plot_scores(scores: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each pipeline's balanced accuracy and 95% interval against chance, from ``scores.csv``."""
    ax = axes(ax)
    colours = [ACCENT if name == "auto" else NEUTRAL for name in scores["pipeline"]]
    interval_rows(ax, scores["pipeline"], scores["balanced_accuracy"], scores, colours)
    ax.axvline(scores["chance"].iloc[0], color=NEUTRAL, linestyle="--", linewidth=1, label="chance")
    ax.set(xlim=(-0.01, 1.01), xlabel=f"{_ACCURACY_LABEL} with 95% interval")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    legend(ax)
    return ax


def plot_comparisons(comparisons: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each paired difference and its 95% interval, from ``comparisons.csv``."""
    ax = axes(ax)
    names = comparisons["first"] + " − " + comparisons["second"]
    points = 100 * comparisons[["difference", "ci_low", "ci_high"]]
    interval_rows(ax, names, points["difference"], points, [NEUTRAL] * len(names))
    ax.axvline(0, color=NEUTRAL, linestyle="--", linewidth=1)
    ax.set_xlabel("Difference in balanced accuracy with 95% interval (percentage points)")
    return ax


def plot_confusion(predictions: pd.DataFrame, pipeline: str, ax: Axes | None = None) -> Axes:
    """The share of each true class that was called each class, from ``predictions.csv``."""
    ax = axes(ax)
    rows = predictions[predictions["pipeline"] == pipeline]
    classes = sorted(set(rows["true"]))
    shares = pd.crosstab(rows["true"], rows["predicted"], normalize="index")
    shares = shares.reindex(index=classes, columns=classes, fill_value=0).to_numpy()
    ax.imshow(shares, cmap="Greys", vmin=0, vmax=1.15)
    for (row, column), share in np.ndenumerate(shares):
        colour = "white" if share > 0.62 else "black"
        size = min(9, 45 / len(classes))
        ax.text(column, row, f"{share:.0%}", ha="center", va="center", color=colour, size=size)
    names = [literal(name) for name in classes]
    ax.set_xticks(range(len(names)), names)
    if is_crowded(classes):
        ax.tick_params("x", labelrotation=40, labelrotation_mode="xtick")
    ax.set_yticks(range(len(names)), names)
    ax.set(xlabel="Predicted class", ylabel="True class")
    ax.spines[:].set_visible(False)
    return ax


def is_crowded(classes: Sequence[str]) -> bool:
    """Whether the names are too many or too long to stand side by side under a small figure."""
    return len(classes) > 4 or len(classes) * max(map(len, classes)) > 24


def plot_roc(predictions: pd.DataFrame, pipeline: str, ax: Axes | None = None) -> Axes:
    """The ROC curve of each class against the rest, averaged over the folds.

    Where each fold holds one subject, all predictions are pooled, which lowers the curve a little.
    """
    ax = axes(ax)
    rows = predictions[predictions["pipeline"] == pipeline]
    folds = [fold for _, fold in rows.groupby(["repeat", "fold"]) if fold["subject"].nunique() > 1]
    grid = np.linspace(0, 1, 201)
    for name, colour in class_colours(rows["true"]).items():
        curves, n_pairs = [], []
        for fold in [each for each in folds if 0 < (each["true"] == name).mean() < 1] or [rows]:
            inside = fold["true"] == name
            false, true, _ = roc_curve(inside, fold[f"probability_{name}"])
            curves.append(np.interp(grid, false, true))
            n_pairs.append(inside.sum() * (~inside).sum())
        mean = np.average(curves, axis=0, weights=n_pairs)
        ax.plot(np.r_[0, grid], np.r_[0, mean], color=colour, label=literal(name))
    _unit_square(ax, "1 − specificity", "Sensitivity")
    legend(ax)
    return ax


def plot_calibration(predictions: pd.DataFrame, pipeline: str, ax: Axes | None = None) -> Axes:
    """How often a class was the true one, against the probability given to it."""
    ax = axes(ax)
    rows = predictions[predictions["pipeline"] == pipeline]
    classes = sorted(set(rows["true"]))
    stated = rows[[f"probability_{name}" for name in classes]].to_numpy().ravel()
    came_true = (rows["true"].to_numpy()[:, None] == np.array(classes, dtype=object)).ravel()
    # The probabilities take the classes as equally common, so the responses must count so too.
    weight = np.repeat(1 / rows["true"].map(rows["true"].value_counts()).to_numpy(), len(classes))
    bins = np.minimum((stated * _CALIBRATION_BINS).astype(int), _CALIBRATION_BINS - 1)
    sums = np.array([np.bincount(bins, weight * each) for each in (1, stated, came_true)])
    mass, *totals = sums[:, sums[0] > 0]
    x, y = totals / mass
    ax.plot(x, y, color=NEUTRAL)
    ax.scatter(x, y, s=8 + 160 * mass / mass.sum(), color=NEUTRAL, clip_on=False)
    _unit_square(ax, "Stated probability", "Share that came true")
    return ax


def _unit_square(ax: Axes, xlabel: str, ylabel: str) -> None:
    ax.plot([0, 1], [0, 1], color=NEUTRAL, linestyle="--", linewidth=0.8, zorder=0)
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), xlabel=xlabel, ylabel=ylabel, box_aspect=1)


def plot_permutations(shuffled: pd.Series, observed: float, ax: Axes | None = None) -> Axes:
    """One column of ``permutations.csv``, beside the accuracy on the real labels."""
    ax = axes(ax)
    ax.hist(shuffled, bins=np.linspace(0, 1, 41).tolist(), color="#AAAAAA", label="shuffled")
    ax.axvline(observed, color=ACCENT, linewidth=2, label="real labels")
    ax.set(xlim=(-0.01, 1.01), xlabel=_ACCURACY_LABEL, ylabel="Shuffles", box_aspect=1)
    ax.locator_params("y", integer=True)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    legend(ax)
    return ax


def plot_time_course(time_course: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The accuracy from each stretch of the response alone, from ``time_course.csv``."""
    ax = axes(ax)
    middle = (time_course["start_ms"] + time_course["stop_ms"]) / 2
    accuracy, above = time_course["balanced_accuracy"], time_course["p_corrected"] < 0.05
    low, high = time_course["ci_low"], time_course["ci_high"]
    ax.fill_between(middle, low, high, color="#DDDDDD", label="95% interval")
    ax.plot(middle, accuracy, "o-", color=NEUTRAL, markersize=3, label="accuracy")
    if above.any():
        ax.plot(middle[above], accuracy[above], "o", color=ACCENT, label="corrected p < 0.05")
    ax.axhline(time_course["chance"].iloc[0], color=NEUTRAL, linestyle="--", label="chance")
    ax.set(ylim=(-0.02, 1.03), xlabel=TIME_LABEL, ylabel=_ACCURACY_LABEL)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    legend(ax)
    return ax
