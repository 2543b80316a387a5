"""The participants and recordings that somebody chose to leave out, each with its reason."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from skabr.experiments.edits.lines import Action
from skabr.experiments.edits.matching import Review
from skabr.models.columns import as_text, spellings
from skabr.recordings.container import Recordings
from skabr.recordings.errors import InputError
from skabr.recordings.identity import NameIndex
from skabr.recordings.wording import nearest

STUDY_FILE, REVIEW, BY_RULE = "study file", "review", "follows from another"


@dataclass(frozen=True)
class Exclusion:
    """A participant or, if ``recording`` has a name, one of their recordings."""

    subject: str
    reason: str
    rows: NDArray[np.intp]
    recording: str = ""
    decided_in: str = STUDY_FILE
    blind: bool = False


def exclusions_of(
    data: Recordings, exclude: Mapping[str, str], review: Review | None
) -> list[Exclusion]:
    """Those of a study's key ``exclude`` and of the first rater, with the participants first."""
    found = [*_from_study(data, exclude), *(_from_review(data, review) if review else ())]
    return sorted(found, key=lambda exclusion: bool(exclusion.recording))


def _from_study(data: Recordings, exclude: Mapping[str, str]) -> Iterator[Exclusion]:
    subjects = as_text(data.meta["subject"])
    for name, reason in exclude.items():
        if meant := spellings(name, set(subjects.tolist())):
            yield from (Exclusion(s, reason, np.flatnonzero(subjects == s)) for s in sorted(meant))
            continue
        names, rows = data.names, NameIndex(data.meta, data._identities).rows(name)
        if not rows:
            known = nearest(name, [*subjects.tolist(), *names])
            raise InputError(f"'exclude' names '{name}', who is not there. {known}")
        if len(set(subjects[rows])) > 1:
            raise InputError(
                f"'exclude' names '{name}', which holds recordings of several participants. Name "
                f"one participant or recording, such as '{names[rows[0]]}'."
            )
        yield from (Exclusion(subjects[row], reason, np.array([row]), names[row]) for row in rows)


def _from_review(data: Recordings, review: Review) -> Iterator[Exclusion]:
    subjects = as_text(data.meta["subject"])
    for subject in dict.fromkeys(subjects.tolist()):
        if edit := review.decision(subject, Action.EXCLUDE_PARTICIPANT):
            rows = np.flatnonzero(subjects == subject)
            yield Exclusion(subject, edit.text, rows, "", REVIEW, edit.was_blind)
    for row, (recording_id, name) in enumerate(
        zip(data._identities["id"], data.names, strict=True)
    ):
        if edit := review.decision(recording_id, Action.EXCLUDE_RECORDING):
            yield Exclusion(subjects[row], edit.text, np.array([row]), name, REVIEW, edit.was_blind)
