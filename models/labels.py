"""The classes of a study, checked before any long work."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from skabr.recordings.container import Recordings
from skabr.recordings.errors import InputError
from skabr.recordings.wording import listed, nearest

# One is tested, one is held out by the inner folds, and one is left to learn from.
MIN_SUBJECTS_A_CLASS = 3
_CONTROL_NAMES = {
    *("control", "controls", "ctrl", "fluent", "normal", "healthy", "typical", "negative"),
    *("nh", "td", "hc", "no", "false", "0"),
}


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


def checked_labels(data: Recordings, target: str, together: str | None = None) -> NDArray[np.str_]:
    """The class of each response, where the classes can be cross-validated."""
    labels = as_text(data.meta[column_named(data.meta, target)])
    subjects = as_text(data.meta["subject"])
    for name, values in ((target, labels), ("subject", subjects)):
        if (blank := np.flatnonzero(np.char.strip(values) == "")).size:
            raise InputError(
                f"Column '{name}' is empty for {blank.size} of the responses, first in row "
                f"{blank[0]} (counted from 0). Fill it in, or leave those responses out."
            )
    sizes = pd.Series(subjects).groupby(labels).nunique()
    if len(sizes) < 2:
        raise InputError(
            f"Column '{target}' holds one class, '{labels[0]}', so there is nothing to tell apart. "
            "Choose another target, or add responses of a second class."
        )
    if sizes.min() < MIN_SUBJECTS_A_CLASS:
        raise InputError(
            f"Class '{sizes.idxmin()}' of column '{target}' has too few subjects: {sizes.min()}. "
            f"Cross-validation needs at least {MIN_SUBJECTS_A_CLASS} in each class. Add subjects, "
            "leave that class out, or choose another target."
        )
    sizes = pd.Series(units_of(data.meta, together)).groupby(labels).nunique()
    if sizes.min() < MIN_SUBJECTS_A_CLASS:
        raise InputError(
            f"With the subjects of one '{together}' kept together, class '{sizes.idxmin()}' has "
            f"too few independent sets of them: {sizes.min()}, where {MIN_SUBJECTS_A_CLASS} are "
            "needed. 'together' is for families and pairs; list a site under 'confounds'."
        )
    return labels


def positive_class(classes: list[str], named: str | None) -> str | None:
    """Of two classes, the one that sensitivity refers to: as named, or else not the controls."""
    if named is not None and (named not in classes or len(classes) != 2):
        raise InputError(
            f"positive is '{named}', but the classes are {', '.join(classes)}. "
            "Name one of two classes, or leave it out."
        )
    if named is not None or len(classes) != 2:
        return named
    return classes[0] if classes[1].lower() in _CONTROL_NAMES else classes[1]
