"""Hidden folders in which output is prepared, and which outlive no command for long.

A draft holds a lock, which the system frees however its process ends. Each draft is also noted in
the cache, so the next command finds and removes an abandoned draft wherever it lies.
"""

import hashlib
import os
import re
import shutil
import signal
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

import platformdirs
from filelock import BaseFileLock, FileLock, Timeout

from skabr.recordings.errors import InputError

# Short names, since a whole path on Windows may have only 260 characters.
_LOCK, _CONTENT = "lock", "new"
_DRAFT = re.compile(r"\.([0-9a-f]{12}|[0-9a-f]{32})\.draft")
_SECONDS_TO_TIDY = 0.2
_DAY = 24 * 3600


class BusyError(InputError):
    """Another command is writing to the same place."""


def cache_folder() -> Path:
    return Path(os.environ.get("SKABR_CACHE") or platformdirs.user_cache_dir("skabr")).absolute()


@contextmanager
def draft_for(path: Path, mode: int = 0o777) -> Iterator[Path]:
    """An empty folder on the same disk as ``path``. Only one command at a time can have it."""
    path = path.absolute()
    remove_abandoned_drafts(path.parent)
    with exit_on_termination(), ExitStack() as undo:
        for folder in reversed(path.parents):
            if not folder.exists():
                undo.callback(_remove_if_empty, folder)
        draft, lock = _claim(path, mode)
        note = cache_folder() / "drafts" / _digest(str(draft))
        undo.callback(_forget_if_gone, note, draft)
        undo.callback(_remove, draft, lock)
        shutil.rmtree(draft / _CONTENT, ignore_errors=True)
        (draft / _CONTENT).mkdir()
        with suppress(OSError):  # the next command in the same folder still finds the draft
            note.parent.mkdir(parents=True, exist_ok=True)
            note.write_bytes(os.fsencode(draft))
        yield draft / _CONTENT


def _claim(path: Path, mode: int) -> tuple[Path, BaseFileLock | None]:
    draft = path.with_name(f".{_digest(path.name.casefold())}.draft")
    draft.mkdir(mode, parents=True, exist_ok=True)
    try:
        return draft, _locked(draft, _SECONDS_TO_TIDY)
    except Timeout:
        raise BusyError(
            f"Another skabr command is working on {path}. Wait until it has finished, or use "
            "another name."
        ) from None
    except (OSError, NotImplementedError):  # some network disks have no locks
        draft = path.with_name(f".{uuid.uuid4().hex[:12]}.draft")
        draft.mkdir(mode)
        return draft, None


def scratch_folder() -> AbstractContextManager[Path]:
    """A private temporary folder, for anything that is derived from participants' data."""
    return draft_for(Path(tempfile.gettempdir(), uuid.uuid4().hex), mode=0o700)


def write_whole(files: Mapping[Path, bytes], *, overwrite: bool = True) -> None:
    """Write files of one folder. None of them appears before all have been prepared."""
    path = next(iter(files))
    try:
        with draft_for(path) as draft:
            for path, content in files.items():
                if not overwrite and path.exists():
                    raise InputError(f"{path} exists. Give --out another name, or add --overwrite.")
                with (draft / path.name).open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())  # or a power cut could leave an empty file
            for path in files:
                (draft / path.name).replace(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Choose another place."
        ) from error


def remove_abandoned_drafts(folder: Path) -> None:
    """Remove what killed commands have left in ``folder``, and wherever else they were noted."""
    for draft in _listed(folder):
        _remove_if_abandoned(draft)
    for note in _listed(cache_folder() / "drafts"):
        with suppress(OSError, ValueError):
            if noted := note.read_bytes():  # an empty one is just being written
                draft = Path(os.fsdecode(noted))
                _remove_if_abandoned(draft)
                _forget_if_gone(note, draft)


def _remove_if_abandoned(draft: Path) -> None:
    with suppress(OSError, NotImplementedError):  # as when its command holds the lock
        if not _DRAFT.fullmatch(draft.name) or draft.is_symlink():
            return
        if (draft / _LOCK).exists():
            _remove(draft, _locked(draft, 0))
        elif time.time() - draft.stat().st_mtime > _DAY:  # as earlier releases left them
            (shutil.rmtree if draft.is_dir() else os.unlink)(draft)


def _locked(draft: Path, patience_seconds: float) -> BaseFileLock:
    lock = FileLock(draft / _LOCK, timeout=patience_seconds, thread_local=False)
    lock.acquire()
    return lock


def _remove(draft: Path, lock: BaseFileLock | None) -> None:
    shutil.rmtree(draft / _CONTENT, ignore_errors=True)
    if lock is not None:
        with suppress(OSError):  # on Windows, releasing it removes it
            (draft / _LOCK).unlink()
        lock.release()
    _remove_if_empty(draft)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _forget_if_gone(note: Path, draft: Path) -> None:
    with suppress(OSError):
        if not draft.exists():
            note.unlink()


def _listed(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError:
        return []


def _digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:12]


@contextmanager
def exit_on_termination() -> Iterator[None]:
    """Have ``kill`` and a closed terminal unwind the stack, unless the program handles them."""

    def leave(number: int, frame: Any) -> NoReturn:
        raise SystemExit(128 + number)

    names = ("SIGTERM", "SIGHUP", "SIGBREAK")  # each system lacks one of the last two
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    in_main = threading.current_thread() is threading.main_thread()
    taken = [each for each in numbers if in_main and signal.getsignal(each) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, leave)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
