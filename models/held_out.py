"""The features of training responses as they would be had their subject been new."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import FeatureUnion, Pipeline

from skabr.features.peaks import PeakLatencies
from skabr.models.covariates import Covariates, model_input
from skabr.models.fitting import parts_of
from skabr.recordings.axis import Floats
from skabr.recordings.container import Recordings
from skabr.recordings.errors import DataWarning
from skabr.stats.permutation import Ints, codes_of

_MOST_REFITS = 10


def held_out_features(
    extractors: Mapping[str, Any], data: Recordings, subjects: Ints, table: pd.DataFrame
) -> Floats:
    """``table``, from `feature_table`, with each family that learns refitted without the row.

    A feature that the refitted family does not have is NaN.
    """
    values, folds = table.to_numpy(dtype=float, copy=True), codes_of(subjects) % _MOST_REFITS
    for family, extractor in extractors.items():
        columns = np.flatnonzero(table.columns.get_level_values("family") == family)
        if not len(columns) or not _learns(extractor):
            continue
        X, own_names = model_input(data, extractor), set(_names(extractor))
        names = [
            name if name in own_names else name.removeprefix(f"{family}_")
            for name in table.columns.get_level_values("feature")[columns]
        ]
        for fold in np.unique(folds):
            out = folds == fold
            found = _refitted(extractor, X[~out], X[out])
            values[np.ix_(out, columns)] = found.reindex(columns=names).to_numpy(dtype=float)
    return values


def _learns(extractor: Any) -> bool:
    return any(
        getattr(part, "learns", None) != "nothing"
        for part in parts_of(extractor)
        if not isinstance(part, Pipeline | FeatureUnion | Covariates)
    )


def _names(extractor: Any) -> list[str]:
    last = extractor[-1] if isinstance(extractor, Pipeline) else extractor
    return list(last.get_feature_names_out())


def _refitted(extractor: Any, others: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # said when all the rows were fitted
        try:
            refit = clone(extractor).fit(others)
        except ValueError:  # too few rows are left, which need not stop the study
            return pd.DataFrame(index=own.index)
        values = np.asarray(refit.transform(own), dtype=float)
    for whole, part in zip(parts_of(extractor), parts_of(refit), strict=True):
        if isinstance(part, PeakLatencies) and part.waves_ == whole.waves_ == "learn":
            _name_waves_alike(part, whole)
    found = pd.DataFrame(values, columns=_names(refit))
    return found.loc[:, ~found.columns.duplicated()]


def _name_waves_alike(part: PeakLatencies, whole: PeakLatencies) -> None:
    """Waves are named by whole ms, so the same one can be P10 in one fit and P11 in another."""
    renamed: dict[str, float] = {}
    for wave, time in part.expected_ms_.items():
        same = [
            name
            for name, other in whole.expected_ms_.items()
            if name[0] == wave[0] and abs(other - time) < whole.tolerance_ms and name not in renamed
        ]
        renamed[same[0] if same else f"other {wave}"] = time
    part.expected_ms_ = renamed
