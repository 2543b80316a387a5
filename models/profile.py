"""The unscaled features of responses, to tabulate and test them. No score depends on these."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skabr.models.covariates import Covariates, model_input
from skabr.models.fitting import parts_of
from skabr.models.pipelines import in_turn
from skabr.recordings.container import Recordings


def needs_labels(family: Any) -> bool:
    return any(getattr(part, "learns", None) == "labels" for part in parts_of(family))


def fit_extractors(
    families: Mapping[str, Any], preprocessing: Sequence[Any], data: Recordings
) -> dict[str, Any]:
    """Each family fitted to all the responses, but for those that would need their labels."""
    fitted = {}
    for name, family in families.items():
        if not needs_labels(family):
            steps = [("preprocess", in_turn(preprocessing)), ("extract", family)]
            extractor = family if isinstance(family, Covariates) else Pipeline(steps)
            fitted[name] = clone(extractor).fit(model_input(data, extractor))
    return fitted


def feature_table(extractors: Mapping[str, Any], data: Recordings) -> pd.DataFrame:
    """A row a response, and a column for each family and feature.

    A column that an earlier family has too is left out; one that only shares its name gets the
    family's name before it.
    """
    columns: dict[str, tuple[str, Any]] = {}
    for family, extractor in extractors.items():
        values = np.asarray(extractor.transform(model_input(data, extractor)), dtype=float)
        last = extractor[-1] if isinstance(extractor, Pipeline) else extractor
        for name, column in zip(last.get_feature_names_out(), values.T, strict=True):
            if name not in columns:
                columns[name] = (family, column)
            elif not np.array_equal(columns[name][1], column, equal_nan=True):
                columns[f"{family}_{name}"] = (family, column)
    index = pd.MultiIndex.from_arrays(
        [[family for family, _ in columns.values()], list(columns)], names=["family", "feature"]
    )
    values = np.array([column for _, column in columns.values()]).reshape(-1, len(data))
    return pd.DataFrame(values.T, columns=index)


def long_form(table: pd.DataFrame, rows: pd.DataFrame, value: str) -> pd.DataFrame:
    """``table`` with a line for each cell, beside the columns of ``rows`` that describe its row."""
    row, column = (index.ravel() for index in np.indices(table.shape))
    names = table.columns.to_frame(index=False).iloc[column].reset_index(drop=True)
    long = pd.concat([rows.iloc[row].reset_index(drop=True), names], axis=1)
    return long.assign(**{value: table.to_numpy().ravel()})
