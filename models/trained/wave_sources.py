"""Whether each measure of a wave rests on an automatic pick or on a person's mark."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from skabr.models.estimators.covariates import LATENCY, Covariates
from skabr.models.trained.feature_table import fitted_pickers
from skabr.recordings.container import Recordings
from skabr.recordings.peak_marks import PeakMarks
from skabr.recordings.wording import listed

AUTOMATIC, MARKED = "picked automatically", "marked by a person"
_MOST_KINDS = 3


def marked_shares(
    extractors: Mapping[str, Any], features: pd.DataFrame, data: Recordings
) -> pd.DataFrame:
    """For each cell of a `feature_table`, the share of its waves that a person marked.

    The share is NaN for a feature that is no measure of a wave.
    """
    shares = np.full(features.shape, np.nan)
    waves = {family: _waves_behind(extractor) for family, extractor in extractors.items()}
    for place, (family, feature) in enumerate(features.columns):
        name, _, channel = feature.partition("@")
        own_name = name.removeprefix(f"{family}_")  # where two families share a name
        if isinstance(extractors[family], Covariates):
            shares[:, place] = 1.0 if own_name.startswith((LATENCY, "absent_")) else np.nan
        elif behind := waves[family].get(name) or waves[family].get(own_name):
            marks = [each.channels[channel] if channel else each for each in data._marks]
            shares[:, place] = reviewed_shares(marks, behind) if marks else 0.0
    return pd.DataFrame(shares, columns=features.columns)


def _waves_behind(extractor: Any) -> dict[str, tuple[str, ...]]:
    pickers = fitted_pickers(extractor)
    return {name: waves for picker in pickers for name, waves in picker._waves_behind().items()}


def reviewed_shares(marks: Sequence[PeakMarks], waves: Sequence[str]) -> list[float]:
    """For each recording, the share of the waves that a rater has reviewed."""
    return [sum(wave in own.latencies for wave in waves) / len(waves) for own in marks]


def source_of_each(shares: ArrayLike) -> NDArray[np.object_]:
    """The source of each value, or "" where it is no measure of a wave."""
    shares = np.asarray(shares, dtype=float)
    texts = np.array(["", AUTOMATIC, MARKED, f"partly {MARKED}"], dtype=object)
    return texts[np.select([np.isnan(shares), shares == 0, shares == 1], [0, 1, 2], 3)]


def source_of_all(shares: ArrayLike) -> str:
    """The source of a wave's measure in all the recordings."""
    shares = np.asarray(shares)
    if not shares.any() or (shares == 1).all():
        return MARKED if shares.any() else AUTOMATIC
    n_marked = np.count_nonzero(shares)
    return f"{MARKED} in {n_marked} of {len(shares)} recordings, and otherwise {AUTOMATIC}"


def sources_by_feature(shares: pd.DataFrame) -> dict[str, str]:
    """`source_of_all` for each measure of a wave in a table from `marked_shares`."""
    columns = zip(shares.columns, shares.to_numpy(dtype=float).T, strict=True)
    return {name: source_of_all(column) for (_, name), column in columns if column[0] >= 0}


def with_sources(
    table: pd.DataFrame, sources: Mapping[str, str], column: str = "feature"
) -> pd.DataFrame:
    """A table about features, with a last column that gives the source of each wave."""
    names = table[column] if column in table else [""] * len(table)
    return table.assign(source=[sources.get(name, "") for name in names])


def sources_text(sources: Mapping[str, str], features: Iterable[str]) -> str:
    """A sentence on where the waves among these features came from, or "" if there are none."""
    known = {feature: sources[feature] for feature in features if feature in sources}
    kinds = list(dict.fromkeys(known.values()))
    if len(kinds) > _MOST_KINDS:
        return f"The waves were partly {MARKED}, and otherwise {AUTOMATIC}."
    if len(kinds) == 1:
        return f"The waves were {kinds[0]}."
    sentences = []
    for kind in kinds:
        names = [feature for feature, source in known.items() if source == kind]
        if all(name.startswith(LATENCY) for name in known):
            waves = listed((name.removeprefix(LATENCY) for name in names), None)
            sentences.append(
                f"Waves {waves} were {kind}." if names[1:] else f"Wave {waves} was {kind}."
            )
        else:
            sentences.append(f"For {listed(names, None)}, the waves were {kind}.")
    return " ".join(sentences)
