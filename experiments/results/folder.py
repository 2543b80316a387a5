"""A result folder appears whole or not at all, and never destroys an earlier one."""

import itertools
import re
import shutil
import time
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path, PurePath, PureWindowsPath

from skabr.recordings.errors import DataWarning, InputError

# On Windows a virus scanner or the search index holds new files for a moment.
_PAUSES = (0.05, 0.2, 0.5, 1.0, 2.0)
_NOT_ON_WINDOWS = re.compile(r'[<>:"|?*\x00-\x1f]|^(?i:con|prn|aux|nul|com[1-9]|lpt[1-9])(\.|$)')


@dataclass
class NewFolder:
    draft: Path
    final: Path


def check_destination(out: str | Path | None, name: str) -> Path:
    """Where the results will go, having checked that they can."""
    if out is None:
        safe_name = re.sub(r"[^\w-]+", "_", name).strip("_")[:50] or "study"
        out = Path("results") / f"{safe_name}-{datetime.now():%Y%m%d-%H%M%S}"
    _check_names(Path(out))
    path = Path(out).expanduser().resolve()
    if path.exists() and not _may_take(path):
        raise InputError(
            f"{out} is in use for other things than a result. "
            f"Give --out a new folder, such as {Path(out) / 'results'}."
        )
    # On Windows even the root may be absent: a drive that is not plugged in, or a share.
    parent = next((each for each in path.parents if each.exists()), Path(path.anchor))
    try:  # os.access knows nothing of the rights on Windows or on a share
        probe = _draft_in(parent)
        probe.mkdir()
        probe.rmdir()
    except OSError as error:
        raise InputError(
            f"Nothing can be written into {parent}: {error.strerror}. Give --out another place."
        ) from error
    return path


def _check_names(path: PurePath) -> None:
    if isinstance(path, PureWindowsPath):
        for name in filter(_NOT_ON_WINDOWS.search, path.parts[bool(path.anchor) :]):
            raise InputError(f"Windows allows no folder named '{name}'. Give --out another name.")


def _draft_in(folder: Path) -> Path:
    """Short, since a whole path on Windows may have only 260 characters."""
    return folder / f".{uuid.uuid4().hex[:12]}.draft"


def _may_take(path: Path) -> bool:
    if not path.is_dir() or Path.cwd().is_relative_to(path):
        return False
    return (path / "run.json").is_file() or not any(path.iterdir())


@contextmanager
def new_folder(path: Path, *, replace_earlier: bool) -> Iterator[NewFolder]:
    """Write into ``draft``; on success it becomes ``final``.

    An earlier result at ``path`` is moved aside with ``replace_earlier``, and otherwise the new
    one gets a number.
    """
    folder = NewFolder(_draft_in(path.parent), path)
    try:
        folder.draft.mkdir(parents=True)
        yield folder
        if replace_earlier and path.exists():
            _clear(path)
        folder.final = _move(folder.draft, path)
    except OSError as error:
        raise InputError(
            f"The results cannot be written to {path}: {error.strerror}. Free some space or "
            "give --out another place; a new run continues from the finished work."
        ) from error
    finally:
        shutil.rmtree(folder.draft, ignore_errors=True)


def _clear(path: Path) -> None:
    """A folder that is in use stays, and the new result then gets a number."""
    try:
        if not any(path.iterdir()):
            path.rmdir()
            return
        kept = _move(path, path.with_name(f"{path.name}-earlier"))
        message = f"The earlier result in {path} was moved to {kept}."
    except OSError as error:
        message = (
            f"{path} cannot be moved aside ({error.strerror}), as when a program has one of its "
            "files open. It is unchanged, and the new result lies beside it, with a number."
        )
    warnings.warn(message, DataWarning, stacklevel=2)


def _rename(source: Path, target: Path) -> Path:
    for pause in _PAUSES:
        try:
            return source.rename(target)
        except PermissionError:
            time.sleep(pause)
    return source.rename(target)


def _move(source: Path, wanted: Path) -> Path:
    """Rename to ``wanted`` or, where another run has taken that, to the next free number."""
    for number in itertools.count(1):
        target = wanted if number == 1 else wanted.with_name(f"{wanted.name}-{number}")
        try:
            if not target.exists():
                return _rename(source, target)
        except OSError:
            if not target.exists():
                raise
    raise AssertionError
