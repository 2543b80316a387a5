"""Who and what was excluded, as a table and for the methods."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from skabr.experiments.document.parts import Table
from skabr.experiments.study.exclusions import Exclusion
from skabr.recordings.wording import counted


def exclusion_tables(exclusions: Sequence[Exclusion]) -> list[Table]:
    if not exclusions:
        return []
    table = pd.DataFrame(
        [(e.subject, e.reason, e.recording or "all", e.decided_in, e.blind) for e in exclusions],
        columns=["subject", "reason", "recording", "decided in", "blind"],
    )
    caption = "The participants and recordings that were excluded, and whether that was done blind."
    shown = ["subject", "recording", "reason", "decided in", "blind"]
    return [Table("excluded", caption, table, shown=shown)]


def exclusions_text(exclusions: Sequence[Exclusion]) -> str:
    """As in "We excluded 1 recording (jaw clenching).", or "" if nothing was excluded."""
    parts = []
    for noun, is_recording in (("participant", False), ("recording", True)):
        reasons = Counter(e.reason for e in exclusions if bool(e.recording) == is_recording)
        if reasons:
            each = [why if len(reasons) == 1 else f"{why}: {n}" for why, n in reasons.items()]
            parts.append(f"{counted(reasons.total(), noun)} ({'; '.join(each)})")
    if not parts:
        return ""
    text, n_blind = f"We excluded {' and '.join(parts)}.", sum(each.blind for each in exclusions)
    if n_blind == len(exclusions):
        return f"{text} This was decided blind to the groups."
    return (
        f"{text} Of these decisions, {n_blind} were made blind to the groups." if n_blind else text
    )
