"""Find the recording that each edit refers to, and what each rater has decided."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skabr.experiments.edits.lines import (
    OF_A_WAVE,
    OF_THE_REVIEW,
    WAVE_KINDS,
    Action,
    Edit,
    parse_edits,
)
from skabr.features.peaks import DA40_WAVES, checked_waves
from skabr.models.columns import as_text, label_among
from skabr.recordings.container import Recordings
from skabr.recordings.errors import InputError
from skabr.recordings.formats.block import naming
from skabr.recordings.formats.labels import folded
from skabr.recordings.formats.text import decode_loosely
from skabr.recordings.identity import NameIndex, name_of
from skabr.recordings.peak_marks import PeakMarks, Waves

DEFAULT_RATER = "1"


class Place(NamedTuple):
    """What an edit decides. A file has at most one decision for each place."""

    rater: str  # without regard to case
    owner: str  # the ID of a recording, a participant, or "" for the review as a whole
    topic: str  # from `topic_of` for a wave, or else an action


def topic_of(wave: str) -> str:
    return f"wave {wave}"


class Unmatched(NamedTuple):
    """An edit that is not used. With a ``namesake``, some recording has its name but not its ID."""

    edit: Edit
    reason: str
    namesake: str = ""


@dataclass(frozen=True, eq=False)
class Review:
    """An edits file, matched to recordings.

    Attributes
    ----------
    content : bytes
        The file as it was read; empty if it does not exist yet.
    edits, places : list
        Every line of the file, and its place, or None if it matches nothing.
    decisions : dict
        The edit at each place, with its latency on the recordings' present time axis.
    named_waves : dict
        The waves that the file defines. If there are none, the waves are V to O.
    first_rater : str
        The rater whose edits a study uses.
    """

    path: Path
    content: bytes
    edits: list[Edit]
    places: list[Place | None]
    decisions: dict[Place, Edit]
    unmatched: list[Unmatched]
    named_waves: dict[str, tuple[str, float]]
    first_rater: str

    @property
    def waves(self) -> Waves:
        """As `PeakLatencies` takes them."""
        return "da40" if self.named_waves in ({}, DA40_WAVES) else self.named_waves

    @property
    def wave_names(self) -> list[str]:
        return list(self.named_waves or DA40_WAVES)

    @property
    def other_raters(self) -> list[str]:
        raters = [place.rater for place in self.decisions if place.owner]
        return sorted(set(raters) - {self.first_rater})

    @cached_property
    def has_waves(self) -> bool:
        """Whether any wave was named or marked; a review may also consist of exclusions alone."""
        return any(edit.action in (*OF_A_WAVE, *WAVE_KINDS) for edit in self.decisions.values())

    def decision(self, owner: str, topic: str, rater: str | None = None) -> Edit | None:
        return self.decisions.get(Place(self.first_rater if rater is None else rater, owner, topic))

    def wave_edits(self, recording_id: str, rater: str | None = None) -> dict[str, Edit]:
        """The edit of each wave that a rater, by default the first, has reviewed."""
        found = {
            wave: self.decision(recording_id, topic_of(wave), rater) for wave in self.wave_names
        }
        return {wave: edit for wave, edit in found.items() if edit}

    def is_of_first_rater(self, edit: Edit) -> bool:
        return folded(edit.rater) in ("", self.first_rater)

    def blinding(
        self, data: Recordings, rater: str | None = None
    ) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Whether a rater has reviewed each recording, and whether they were not blind."""
        edited, unblinded = [], []
        for recording_id in data._identities["id"]:
            edits = [*self.wave_edits(recording_id, rater).values()]
            edits += filter(None, [self.decision(recording_id, Action.SEEN, rater)])
            edited.append(bool(edits))
            unblinded.append(not all(edit.was_blind for edit in edits))
        return np.array(edited), np.array(unblinded)

    def marks(self, data: Recordings, rater: str | None = None) -> Iterator[PeakMarks]:
        """A rater's marks for each of the recordings."""
        for recording_id in data._identities["id"]:
            edits = self.wave_edits(recording_id, rater)
            yield PeakMarks(self.waves, {wave: edit.latency_ms for wave, edit in edits.items()})


def read_review(path: Path, data: Recordings) -> Review:
    """Read an edits file. ``data`` must be all that was read, before any rows are left out."""
    return Matcher(data).review(path, file_content(path))


def file_content(path: Path) -> bytes | None:
    with naming(path):
        return path.read_bytes() if path.exists() else None


