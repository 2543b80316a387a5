"""Columns of the subject table: by name, as text, and as what is independent."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from skabr.recordings.errors import InputError
from skabr.recordings.wording import listed, nearest


def column_named(meta: pd.DataFrame, name: str) -> str:
    """The column that ``name`` means, whatever its letter case."""
    names = [str(column) for column in meta.columns]
    same = [each for each in names if each.lower() == name.strip().lower()]
    if name in names or len(same) == 1:
        return name if name in names else same[0]
    raise InputError(f"There is no column '{name}'. {nearest(name, names)}")


def as_text(column: pd.Series) -> NDArray[np.str_]:
    """Labels as text, with "" for a missing one and 1 rather than 1.0."""
    whole = [int(x) if isinstance(x, float) and x.is_integer() else x for x in column.tolist()]
    return np.array(["" if pd.isna(x) else str(x) for x in whole], dtype=str)


def units_of(meta: pd.DataFrame, together: str | None) -> NDArray[np.str_]:
    """For each response, the name of what is independent: its subject or, for subjects that share
    a value in the column ``together``, the first of them. An empty cell relates to nobody."""
    subjects = as_text(meta["subject"])
    if together is None:
        return subjects
    families = np.char.strip(as_text(meta[column_named(meta, together)]))
    pairs = pd.DataFrame({"subject": subjects, "family": families})
    pairs = pairs[families != ""].drop_duplicates()
    if len(twice := pairs[pairs["subject"].duplicated(keep=False)]):
        own = twice[twice["subject"] == twice["subject"].iloc[0]]
        raise InputError(
            f"Subject '{own['subject'].iloc[0]}' has several values in column '{together}' "
            f"({listed(own['family'])}), which 'together' names. Give each subject one family or "
            "pair. A subject's own responses stay together without it."
        )
    first = dict(
        zip(pairs["subject"], pairs.groupby("family")["subject"].transform("min"), strict=True)
    )
    return np.array([first.get(name, name) for name in subjects], dtype=str)
