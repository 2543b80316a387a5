"""Figures of feature importance, from ``importance.csv``."""

import pandas as pd
from matplotlib.axes import Axes

from skabr.experiments.figures.style import (
    ACCENT,
    AMPLITUDE_LABEL,
    NEUTRAL,
    TIME_LABEL,
    axes,
    interval_rows,
    literal,
)
from skabr.recordings.container import Recordings

_LABEL = "Fall in the true class's probability"
# An axis that zoomed in on rounding-sized falls would make nothing look like something.
_LEAST_RANGE = 0.02


def _of_errors(importance: pd.DataFrame) -> bool:
    return bool(importance["accuracy_drop"].isna().all())


def _rows(importance: pd.DataFrame, pipeline: str, level: str) -> pd.DataFrame:
    return importance[(importance["pipeline"] == pipeline) & (importance["level"] == level)]


def plot_importance(
    importance: pd.DataFrame,
    pipeline: str,
    level: str = "feature",
    top: int = 10,
    ax: Axes | None = None,
) -> Axes:
    """The ``top`` most important of ``"feature"``, ``"cluster"``, ``"family"`` or ``"channel"``."""
    ax = axes(ax)
    rows = _rows(importance, pipeline, level).nlargest(top, "importance")
    interval_rows(ax, rows["name"], rows["importance"], rows, [NEUTRAL] * len(rows))
    ax.axvline(0, color=NEUTRAL, linestyle="--", linewidth=1)
    ax.set_xlim(right=max(ax.get_xlim()[1], _LEAST_RANGE))
    label = "Rise in the mean absolute error" if _of_errors(importance) else _LABEL
    ax.set(xlabel=f"{label}, with 95% interval", title=f"{literal(pipeline)}: by {level}")
    return ax


def plot_importance_over_time(
    importance: pd.DataFrame, pipeline: str, data: Recordings, ax: Axes | None = None
) -> Axes:
    """The importance of each stretch of time, drawn over the grand average of ``data``."""
    ax = axes(ax)
    rows = _rows(importance, pipeline, "time")
    middle, width = (rows["start_ms"] + rows["stop_ms"]) / 2, rows["stop_ms"] - rows["start_ms"]
    ax.bar(middle, rows["importance"], 0.94 * width, color=ACCENT, alpha=0.35)
    ax.vlines(middle, rows["ci_low"], rows["ci_high"], color=ACCENT, linewidth=1)
    ax.axhline(0, color="#888888", linewidth=0.6)
    ax.set_ylim(top=max(ax.get_ylim()[1], _LEAST_RANGE))
    label = "Rise in error" if _of_errors(importance) else "Fall in probability"
    ax.set(xlabel=TIME_LABEL, ylabel=f"{label} (bars)", title=literal(pipeline))
    wave = ax.twinx()
    wave.plot(data.axis.times, data.waveforms.mean(), color="#777777", linewidth=0.6)
    # In front, since a long response is drawn as a solid band.
    ax.set_zorder(wave.get_zorder() + 1)
    ax.patch.set_visible(False)
    wave.set_ylabel(f"{AMPLITUDE_LABEL} (line)")
    wave.spines["top"].set_visible(False)
    return ax