class Matcher:
    """Matches any number of edits files to one set of recordings."""

    def __init__(self, data: Recordings) -> None:
        self._data, self._table = data, data._identities
        self._subjects = as_text(data.meta["subject"]).tolist()
        self._ids, self._starts_ms = (self._table[name].tolist() for name in ("id", "start_ms"))
        self._rows_by_id: dict[str, list[int]] = {}
        for row, ids in enumerate(self._table[["shape_id", "full_id"]].to_numpy().tolist()):
            for each in filter(None, ids):
                self._rows_by_id.setdefault(each, []).append(row)
        self._axis = data.axis
        self._stop_ms = self._axis.stop_ms if data.has_waveforms else np.inf

    @cached_property
    def _names(self) -> NameIndex:
        return NameIndex(self._data.meta, self._table)

    def is_referred_to(self, content: bytes) -> bool:
        """Whether a file has edits of these recordings, even if it is too faulty to be used."""
        if not self._rows_by_id.keys().isdisjoint(re.findall(r"[\w-]+", decode_loosely(content))):
            return True
        try:
            return any(map(self._rows_named, parse_edits(content)))
        except InputError:
            return False

    def review(self, path: Path, content: bytes | None) -> Review:
        with naming(path):
            edits = [] if content is None else parse_edits(content)
            first = next((e.rater for e in edits if e.action is Action.FIRST_RATER), DEFAULT_RATER)
            defined = [edit for edit in edits if edit.action in WAVE_KINDS]
            waves = {edit.wave: (WAVE_KINDS[edit.action], edit.latency_ms) for edit in defined}
            waves = waves if waves in ({}, DA40_WAVES) else checked_waves(waves, self._axis)
            review = Review(path, content or b"", edits, [], {}, [], waves, folded(first))
            for edit in edits:
                review.places.append(self._add(review, edit))
        return review

    def _add(self, review: Review, edit: Edit) -> Place | None:
        found = self._placed(review, edit)
        if isinstance(found, Unmatched):
            review.unmatched.append(found)
            return None
        place, edit = found
        earlier = review.decisions.setdefault(place, edit)
        if earlier is not edit and _decided(earlier) != _decided(edit):
            raise InputError(
                f"Lines {earlier.line} and {edit.line} decide the same thing in different ways. "
                "Delete one of them."
            )
        return place

    def _placed(self, review: Review, edit: Edit) -> tuple[Place, Edit] | Unmatched:
        rater = folded(edit.rater) or review.first_rater
        if edit.action in OF_THE_REVIEW:
            whose = rater if edit.action is Action.UNBLIND else ""
            return Place(
                whose, "", topic_of(edit.wave) if edit.action in WAVE_KINDS else edit.action
            ), edit
        rows = self._rows(edit)
        if edit.action is Action.EXCLUDE_PARTICIPANT:
            subjects = {self._subjects[row] for row in rows}
            subject = label_among(edit.participant, self._subjects)
            if (subject := subjects.pop() if len(subjects) == 1 else subject) is None:
                return Unmatched(edit, "there is no such participant")
            return Place(rater, subject, edit.action), edit
        if len(rows) > 1:
            return Unmatched(edit, f"it fits {len(rows)} recordings", self._ids[rows[0]])
        if not rows:
            if namesakes := self._rows_named(edit):
                reason = "the recording with this name now has other samples"
                return Unmatched(edit, reason, self._ids[namesakes[0]])
            return Unmatched(edit, "there is no such recording")
        (row,) = rows
        if edit.action not in OF_A_WAVE:
            return Place(rater, self._ids[row], edit.action), edit
        if edit.wave not in (review.named_waves or DA40_WAVES):
            return Unmatched(edit, f"wave {edit.wave} is not among the waves of the review")
        return Place(rater, self._ids[row], topic_of(edit.wave)), self._on_present_axis(edit, row)

    def _rows(self, edit: Edit) -> list[int]:
        if not edit.id:
            return self._rows_named(edit)
        rows = self._rows_by_id.get(edit.id, [])
        if len(rows) > 1:  # a copy of the recording has joined the data since
            return sorted(set(rows) & set(self._rows_named(edit))) or rows
        return rows

    def _rows_named(self, edit: Edit) -> list[int]:
        return self._names.rows(name_in(edit))

    def _on_present_axis(self, edit: Edit, row: int) -> Edit:
        if abs(moved_ms := self._starts_ms[row] - edit.start_ms) > 1e-3:
            edit = replace(edit, latency_ms=round(edit.latency_ms + moved_ms, 6))
        if edit.latency_ms < self._axis.start_ms or edit.latency_ms > self._stop_ms:
            raise InputError(
                f"Line {edit.line}: Wave {edit.wave} is at {edit.latency_ms:g} ms, outside the "
                f"recording ({self._axis}). Correct the latency, or delete the line."
            )
        return edit


def name_in(edit: Edit) -> str:
    """The name that the edit gives its recording."""
    return name_of(edit.participant, edit.ear, edit.labels, edit.file).strip()


def _decided(edit: Edit) -> tuple[str, ...]:
    rater = folded(edit.rater) if edit.action is Action.FIRST_RATER else ""
    return edit.action, f"{edit.latency_ms:g}", edit.text, rater
