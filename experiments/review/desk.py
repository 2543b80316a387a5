"""One rater's review: what the page is told, and how its requests become edits."""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd

from skabr.experiments.edits.lines import OF_A_WAVE, WAVE_KINDS, Action, Blind, Edit, list_code
from skabr.experiments.edits.matching import DEFAULT_RATER, Place, Review, topic_of
from skabr.experiments.review.blinding import disguise_of
from skabr.experiments.review.evidence import Evidence, NamedWaves
from skabr.experiments.review.store import Changes, EditStore
from skabr.experiments.study.settings import Study
from skabr.features.peaks import DA40_WAVES, checked_waves
from skabr.models.columns import as_text, heading_among
from skabr.recordings.axis import Floats
from skabr.recordings.container import Recordings
from skabr.recordings.errors import InputError
from skabr.recordings.formats.labels import folded, name_parts
from skabr.recordings.identity import details_of
from skabr.recordings.wording import counted

Json = dict[str, Any]
# A decision as the page has it: a latency in ms, ABSENT, a text, or None where there is none.
Value = float | str | None
ABSENT = "absent"
_WITH_TEXT = (Action.NOTE, Action.EXCLUDE_RECORDING, Action.EXCLUDE_PARTICIPANT)
_SAME_WAVE_MS = 2.0  # the picker's tolerance
_SECOND_RATERS = ("second", "second rater", "rater 2", "rater2")


class Conflict(InputError):
    """The page wants to change a decision that somebody else has changed since it looked."""


