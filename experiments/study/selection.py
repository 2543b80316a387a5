"""Which of the responses that were read a study keeps, and why it leaves out the others."""

import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from skabr.experiments.study.exclusions import Exclusion
from skabr.models.columns import as_text, column_named, spellings
from skabr.recordings.errors import InputError

Condition = list[str] | dict[str, Any]
_LIMITS = {
    "min": (operator.ge, "at least"),
    "above": (operator.gt, "above"),
    "max": (operator.le, "at most"),
    "below": (operator.lt, "below"),
}
_FORMS = "{not: left} or {min: 18, max: 40}"


def as_condition(value: Any) -> Condition:
    """The labels to keep, as a list; or a mapping of ``not`` to labels and limits to numbers."""
    if not isinstance(value, dict):
        return _labels(value)
    if not value or set(value) - {"not", *_LIMITS}:
        raise ValueError(f"takes labels, or the keys not, {', '.join(_LIMITS)}, as in {_FORMS}")
    for key, limit in value.items():
        is_number = isinstance(limit, int | float) and not isinstance(limit, bool)
        if key in _LIMITS and not (is_number and math.isfinite(limit)):
            raise ValueError(f"'{key}' should be a number")
        if key == "not" and not _labels(limit):
            raise ValueError("'not' should name a label, or '' for an empty cell")
    return {key: _labels(each) if key == "not" else each for key, each in value.items()}


def _labels(value: Any) -> list[str]:
    labels = [] if value is None else value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(each, str | int | float) for each in labels):
        raise ValueError("should be a label or a list of labels")
    return [str(each) for each in labels]


def meets(column: pd.Series, condition: Condition) -> NDArray[np.bool_]:
    """An empty cell is in no range, and is not any label."""
    if isinstance(condition, list):
        return _holds(column, condition)
    kept = ~_holds(column, condition.get("not", []))
    for key in condition.keys() & _LIMITS.keys():
        kept &= _LIMITS[key][0](_numbers(column), condition[key])
    return kept


def _holds(column: pd.Series, labels: list[str]) -> NDArray[np.bool_]:
    values = as_text(column)
    present = set(values.tolist())
    return np.isin(values, [each for label in labels for each in spellings(label, present)])


def _numbers(column: pd.Series) -> NDArray[np.float64]:
    texts = pd.Series(np.char.strip(as_text(column)))
    return pd.to_numeric(texts, errors="coerce").to_numpy(dtype=float)


def _refuse_mistakes(column: pd.Series, condition: Condition) -> None:
    """A label that the column never holds, or a word where it is given a range."""
    texts = as_text(column)
    labels = condition if isinstance(condition, list) else condition.get("not", [])
    if absent := sorted(label for label in labels if not _holds(column, [label]).any()):
        message = (
            f"column '{column.name}' never holds '{absent[0]}', which 'where' asks for. "
            f"Choose from {', '.join(np.unique(texts)[:20])}."
        )
        if absent[0].startswith(("!", "<", ">", "not ")) or ".." in absent[0]:
            message += f" For a negation or a range, write {_FORMS}."
        raise InputError(message)
    is_word = np.isnan(_numbers(column)) & (np.char.strip(texts) != "") & ~_holds(column, labels)
    if isinstance(condition, dict) and condition.keys() & _LIMITS.keys() and is_word.any():
        raise InputError(
            f"column '{column.name}' holds '{texts[is_word][0].strip()}', which is no number, and "
            "'where' gives it a range. Correct the cell, or leave that label out with 'not'."
        )


def in_words(condition: Condition) -> str:
    """To follow "whose age was"."""
    if isinstance(condition, list):
        return " or ".join(label or "empty" for label in condition)
    parts = [f"{words} {condition[key]}" for key, (_, words) in _LIMITS.items() if key in condition]
    return " and ".join(parts + [f"not {label or 'empty'}" for label in condition.get("not", [])])


@dataclass(frozen=True, eq=False)
class Selection:
    """``meta`` describes all that was read. A step is a reason, and the rows it first took out.

    ``exclusions`` are those that took out a row.
    """

    meta: pd.DataFrame
    steps: tuple[tuple[str, NDArray[np.bool_]], ...] = ()
    exclusions: tuple[Exclusion, ...] = ()

    @property
    def kept(self) -> NDArray[np.bool_]:
        return np.asarray(~np.any([np.zeros(len(self.meta)), *(r for _, r in self.steps)], axis=0))

    def without(self, rows: NDArray[np.bool_], reason: str) -> "Selection":
        rows = rows & self.kept
        return replace(self, steps=(*self.steps, (reason, rows))) if rows.any() else self


def select_rows(
    meta: pd.DataFrame, where: Mapping[str, Condition], exclusions: Sequence[Exclusion]
) -> Selection:
    """Apply ``where``, and then the exclusions."""
    selection = Selection(meta)
    for name, condition in where.items():
        column = meta[column_named(meta, name)]
        _refuse_mistakes(column, condition)
        failed, empty = ~meets(column, condition), as_text(column) == ""
        reason = f"Not eligible: {column.name} had to be {in_words(condition)}"
        selection = selection.without(failed & ~empty, reason)
        selection = selection.without(failed & empty, f"Not eligible: {column.name} is missing")
    if not selection.kept.any():
        raise InputError("no response meets all the conditions in 'where'. Relax one.")
    made, left = [], selection.kept
    for exclusion in exclusions:
        if left[exclusion.rows].any():
            made.append(exclusion)
            left[exclusion.rows] = False
    for reason in dict.fromkeys(exclusion.reason for exclusion in made):
        rows = np.concatenate([each.rows for each in made if each.reason == reason])
        selection = selection.without(np.isin(np.arange(len(meta)), rows), f"Excluded: {reason}")
    if not left.any():
        raise InputError("the exclusions leave no recording. Take some of them back.")
    return replace(selection, exclusions=tuple(made))
