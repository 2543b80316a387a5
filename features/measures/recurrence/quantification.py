"""Recurrence quantification in three stages: the plot, its line histograms, the measures.

The definitions are those of Marwan, Romano, Thiel and Kurths (2007), Physics Reports 438, 237-329.
Everything here counts samples, and takes the series as it is, without z-scoring.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from skabr.features.measures.embedding import embed
from skabr.features.measures.recurrence import bits, lines
from skabr.features.measures.recurrence import plots as drawing
from skabr.features.measures.recurrence.bits import Words, empty_plots, unpack
from skabr.features.measures.recurrence.lines import Counts
from skabr.recordings.axis import Floats

_DIAGONAL = ("det", "l", "lmax", "entr")
_VERTICAL = ("lam", "tt", "vmax", "t1", "t2", "rte")
_NETWORK = ("clust", "trans")
MEASURES = ("rr", *_DIAGONAL, *_VERTICAL, *_NETWORK)
DURATIONS = ("l", "lmax", "tt", "vmax", "t1", "t2")
RULES = ("rate", "diameter", "neighbours", "fixed")
NORMS = {"max": bits.MAXIMUM, "euclidean": bits.EUCLIDEAN, "manhattan": bits.MANHATTAN}
MAX_SAMPLES = 65_536

_TIE = 1e-12  # of the largest value: well above rounding, far below any recorder's resolution
_BATCH_BYTES = 2_000_000


@dataclass(frozen=True)
class Recurrence:
    """When two states of a series recur. The fields are those of `RQA`, the delay in samples."""

    dimension: int
    delay: int
    rule: str = "rate"
    threshold: float = 0.1
    norm: str = "max"
    theiler: int = 1

    def n_states(self, n_samples: int) -> int:
        return n_samples - (self.dimension - 1) * self.delay


class _Lines(NamedTuple):
    """Of each plot, what `lines.summarise` gives."""

    n_all: Floats
    on_all: Floats
    n_long: Floats
    on_long: Floats
    longest: Floats
    entropy: Floats

    def measures(self) -> tuple[Floats, Floats, Floats]:
        """The share of points on long lines, their mean length and the longest."""
        longest = np.where(self.n_long, self.longest, np.nan)
        return _ratio(self.on_long, self.on_all), _ratio(self.on_long, self.n_long), longest


def recurrence_plot(x: Floats, recurrence: Recurrence) -> NDArray[np.bool_]:
    """The plot of the series ``x``, of shape (n_states, n_states), with the Theiler band cleared.

    Under the rule ``neighbours``, column ``j`` marks the states nearest to state ``j``.
    """
    x = np.array(x, dtype=np.float64)
    plots = _draw(x, recurrence, _radius(x, recurrence), window=len(x), step=1)
    if recurrence.rule != "neighbours":
        drawing.mirror(plots, False)
    return unpack(plots[0], recurrence.n_states(len(x)))


def quantify(
    x: Floats,
    recurrence: Recurrence,
    measures: Sequence[str] = MEASURES,
    *,
    window: int | None = None,
    step: int = 1,
    min_diagonal: int = 2,
    min_vertical: int = 2,
) -> Floats:
    """The measures of the series ``x``, of shape (len(measures), n_windows); NaN if undefined.

    A window counts raw samples and is embedded inside. By default it is the whole series.
    """
    x = np.array(x, dtype=np.float64)
    window = len(x) if window is None else window
    n, radius = recurrence.n_states(window), _radius(x, recurrence)
    per_batch = max(1, 8 * _BATCH_BYTES // (abs(n) + 64) ** 2)
    batches = []
    for start in range(0, max(len(x) - window, 0) + 1, per_batch * step):
        part = x[start : start + (per_batch - 1) * step + window]
        plots = _draw(part, recurrence, radius, window, step)
        found: dict[str, Floats] = {}
        symmetric = recurrence.rule != "neighbours"
        if set(measures) & set(_DIAGONAL):
            found |= _diagonal_measures(plots, n, symmetric, min_diagonal)
        if symmetric:
            drawing.mirror(plots, False)
        if set(measures) & set(_VERTICAL):
            found |= _vertical_measures(plots, n, min_vertical, "rte" in measures)
        if "rr" in measures:
            found["rr"] = _rate(plots, n, recurrence.theiler, found.get("points"))
        if set(measures) & set(_NETWORK):  # last, since it changes the plots
            found |= _network_measures(plots, n, symmetric)
        batches.append([found[name] for name in measures])
    return np.hstack(batches)


def _radius(x: Floats, recurrence: Recurrence) -> float:
    """The radius of the two rules that have one for the whole series."""
    if recurrence.rule != "diameter":
        return recurrence.threshold
    states = embed(x, recurrence.dimension, recurrence.delay)
    if recurrence.norm == "max":
        return recurrence.threshold * float(np.ptp(states, axis=0).max())
    metric = "cityblock" if recurrence.norm == "manhattan" else "euclidean"
    # Two states are no farther apart than the sum of their distances from the centre.
    reach = cdist(states, states.mean(axis=0, keepdims=True), metric)[:, 0]
    order = np.argsort(-reach)
    states, reach, diameter = states[order], reach[order], 0.0
    for start in range(0, len(states), 32):
        partners = states[start : np.count_nonzero(reach + reach[start] > diameter)]
        if not len(partners):
            break
        diameter = max(diameter, cdist(states[start : start + 32], partners, metric).max())
    return recurrence.threshold * diameter


def _draw(x: Floats, recurrence: Recurrence, radius: float, window: int, step: int) -> Words:
    """The plot of each window; of one that is symmetric, only the half before `drawing.mirror`."""
    n = recurrence.n_states(window)
    # The kernels check no index, so nothing impossible may reach them.
    largest = float(np.abs(x).max())
    share = recurrence.rule in ("rate", "neighbours")
    if (
        not (n >= 2 and window <= min(len(x), MAX_SAMPLES) and largest < 1e100)
        or min(recurrence.dimension, recurrence.delay, step, recurrence.theiler + 1) < 1
        or recurrence.rule not in RULES
        or not 0 < recurrence.threshold <= (1 if share else np.inf)
    ):
        raise ValueError(f"{recurrence} cannot plot {window} of these {len(x)} samples.")
    embedding = int(recurrence.dimension), int(recurrence.delay), NORMS[recurrence.norm]
    space = drawing.Space(x, *embedding, _TIE * largest, int(n), int(step))
    plots = empty_plots((len(x) - window) // step + 1, n)
    diagonal, cleared = recurrence.theiler == 0, recurrence.theiler < 2
    # Rounding first keeps 0.07 * 100, which is 7.000000000000001, from becoming 8.
    if recurrence.rule == "neighbours":
        count = max(1, math.floor(round(recurrence.threshold * n, 6) + 0.5))
        drawing.draw_nearest(space, plots, count, np.empty(n), np.empty(n))
        cleared = diagonal
    elif recurrence.rule == "rate":
        # Among all n² distances, the n zeros of the diagonal come first and each other one twice.
        rank = (math.ceil(round(recurrence.threshold * n * n, 6)) - n + 1) // 2
        drawing.draw_within_radius(space, plots, bool(diagonal), rank=max(rank, 0))
    else:
        drawing.draw_within_radius(space, plots, bool(diagonal), radius=radius)
    if not cleared:
        lines.clear_band(plots, n, int(recurrence.theiler))
    return plots


def _rate(plots: Words, n: int, theiler: int, points: Floats | None) -> Floats:
    outside = max(n - theiler, 0)
    n_cells = outside * (outside + 1) if theiler else n * n
    points = _points_by_column(plots, n).sum(axis=1) if points is None else points
    return _ratio(points, np.full(len(plots), n_cells))


def _points_by_column(plots: Words, n: int) -> Counts:
    # A few columns at a time, so that a large plot needs no second array.
    parts = (np.bitwise_count(plots[:, first : first + 1024]) for first in range(0, n, 1024))
    return np.hstack([part.sum(axis=2, dtype=np.int64) for part in parts])[:, :n]


def _diagonal_measures(plots: Words, n: int, symmetric: bool, shortest: int) -> dict[str, Floats]:
    counts, room = _zeros(len(plots), n + 1), lines.room_for_edges(plots)
    lines.count_diagonal(
        plots.reshape(len(plots), -1), n, symmetric, counts, _zeros(2 * n + 1), room
    )
    summary = _summary(counts, shortest, with_entropy=True)
    return dict(zip(_DIAGONAL, (*summary.measures(), summary.entropy), strict=True))


def _vertical_measures(plots: Words, n: int, shortest: int, with_rte: bool) -> dict[str, Floats]:
    counts, gaps = _zeros(2, len(plots), n + 1), _zeros(len(plots), 2)
    lines.count_vertical(
        plots.reshape(len(plots), -1), n, counts[0], counts[1], gaps, lines.room_for_edges(plots)
    )
    black, white = _summary(counts[0], shortest, False), _summary(counts[1], 1, with_rte)
    found = dict(zip(("lam", "tt", "vmax"), black.measures(), strict=True))
    # From a point to the next is one step within a line, or else a white line and one step.
    n_steps = black.on_all - black.n_all + white.n_all
    found["t1"], found["t2"] = _ratio(n_steps + white.on_all, n_steps), _ratio(*gaps.T)
    found["rte"] = _ratio(white.entropy, np.log(np.maximum(white.longest, 1)))
    return found | {"points": black.on_all}


def _network_measures(plots: Words, n: int, symmetric: bool) -> dict[str, Floats]:
    if not symmetric:
        drawing.mirror(plots, True)
    lines.clear_band(plots, n, 1)
    degrees, closed = _points_by_column(plots, n), _zeros(len(plots), n)
    lines.count_triangles(plots, closed)
    pairs = degrees * (degrees - 1)
    transitivity = _ratio(closed.sum(axis=1), pairs.sum(axis=1))
    clustering = (closed / np.maximum(pairs, 1)).mean(axis=1)
    return {"clust": np.where(np.isnan(transitivity), np.nan, clustering), "trans": transitivity}


def _summary(counts: Counts, shortest: int, with_entropy: bool) -> _Lines:
    sums = np.empty((len(_Lines._fields), len(counts)))
    lines.summarise(counts, int(shortest), with_entropy, sums)
    return _Lines(*sums)


def _ratio(top: NDArray[np.number], bottom: NDArray[np.number]) -> Floats:
    return top / np.where(bottom > 0, bottom, np.nan)


def _zeros(*shape: int) -> Counts:
    return np.zeros(shape, dtype=np.int64)