class Desk:
    """``data`` are the recordings to review. While ``blind``, nothing here gives a name away."""

    def __init__(
        self,
        study: Study,
        data: Recordings,
        as_read: Recordings,
        store: EditStore,
        rater: str | None,
    ) -> None:
        self.store, self.blind, self.title, self.simulated = store, True, study.name, data.simulated
        self._evidence, self._disguise = (
            Evidence(study, data),
            disguise_of(data, study.target, as_read),
        )
        self._subjects = as_text(data.meta["subject"]).tolist()
        self._identities = data._identities.to_dict("records")
        self._details = [details_of(e["ear"], e["labels"], e["file"]) for e in self._identities]
        self._rows = {each["id"]: row for row, each in enumerate(self._identities)}
        self._list = list_code(list(self._rows))
        self._groups = _groups(data, study.target)
        self.rater = folded(rater or store.current().first_rater)
        self._typed_rater = (rater or "").strip() or self.rater

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, recording_id: str) -> bool:
        return recording_id in self._rows

    def is_first_rater(self, review: Review) -> bool:
        """A named rater who begins a review becomes its first rater, unless named as a second."""
        if self.rater == review.first_rater:
            return True
        is_taken = review.decision("", Action.FIRST_RATER, "") or any(
            place.rater == DEFAULT_RATER for place in review.decisions
        )
        return not (is_taken or self.rater.isdecimal() or self.rater in _SECOND_RATERS)

    def waves(self, review: Review) -> NamedWaves:
        return review.named_waves or (
            DA40_WAVES if review.has_waves else self._evidence.expected_waves
        )

    def overview(self) -> Json:
        review, evidence = self.store.current(), self._evidence
        by_name = sorted(range(len(self)), key=self._name_order)
        hz, amplitudes = evidence.spectrum(evidence.average)
        warnings = []
        if review.unmatched:
            warnings.append(
                f"{counted(len(review.unmatched), 'line')} of the edits file matched nothing here. "
                "That is harmless if they are for other recordings, and a study will list them."
            )
        return {
            "title": self.title,
            "simulated": self.simulated,
            "file": self.store.path.name,
            "rater": self._typed_rater,
            "isFirstRater": self.is_first_rater(review),
            "blind": self.blind,
            "whyNotBlind": "you have seen the names"
            if self._has_seen_names(review)
            else self._disguise.why_not_blind,
            "warnings": warnings,
            "waves": _wave_list(self.waves(review)),
            "da40Waves": _wave_list(DA40_WAVES),
            "suggestedWaves": _wave_list(evidence.suggested_waves()),
            "times": _numbers(evidence.axis.times),
            "average": _numbers(evidence.average),
            "frequencies": _numbers(hz),
            "averageSpectrum": _numbers(amplitudes),
            "recordings": self._entries(review, self._disguise.order if self.blind else by_name),
        }

    def recording(self, recording_id: str) -> Json:
        row, evidence = self._rows[recording_id], self._evidence
        return self._state(self.store.current(), row) | {
            "samples": _numbers(evidence.values[row]),
            "repeats": [_numbers(evidence.values[other]) for other in evidence.repeats(row)],
            "noise": None if np.isnan(evidence.noise[row]) else float(evidence.noise[row]),
            "spectrum": _numbers(evidence.spectrum(evidence.values[row])[1]),
        }

    def _name_order(self, row: int) -> list[str]:
        name = f"{self._subjects[row]} {self._details[row]}"
        return [part.zfill(20) if part.isdecimal() else part for part in name_parts(name)]

    def _state(self, review: Review, row: int) -> Json:
        """What can change about a recording. ``entries`` are those of its participant."""
        waves, subject = self.waves(review), self._subjects[row]
        own_rows = [other for other, name in enumerate(self._subjects) if name == subject]
        return {
            "id": self._identities[row]["id"],
            "picks": self._evidence.picks(waves).latencies[row],
            "guesses": self._evidence.picks(waves).guesses[row],
            "device": self._device_marks(row, waves, self.is_first_rater(review)),
            "decisions": {
                topic: _value(review.decisions.get(place))
                for topic, place in self._places(row, waves).items()
            },
            "entries": self._entries(review, own_rows),
        }

    def _device_marks(self, row: int, waves: NamedWaves, is_first: bool) -> dict[str, float]:
        """They are usually the first rater's own, so no other rater sees them."""
        if not is_first or (self.blind and not self._disguise.shows_device_marks):
            return {}
        axis, marks = self._evidence.axis, self._evidence.device_marks[row]
        return {
            w: ms for w, ms in marks.items() if w in waves and axis.start_ms <= ms <= axis.stop_ms
        }

    def _entries(self, review: Review, rows: list[int]) -> list[Json]:
        """The lines of the page's list."""
        waves, is_first, entries = self.waves(review), self.is_first_rater(review), []
        picks = self._evidence.picks(waves)
        for row in rows:
            own, subject = self._identities[row], self._subjects[row]
            edits = review.wave_edits(own["id"], self.rater)
            decided = {wave: edit.latency_ms for wave, edit in edits.items()}
            flags = self._evidence.flags(
                row, picks, decided, self._device_marks(row, waves, is_first)
            )
            status = "not reviewed"
            if review.decision(own["id"], Action.EXCLUDE_RECORDING, self.rater) or review.decision(
                subject, Action.EXCLUDE_PARTICIPANT, self.rater
            ):
                status = "excluded"
            elif edits:
                status = "reviewed" if len(edits) == len(waves) else "begun"
            elif not waves and review.decision(own["id"], Action.SEEN, self.rater):
                status = "reviewed"
            names = [subject, self._details[row], self._groups[row]]
            if self.blind:
                names = [self._disguise.participants[row], self._disguise.details[row], ""]
            entries.append(
                dict(zip(("participant", "details", "group"), names, strict=True))
                | {"id": own["id"], "status": status, "flags": [f._asdict() for f in flags]}
                | {"hasNote": bool(review.decision(own["id"], Action.NOTE, self.rater))}
            )
        return entries

    def _places(self, row: int, waves: NamedWaves) -> dict[str, Place]:
        """By topic, everything that the rater can decide about a recording."""
        topics = [*map(topic_of, waves), Action.SEEN, *_WITH_TEXT]
        owners = {Action.EXCLUDE_PARTICIPANT.value: self._subjects[row]}
        recording_id = self._identities[row]["id"]
        return {t: Place(self.rater, owners.get(t, recording_id), t) for t in topics}

    def _has_seen_names(self, review: Review) -> bool:
        """Hiding the names again does not make a rater forget them."""
        return not self.blind or bool(review.decision("", Action.UNBLIND, self.rater))

    def _blindness(self, review: Review) -> Blind:
        return Blind.NO if self._has_seen_names(review) else self._disguise.blind

    def decide(self, recording_id: str, new: Mapping[str, Value], old: Mapping[str, Value]) -> Json:
        """Save decisions by topic, if those that they replace are still the ``old`` ones."""
        row = self._rows[recording_id]

        def changes_to(review: Review) -> Changes:
            waves, changes = self.waves(review), self._first_lines(review)
            places = self._places(row, waves)
            for topic, value in new.items():
                earlier = review.decisions.get(places[topic]) if topic in places else None
                if topic not in places or _value(earlier) not in (old.get(topic), value):
                    raise Conflict(
                        "This recording was changed in another tab or program, so your last change "
                        "was not saved. The page now shows what is saved."
                    )
                if value is None or value == "":
                    changes[places[topic]] = None
                    if earlier and topic != Action.NOTE and self._blindness(review) is Blind.NO:
                        # Taking a decision back is a decision too, and this one was not blind.
                        changes.setdefault(
                            places[Action.SEEN], self._line(review, row, Action.SEEN)
                        )
                else:
                    changes[places[topic]] = self._decision(review, row, topic, value)
            return changes

        return self._state(self.store.change(changes_to), row)

    def _decision(self, review: Review, row: int, topic: str, value: float | str) -> Edit:
        waves, axis = self.waves(review), self._evidence.axis
        wave = next((name for name in waves if topic_of(name) == topic), None)
        if wave is None:
            text = " ".join(str(value).split()) if topic in _WITH_TEXT else ""
            return self._line(review, row, Action(topic), text=text)
        if value == ABSENT:
            return self._line(review, row, Action.ABSENT, wave=wave)
        if isinstance(value, str) or not axis.start_ms <= (ms := round(value, 3)) <= axis.stop_ms:
            raise InputError(f"Wave {wave} needs a latency within the recording ({axis}).")
        is_pick = ms == self._evidence.picks(waves).latencies[row].get(wave)
        action, start_ms = (
            Action.ACCEPT if is_pick else Action.MARK,
            self._identities[row]["start_ms"],
        )
        return self._line(
            review, row, action, wave=wave, latency_ms=ms, start_ms=round(start_ms, 4)
        )

    def _line(self, review: Review, row: int | None, action: Action, **cells: Any) -> Edit:
        cells["time"] = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        if row is not None:
            own = self._identities[row]
            cells |= {"participant": self._subjects[row], "id": own["id"], "list": self._list}
            if action is not Action.EXCLUDE_PARTICIPANT:
                cells |= {name: own[name] for name in ("ear", "labels", "file")}
        return Edit(action, rater=self._typed_rater, blind=self._blindness(review), **cells)

    def _first_lines(self, review: Review) -> dict[Place, Edit | None]:
        """What the file must say before its first edit: who is first, and which waves are meant."""
        lines: dict[Place, Edit | None] = {}
        if self.is_first_rater(review) and self.rater != review.first_rater:
            lines[Place("", "", Action.FIRST_RATER)] = self._line(review, None, Action.FIRST_RATER)
        if not review.named_waves and self.waves(review) not in ({}, DA40_WAVES):
            lines |= self._wave_lines(review, self.waves(review))
        return lines

    def _wave_lines(self, review: Review, waves: NamedWaves) -> dict[Place, Edit | None]:
        actions = {kind: action for action, kind in WAVE_KINDS.items()}
        return {
            Place("", "", topic_of(name)): self._line(
                review, None, actions[kind], wave=name, latency_ms=ms
            )
            for name, (kind, ms) in waves.items()
        }

    def name_waves(self, listed: list[tuple[str, str, float]]) -> None:
        """Say which waves are marked. The marks of a wave that is dropped stay in the file."""
        waves = {name: (kind, ms) for name, kind, ms in listed}
        if len(waves) < len(listed):
            raise InputError("Two waves have the same name. Give each its own.")
        if waves != DA40_WAVES:
            waves = checked_waves(waves, self._evidence.axis)
        self._evidence.picks(waves)  # for its errors

        def changes_to(review: Review) -> Changes:
            if not self.is_first_rater(review):
                raise InputError("Only the first rater can change the waves.")
            _refuse_to_redefine(review, self.waves(review), waves)
            dropped = {Place("", "", topic_of(name)): None for name in self.waves(review)}
            return self._first_lines(review) | dropped | self._wave_lines(review, waves)

        self.store.change(changes_to)

    def set_blind(self, blind: bool) -> None:
        """The file records that the names were shown before they are."""

        def changes_to(review: Review) -> Changes:
            line = replace(self._line(review, None, Action.UNBLIND), blind=Blind.NO)
            return self._first_lines(review) | {Place(self.rater, "", Action.UNBLIND): line}

        if not blind and not self._has_seen_names(self.store.current()):
            self.store.change(changes_to)
        self.blind = blind


