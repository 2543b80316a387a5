"""The edits file of ``skabr review``, which lies beside the recordings and holds none."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from skabr.recordings.errors import InputError
from skabr.recordings.formats.format import AverageFormat, Head
from skabr.recordings.formats.options import Options

_TELLING_COLUMNS = {"action", "rater", "blind", "latency_ms"}
_HEADER_LINES = 5  # a title, or Excel's "sep=", may stand above the header


def is_edits_header(cells: list[str]) -> bool:
    return {cell.strip().lower() for cell in cells} >= _TELLING_COLUMNS


def _recognises(head: Head) -> bool:
    lines = head.text[:2000].splitlines()[:_HEADER_LINES]
    return any(is_edits_header(re.findall(r"\w+", line)) for line in lines)


def is_edits_file(path: Path) -> bool:
    try:
        return path.suffix.lower() == ".csv" and _recognises(Head(path))
    except OSError:
        return False


def _refuse(path: Path, options: Options) -> NoReturn:
    raise InputError(
        "It holds the edits from skabr review, and no responses. Give the recordings as the data, "
        "and name this file under 'edits' in the study."
    )


def _describe(path: Path) -> list[str]:
    return [f"{path}: the edits from skabr review. A study uses them through its key 'edits'."]


@dataclass(frozen=True, kw_only=True)
class _EditsFormat(AverageFormat):
    def is_part(self, path: Path) -> bool:
        return is_edits_file(path)


EDITS = _EditsFormat(
    name="table of edits",
    recognises=_recognises,
    read=_refuse,
    list_contents=_describe,
    holds_responses=False,
)
