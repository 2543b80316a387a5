"""The files that ``skabr predict`` writes."""

import re
import uuid
from collections.abc import Iterable
from pathlib import Path

from skabr.recordings.errors import InputError

_LONGEST_NAME = 50


def page_files(table: Path, subjects: Iterable[str]) -> dict[str, Path]:
    """A file beside ``table`` for each subject, distinct also where letter case is ignored."""
    files: dict[str, Path] = {}
    taken = set()
    for subject in dict.fromkeys(subjects):
        name = stem = re.sub(r"[^\w-]+", "_", subject).strip("_")[:_LONGEST_NAME] or "subject"
        number = 1
        while name.casefold() in taken:
            number += 1
            name = f"{stem}-{number}"
        taken.add(name.casefold())
        files[subject] = table.with_name(f"{table.stem}-{name}.html")
    return files


def write_page(html: str, path: Path) -> None:
    """Whole or not at all."""
    draft = path.with_name(f".{uuid.uuid4().hex}.draft")
    try:
        draft.write_text(html, encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Choose another place."
        ) from error
    finally:
        draft.unlink(missing_ok=True)
