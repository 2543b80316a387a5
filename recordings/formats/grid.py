"""A text table or a worksheet as a rectangle of trimmed text."""

import datetime
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skabr.recordings.errors import InputError
from skabr.recordings.formats.block import MAX_VALUES, check_size, check_unpacked_size, parsing
from skabr.recordings.formats.numbers import Cells
from skabr.recordings.formats.options import Options
from skabr.recordings.formats.text import Row, decode, find_delimiter, split_rows
from skabr.recordings.wording import nearest

TEXT = np.dtypes.StringDType()
ZIP_MARK = b"PK\x03\x04"
# A header is looked for in this many rows.
HEADER_ROWS = 60
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}


@dataclass(frozen=True)
class Grid:
    """Cells without the blank rows, the line of each row, and where they came from."""

    cells: Cells
    lines: NDArray[np.int64]
    origin: str
    sheet: str | None = None

    def rows(self, picked: Any) -> "Grid":
        return Grid(self.cells[picked], self.lines[picked], self.origin, self.sheet)

    def below(self, header: int) -> "Grid":
        """The rows under a header, without its repetitions and without remarks at the end."""
        body = self.rows(slice(header + 1, None))
        repeated = body.cells[:, 0] == self.cells[header, 0]
        repeated[repeated] = (body.cells[repeated] == self.cells[header]).all(axis=1)
        # A remark fills one cell and reads like a sentence; a row cut short does not.
        first = body.cells[:, 0]
        remark = np.strings.startswith(first, "#") | (np.strings.count(first, " ") > 1)
        remark[remark] = (body.cells[remark, 1:] == "").all(axis=1) & (self.cells.shape[1] > 1)
        return body.rows(~(repeated | remark)) if (repeated | remark).any() else body


def read_grids(path: Path, options: Options) -> list[Grid]:
    """The one grid of a text file, or one for each visible worksheet that holds anything."""
    with path.open("rb") as file:
        is_workbook = file.read(4) == ZIP_MARK
    grids = _worksheets(path, options.sheet) if is_workbook else [_text(path, options.encoding)]
    filled = [grid for grid in grids if grid.cells.size]
    if not filled:
        raise InputError("It is empty. Export or save it again.")
    return filled


def to_grid(rows: Iterable[Row], origin: str, sheet: str | None = None) -> Grid:
    # NumPy's strings take a quarter of the memory of Python's, so rows are packed as they come.
    packs: list[Cells] = []
    waiting: list[list[str]] = []
    lines: list[int] = []
    width = 0
    for line, row in rows:
        lines.append(line)
        waiting.append(row)
        width = max(width, len(row))
        check_size(len(lines) * width, MAX_VALUES, "cells")
        if len(waiting) * width > 200_000:
            packs.append(_packed(waiting, width))
            waiting = []
    packs.append(_packed(waiting, width))
    cells = np.zeros((len(lines), width), dtype=TEXT)
    top = 0
    while packs:
        pack = packs.pop(0)
        cells[top : top + len(pack), : pack.shape[1]] = pack
        top += len(pack)
    used = (cells != "").any(axis=0)
    return Grid(cells if used.all() else cells[:, used], np.array(lines), origin, sheet)


def _packed(rows: list[list[str]], width: int) -> Cells:
    padded = [row + [""] * (width - len(row)) for row in rows]
    return np.array(padded, dtype=TEXT).reshape(len(rows), width)


def _text(path: Path, encoding: str | None) -> Grid:
    text, encoding = decode(path.read_bytes(), encoding)
    text = text.replace("\ufeff", "")
    delimiter = find_delimiter(text)
    between = _DELIMITERS.get(delimiter, f"'{delimiter}'")
    origin = f"{encoding.upper().removesuffix('-SIG')} text with {between} between the cells"
    return to_grid(split_rows(text, delimiter), origin)


def _worksheets(path: Path, wanted: str | None) -> list[Grid]:
    import openpyxl

    with parsing("workbook"), warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        check_unpacked_size(path)
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        if wanted is None:
            chosen = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        else:
            named = [s for s in sheets if s.title.strip().casefold() == wanted.strip().casefold()]
            chosen = named or [s for place, s in enumerate(sheets, 1) if str(place) == wanted]
            if not chosen:
                choices = nearest(wanted, [sheet.title for sheet in sheets])
                raise InputError(f"It has no sheet '{wanted}' (read.sheet). {choices}")
        return [to_grid(_sheet_rows(sheet), "an Excel worksheet", sheet.title) for sheet in chosen]


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # the stated ones are often wrong
    seen = 0
    for line, row in enumerate(sheet.iter_rows(), start=1):
        seen += max(len(row), 50)
        check_size(seen, MAX_VALUES, "cells")
        cells = [_as_shown(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield line, cells


def _as_shown(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    # Excel stores the subject 007 as the number 7 with the format 000.
    if type(value) is int and re.fullmatch(r"00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return str(value).strip()
