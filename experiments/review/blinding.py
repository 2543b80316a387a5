"""What a rater may see of each recording while the review is blind."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from skabr.experiments.drafting.advice import possible_targets
from skabr.experiments.edits.lines import Blind
from skabr.experiments.study.dataset import marked_columns
from skabr.models.columns import as_text, heading_among
from skabr.recordings.container import Recordings
from skabr.recordings.formats.stimuli import ear_of
from skabr.recordings.identity import ear_text
from skabr.stats.permutation import thirds

_MOST_GROUPS = 12  # a numeric target with more values is judged by its thirds
_TELLING_SHARE = 0.25  # by which two groups differ in something that gives them away


@dataclass(frozen=True)
class Disguise:
    """``order`` lists the rows as they are shown; the other lists follow the rows of the data."""

    order: list[int]
    participants: list[str]
    details: list[str]
    shows_device_marks: bool
    blind: Blind
    why_not_blind: str  # as when the rater has opened the recordings of a single group


def disguise_of(data: Recordings, target: str | None, as_read: Recordings) -> Disguise:
    """Number the participants in a shuffled order, and hide whatever goes with the target.

    ``data`` are those of the recordings ``as_read`` that are reviewed. Without a ``target``, any
    column that could become one counts as the target.
    """
    meta, table = data.meta.reset_index(drop=True), data._identities
    named = target and heading_among(target, map(str, meta))
    targets = [named] if named else possible_targets(as_read.meta)
    if len(targets) > 1:  # beside any other label, the ear is hardly ever what is compared
        targets = [name for name in targets if name != "ear"]
    known = [f"one {name}" for name in targets[:1] if meta[name].nunique() == 1]
    known += ["one participant"] if meta["subject"].nunique() == 1 else []
    # Any other word in that column could be a user's code for anything.
    ears = pd.Series([ear_text(ear) if ear_of(ear) else "" for ear in table["ear"]])
    shows_ear = ears.ne("").any() and not any(_gives_away(ears, meta[name]) for name in targets)
    has_marks = meta[marked_columns(data)].notna().any(axis=1)
    shows_marks = not any(_gives_away(has_marks, meta[name]) for name in targets)

    # An ID is a hash, so its order is a shuffle that stays the same from one day to the next.
    rows = pd.DataFrame({"id": table["id"], "subject": as_text(meta["subject"])}).sort_values("id")
    rows["participant"] = pd.factorize(rows["subject"])[0] + 1
    rows["ear"] = ears if shows_ear else ""
    alike = rows.groupby(["participant", "ear"])
    counts = (alike.cumcount() + 1).map("recording {}".format)
    rows["count"] = counts.where(alike["id"].transform("size") > 1, "")
    order = rows.sort_values(["participant", "ear", "id"]).index.tolist()
    rows = rows.sort_index()
    return Disguise(
        order,
        [f"Participant {number}" for number in rows["participant"]],
        [", ".join(filter(None, each)) for each in zip(rows["ear"], rows["count"], strict=True)],
        shows_marks,
        Blind.NO if known else Blind.EXCEPT_EAR if shows_ear else Blind.YES,
        f"all recordings are of {known[0]}" if known else "",
    )


def _gives_away(seen: pd.Series, target: pd.Series) -> bool:
    groups = as_text(target)
    if pd.api.types.is_numeric_dtype(target) and target.nunique() > _MOST_GROUPS:
        groups = np.where(target.isna(), -1, thirds(target.fillna(target.median()).to_numpy()))
    shares = pd.crosstab(groups, seen.to_numpy(), normalize="index")
    return bool((shares.max() - shares.min()).max() > _TELLING_SHARE)
