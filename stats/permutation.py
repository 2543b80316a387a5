"""Shuffle labels in the way that the design of a study allows."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Design = Literal["within", "between", "mixed"]
Ints = NDArray[np.intp]


def codes_of(values: ArrayLike) -> Ints:
    """The rank of each value among the distinct ones."""
    return np.unique(np.asarray(values), return_inverse=True)[1]


def _cells(labels: ArrayLike, subjects: ArrayLike) -> tuple[Ints, Ints, Ints]:
    """The subject and label of each distinct pair of the two, and the pair of each row."""
    pairs = np.column_stack([codes_of(subjects), codes_of(labels)])
    cells, cell_of_row = np.unique(pairs, axis=0, return_inverse=True)
    return cells[:, 0], cells[:, 1], cell_of_row.ravel()


def design_of(labels: ArrayLike, subjects: ArrayLike) -> Design:
    """``"within"`` if all subjects have several labels, ``"between"`` if none, or ``"mixed"``."""
    has_several = np.bincount(_cells(labels, subjects)[0]) > 1
    return "within" if has_several.all() else "mixed" if has_several.any() else "between"


def permute_labels(
    labels: ArrayLike, subjects: ArrayLike, n_permutations: int, seed: int = 0
) -> Ints:
    """Labels as they could have fallen if they had nothing to do with the responses.

    A subject with several labels has them shuffled among its own responses. Subjects with one
    label exchange it among themselves. Responses that share subject and label (replicates, or
    the two polarities) always move together, since they resemble each other under any hypothesis.

    Returns
    -------
    ndarray of shape (n_permutations, n_rows)
        Indices into ``np.unique(labels)``.
    """
    subject, label, cell_of_row = _cells(labels, subjects)
    block = np.where(np.bincount(subject)[subject] > 1, subject, -1)
    noise = np.random.default_rng(seed).random((n_permutations, block.size))
    shuffled = np.empty(noise.shape, dtype=np.intp)
    shuffled[:, np.argsort(block, kind="stable")] = label[np.argsort(block + noise, axis=1)]
    return shuffled[:, cell_of_row]


def permutation_p(observed: float, null: ArrayLike) -> float:
    """The share of shuffles that do at least as well, counting the real labels as one of them."""
    shuffled = np.asarray(null)
    if shuffled.size == 0:
        return float("nan")
    return float((1 + np.sum(shuffled >= observed - 1e-12)) / (1 + shuffled.size))
