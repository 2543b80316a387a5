"""What skabr needs to know of a file format. Each reader defines one, and `registry` lists it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar

from skabr.recordings.errors import InputError
from skabr.recordings.formats.block import Block, parsing
from skabr.recordings.formats.conversion import converted
from skabr.recordings.formats.grid import Grid
from skabr.recordings.formats.options import Options
from skabr.recordings.formats.packed import ZIP_MARK, open_archive
from skabr.recordings.formats.text import decode_loosely, is_text

_HEAD_BYTES = 65_536
_PICKLE = "a Python pickle, which could run code. Save the responses as CSV or .npy"
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file. Save it as .xlsx or CSV",
    b"%PDF": "a PDF, which holds no samples. Export the responses as text",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"\x80\x04": _PICKLE,
    b"\x80\x05": _PICKLE,
}


class Head:
    """The start of a file, by which the formats recognise it. ``raw`` holds its first 64 kB."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            self.raw = file.read(_HEAD_BYTES)

    @cached_property
    def foreign_kind(self) -> str | None:
        """What the file is and what to do about it, if it is of a common kind with no reader."""
        return next((kind for mark, kind in _FOREIGN.items() if self.raw.startswith(mark)), None)

    @cached_property
    def is_text(self) -> bool:
        return not self.foreign_kind and is_text(self.raw)

    @cached_property
    def text(self) -> str:
        """The start as text; empty for a binary file."""
        return decode_loosely(self.raw) if self.is_text else ""

    @cached_property
    def members(self) -> list[str]:
        """The names within a ZIP archive; none for any other file."""
        if not self.raw.startswith(ZIP_MARK):
            return []
        with parsing("workbook or archive"), open_archive(self.path) as archive:
            return archive.namelist()


@dataclass(frozen=True)
class Manifest:
    """A table that lists files: its header is row ``header``, and ``column`` names the files."""

    grid: Grid
    header: int
    column: int


class NoResponses(InputError):
    """A readable table that holds something else, such as a list of subjects."""


@dataclass(frozen=True, kw_only=True)
class Format:
    """What all formats have. A reader defines an `AverageFormat` or a `RawFormat`.

    Attributes
    ----------
    name : str
    recognises : callable
        Tells from a file's `Head` whether the file is of this format.
    options : collection of str
        The options of ``read`` that this format takes and others do not. A name that is no field
        of `Options` is a new option, and the reader finds its value in ``options.own``.
    outranks_suffix : bool
        Whether the test is so sure that it counts even where the file is named like raw EEG.
    holds_responses : bool
    holds_one_subject : bool
        Whether a file that names no subject is one participant's, however many responses it has.
    is_table : bool
        Whether the file has named columns, and so may be a manifest or a table of subjects.
    """

    name: str
    recognises: Callable[[Head], bool]
    options: Collection[str] = ()
    outranks_suffix: bool = False
    holds_responses: bool = True
    holds_one_subject: bool = True
    is_table: bool = False
    # Raw EEG may be of any size, takes long to read, and gives only the channel that was asked for.
    is_raw: ClassVar[bool] = False

    @property
    def label(self) -> str:
        """What stands for the format in the column ``source_format``."""
        return self.name

    def takes(self, option: str) -> bool:
        return option in self.options

    def claims(self, path: Path) -> bool:
        """Whether the file's name shows this format, whatever its content."""
        return False

    def is_part(self, path: Path) -> bool:
        """Whether the file only accompanies recordings, as the samples behind a header do."""
        return False

    def responses(self, path: Path, options: Options) -> list[Block] | Manifest:
        """The file's responses in microvolts, with the user's options applied."""
        raise NotImplementedError

    def contents(self, path: Path, options: Options) -> list[str]:
        """The lines that ``skabr inspect`` prints before it reads the responses."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class AverageFormat(Format):
    """A format that stores finished responses.

    Attributes
    ----------
    read : callable
        Gives the blocks as the file has them. ``unit``, ``gain``, ``sfreq`` and ``start_ms`` are
        applied afterwards.
    list_contents : callable, optional
        Gives the lines of `contents`, where the user needs them to choose options.
    """

    read: Callable[[Path, Options], list[Block] | Manifest]
    list_contents: Callable[[Path], list[str]] | None = None

    def responses(self, path: Path, options: Options) -> list[Block] | Manifest:
        content = self.read(path, options)
        if isinstance(content, Manifest):
            return content
        return [converted(block, options) for block in content]

    def contents(self, path: Path, options: Options) -> list[str]:
        return self.list_contents(path) if self.list_contents else []
