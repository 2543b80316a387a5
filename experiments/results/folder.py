"""A result folder appears whole or not at all, and never destroys an earlier one."""

import itertools
import os
import re
import shutil
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from skabr.recordings.errors import DataWarning, InputError


@dataclass
class NewFolder:
    draft: Path
    final: Path


def check_destination(out: str | Path | None, name: str) -> Path:
    """Where the results will go, having checked that they can."""
    if out is None:
        safe_name = re.sub(r"[^\w-]+", "_", name).strip("_")[:50] or "study"
        out = Path("results") / f"{safe_name}-{datetime.now():%Y%m%d-%H%M%S}"
    path = Path(out).expanduser().resolve()
    if path.exists() and not _may_take(path):
        raise InputError(
            f"{out} is in use for other things than a result. "
            f"Give --out a new folder, such as {Path(out) / 'results'}."
        )
    parent = next(each for each in path.parents if each.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"Nothing can be written into {parent}. Give --out another place.")
    return path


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
    folder = NewFolder(path.with_name(f".{uuid.uuid4().hex}.draft"), path)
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
    if not any(path.iterdir()):
        path.rmdir()
        return
    kept = _move(path, path.with_name(f"{path.name}-earlier"))
    warnings.warn(f"The earlier result in {path} was moved to {kept}.", DataWarning, stacklevel=2)


def _move(source: Path, wanted: Path) -> Path:
    """Rename to ``wanted`` or, where another run has taken that, to the next free number."""
    for number in itertools.count(1):
        target = wanted if number == 1 else wanted.with_name(f"{wanted.name}-{number}")
        try:
            if not target.exists():
                return source.rename(target)
        except OSError:
            if not target.exists():
                raise
    raise AssertionError
