"""The edits file while a review is open. Every change is on disk before it is confirmed."""

import os
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from operator import attrgetter
from pathlib import Path
from weakref import WeakKeyDictionary

from filelock import FileLock, Timeout

from skabr.experiments.edits.lines import COLUMNS, Edit, cells_of, parse_edits
from skabr.experiments.edits.matching import Matcher, Place, Review, file_content
from skabr.experiments.results.contents import is_part_of_result
from skabr.experiments.results.drafts import write_whole
from skabr.experiments.results.spreadsheet import csv_line, for_excel
from skabr.recordings.container import Recordings
from skabr.recordings.errors import InputError

Changes = Mapping[Place, Edit | None]  # None takes a decision back
_PATIENCE_SECONDS = 10
_BY_RECORDING = attrgetter("participant", "file", "ear", "labels")


class EditStore:
    """The file is the only state, so other tabs, other raters and Excel can all change it."""

    def __init__(self, path: Path, data: Recordings) -> None:
        self.path, self._matcher = path.resolve(), Matcher(data)
        self._review = self._matcher.review(self.path, file_content(self.path))
        self._turn = threading.RLock()
        self._text = _Text()
        if is_part_of_result(self.path):
            raise InputError(
                f"{path} is part of a finished result, and is never changed. Review the study's "
                "own file, or name another edits file with --edits."
            )
        places = [self.path.parent, *([self.path] if self.path.exists() else [])]
        if not all(os.access(place, os.W_OK) for place in places):
            raise InputError(
                f"The edits cannot be saved in {path}, because that folder does not exist or may "
                "not be changed. Name another file with --edits."
            )

    def current(self) -> Review:
        with self._turn:
            content = file_content(self.path)
            if content != (self._review.content or None):
                self._review = self._matcher.review(self.path, content)
            return self._review

    def change(self, changes_to: Callable[[Review], Changes]) -> Review:
        """Read the file, apply the changes and write it again, while nobody else can."""
        lock = FileLock(self.path.with_name(f".{self.path.name}.lock"), _PATIENCE_SECONDS)
        try:
            with self._turn, lock:
                review = self.current()
                changed = self._changed(review, changes_to(review))
                self._write(changed.content)
                self._review = changed
                return changed
        except Timeout:
            raise InputError(f"Another review is holding {self.path.name}. Try again.") from None
        except OSError as error:
            raise InputError(self._unwritable(error)) from None

    def _changed(self, review: Review, changes: Changes) -> Review:
        """Reading the whole file again would be slow, so that is done only if the waves change."""
        # As they will be read back, which also keeps a faulty line out of the file.
        made = iter(parse_edits(self._text.content([*filter(None, changes.values())])))
        new = {place: next(made) for place, edit in changes.items() if edit}
        decisions = {p: edit for p, edit in review.decisions.items() if p not in changes} | new
        lines: list[tuple[Edit, Place | None]] = []
        for edit, place in zip(review.edits, review.places, strict=True):
            if place not in changes:
                lines.append((edit, place))
            elif place in new:  # it keeps its position, and any cells that the user has added
                lines.append((replace(new.pop(place), others=edit.others), place))
        lines += [(edit, place) for place, edit in new.items()]
        lines.sort(key=lambda line: _BY_RECORDING(line[0]))
        edits, places = [edit for edit, _ in lines], [place for _, place in lines]
        content = self._text.content(edits)
        if any(not place.owner for place in changes):
            return self._matcher.review(self.path, content)
        return replace(review, content=content, edits=edits, places=places, decisions=decisions)

    def _write(self, content: bytes) -> None:
        try:
            write_whole({self.path: content})
        except InputError as error:
            cause = error.__cause__
            raise (
                InputError(self._unwritable(cause)) if isinstance(cause, OSError) else error
            ) from None

    def _unwritable(self, error: OSError) -> str:
        return (
            f"{self.path.name} cannot be written: {error.strerror}. If it is open in Excel, close "
            "it there and try again."
        )


class _Text:
    """Writes edits as CSV, and remembers the line of each."""

    def __init__(self) -> None:
        self._lines: WeakKeyDictionary[Edit, str] = WeakKeyDictionary()

    def content(self, edits: list[Edit]) -> bytes:
        others = list(dict.fromkeys(name for edit in edits for name in edit.others))
        lines = [csv_line([*COLUMNS, *others])]
        for edit in edits:
            if others:
                lines.append(csv_line(cells_of(edit, others)))
            else:
                lines.append(self._lines.get(edit) or self._remembered(edit))
        return for_excel("".join(lines))

    def _remembered(self, edit: Edit) -> str:
        return self._lines.setdefault(edit, csv_line(cells_of(edit, ())))