def _refuse_to_redefine(review: Review, old: NamedWaves, new: NamedWaves) -> None:
    """Marks would be taken for those of another wave."""
    for name, (kind, ms) in new.items():
        marks = [e.latency_ms for e in review.edits if e.wave == name and e.action in OF_A_WAVE]
        old_kind, old_ms = old.get(name) or (kind, pd.Series(marks, dtype=float).median())
        if marks and (kind != old_kind or abs(ms - old_ms) > _SAME_WAVE_MS):
            raise InputError(
                f"Wave {name} has been marked already, with another kind or latency. Give the new "
                "wave another name."
            )


def _value(edit: Edit | None) -> Value:
    if edit is None:
        return None
    if edit.wave:
        return ABSENT if math.isnan(edit.latency_ms) else edit.latency_ms
    return edit.text or str(edit.action)


def _groups(data: Recordings, target: str | None) -> list[str]:
    name = heading_among(target or "group", map(str, data.meta))
    if name is None:
        return [""] * len(data)
    return [text and f"{name} {text}" for text in as_text(data.meta[name]).tolist()]


def _wave_list(waves: NamedWaves) -> list[Json]:
    return [{"name": name, "kind": kind, "ms": ms} for name, (kind, ms) in waves.items()]


def _numbers(values: Floats) -> list[float]:
    return list(np.round(values, 6).tolist())
