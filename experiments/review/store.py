"""The edits file while a review is open. Every change is on disk before it is confirmed."""

import os
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from filelock import FileLock, Timeout

from skabr.experiments.edits.lines import Edit, edits_table
from skabr.experiments.edits.matching import Matcher, Place, Review, file_content
from skabr.experiments.results.contents import is_part_of_result
from skabr.experiments.results.drafts import write_whole
from skabr.experiments.results.spreadsheet import csv_bytes
from skabr.recordings.container import Recordings
from skabr.recordings.errors import InputError

Changes = Mapping[Place, Edit | None]  # None takes a decision back
_PATIENCE_SECONDS = 10


class EditStore:
    """The file is the only state, so other tabs, other raters and Excel can all change it."""

    def __init__(self, path: Path, data: Recordings) -> None:
        self.path, self._matcher = path.resolve(), Matcher(data)
        self._review = self._matcher.review(self.path, file_content(self.path))
        self._turn = threading.RLock()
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
                edits = _changed(review, changes_to(review))
                content = csv_bytes(edits_table(edits))
                changed = self._matcher.review(self.path, content)  # never write a faulty file
                self._write(content)
                self._review = changed
                return changed
        except Timeout:
            raise InputError(f"Another review is holding {self.path.name}. Try again.") from None
        except OSError as error:
            raise InputError(self._unwritable(error)) from None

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


def _changed(review: Review, changes: Changes) -> list[Edit]:
    """The lines of the file, with each changed one in its old place and with its extra cells."""
    edits, waiting = [], dict(changes)
    for edit, place in zip(review.edits, review.places, strict=True):
        if place is None or place not in changes:
            edits.append(edit)
        elif new := waiting.pop(place, None):
            edits.append(replace(new, others=edit.others))
    return [*edits, *filter(None, waiting.values())]
