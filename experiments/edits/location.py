"""Where the edits file of some recordings lies."""

import os
from collections.abc import Iterable
from pathlib import Path

from skabr.experiments.edits.matching import Matcher, file_content
from skabr.recordings.container import Recordings
from skabr.recordings.formats.edits import is_edits_file
from skabr.recordings.identity import common_folder

EDITS_FILE = "edits.csv"


def _files_of(data: Recordings) -> list[str]:
    return [path for path in data._identities["path"].unique() if path]


def default_file(data: Recordings, name: str) -> Path:
    """The file that a new review writes. ``name`` is for data that come from no file."""
    files = _files_of(data)
    if len(files) > 1:
        return common_folder(files) / EDITS_FILE
    file = Path(files[0] if files else name)
    return file.absolute().with_name(f"{file.stem}-{EDITS_FILE}")


def existing_files(data: Recordings, source: str | None = None) -> list[Path]:
    """The edits files near the recordings, or near their ``source``, that refer to any of them."""
    files, folders = _files_of(data), set[Path]()
    if source is not None:
        path = Path(source).absolute()
        folders.add(path if path.is_dir() else path.parent)
    if files:
        folders |= {common_folder(files), *(Path(file).absolute().parent for file in files)}
    found = {file.resolve() for file in _tables_in(folders, files) if is_edits_file(file)}
    if not found:
        return []
    matcher = Matcher(data)
    return [file for file in sorted(found) if matcher.is_referred_to(file_content(file) or b"")]


def _tables_in(folders: Iterable[Path], recordings: list[str]) -> list[Path]:
    known = {Path(file).absolute() for file in recordings}
    tables = [file for folder in folders for file in folder.glob("*.[cC][sS][vV]")]
    return [file for file in tables if file not in known and not file.name.startswith((".", "~$"))]


def shown_path(file: Path, start: Path | None = None) -> str:
    """The path from ``start``, by default the working folder, where there is such a path."""
    try:
        folder = os.path.relpath(file.parent.resolve(), (start or Path()).resolve())
    except ValueError:  # on another drive
        return file.absolute().as_posix()
    return Path(folder, file.name).as_posix()
