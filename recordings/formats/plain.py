"""A large text table, whose cells stay bytes until they are asked for.

Most of such a table is samples, which never need to become strings. Whatever is irregular is left
to ``Grid``, so that results and messages are the same.
"""

import io
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from skabr.recordings.axis import Floats
from skabr.recordings.errors import InputError
from skabr.recordings.formats.block import MAX_VALUES
from skabr.recordings.formats.grid import TEXT, Grid, Ints
from skabr.recordings.formats.numbers import Cells, decimal_sign, numbers

_NEWLINE, _QUOTE, _SPACE = b'\n" '
_WORD_BYTES = 8
_LONGEST_LABEL = 8 * _WORD_BYTES
_FEW = 200
# Before 3.1, pandas gets the last digits wrong unless told otherwise; since then the option warns.
_IS_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _IS_OLD_PANDAS else {}


@dataclass(frozen=True)
class _Text:
    """Cell ``k`` of the file lies between the separators ``bounds[k]`` and ``bounds[k + 1]``."""

    raw: bytes
    bounds: Ints
    delimiter: str

    def cell(self, index: int) -> str:
        return self.raw[self.bounds[index] + 1 : self.bounds[index + 1]].decode().strip()

    def split(self, first: int, count: int) -> list[str]:
        run = self.raw[self.bounds[first] + 1 : self.bounds[first + count]].decode()
        return [cell.strip() for cell in run.split(self.delimiter)]


class PlainGrid(Grid):
    """Each row has ``counts`` cells from the cell ``firsts`` on, of which ``places`` are used."""

    def __init__(
        self, text: _Text, firsts: Ints, counts: Ints, places: Ints, lines: Ints, origin: str
    ) -> None:
        self._text, self._firsts, self._counts, self._places = text, firsts, counts, places
        self.width, self.lines, self.origin, self.sheet = len(places), lines, origin, None

    @cached_property
    def cells(self) -> Cells:  # type: ignore[override]
        cells = np.empty((len(self), self.width), dtype=TEXT)
        step = 1 + 200_000 // self.width
        for top in range(0, len(self), step):
            cells[top : top + step] = self.rows(slice(top, top + step)).head(step)
        return cells

    def rows(self, picked: Any) -> "PlainGrid":
        firsts, counts, lines = self._firsts[picked], self._counts[picked], self.lines[picked]
        return PlainGrid(self._text, firsts, counts, self._places, lines, self.origin)

    def head(self, n_rows: int, n_columns: int | None = None) -> Cells:
        places = self._places[:n_columns]
        span = int(places[-1]) + 1
        rows = [
            self._text.split(first, min(count, span)) + [""] * (span - count)
            for first, count in zip(self._firsts[:n_rows], self._counts[:n_rows], strict=True)
        ]
        cells = np.array(rows, dtype=TEXT).reshape(len(rows), span)
        return cells if span == len(places) else cells.take(places, axis=1)

    def kinds(self, column: int) -> tuple[Ints, Cells]:
        place, bounds = self._places[column], self._text.bounds
        present = place < self._counts
        indices = self._firsts + place * present
        starts = bounds[indices] + 1
        lengths = (bounds[indices + 1] - starts) * present
        codes = examples = np.arange(len(self))
        if len(self) > _FEW and lengths.max() <= _LONGEST_LABEL:
            codes = _equal_bytes(self._text.raw, starts, lengths)
            examples = np.empty(codes.max() + 1, dtype=int)
            examples[codes] = np.arange(len(self))
        texts = [self._text.cell(indices[row]) if present[row] else "" for row in examples]
        trimmed, spellings = pd.factorize(np.array(texts, dtype=object))
        return trimmed[codes], spellings.astype(TEXT)

    def column(self, column: int) -> Cells:
        codes, spellings = self.kinds(column)
        return spellings[codes]

    def numbers(self, column: int) -> Floats:
        codes, spellings = self.kinds(column)
        return numbers(spellings)[codes]

    def samples(
        self, columns: Sequence[int], decimal: str | None, where: Callable[[int, int], str]
    ) -> Floats:
        sign = decimal
        if sign is None:
            with suppress(InputError):  # the first rows may leave it open
                sign = decimal_sign(self.head(1 + _FEW // len(columns)).take(columns, axis=1))
        values = self._parsed(self._places[list(columns)], sign) if sign else None
        return super().samples(columns, decimal, where) if values is None else values

    def _parsed(self, places: Ints, decimal: str) -> Floats | None:
        """``None`` unless every cell is a finite number with that decimal sign and no other."""
        if not len(self) or self._counts.min() <= places[-1] or decimal == self._text.delimiter:
            return None
        # Every separator becomes a line's end, and every sign that no number has a question mark.
        table = bytearray(b"?" * 256)
        for old, new in zip(f"{self._text.delimiter}{decimal}", "\n.", strict=True):
            table[ord(old)] = ord(new)
        for kept in b"0123456789+-eE \n":
            table[kept] = kept
        values = np.empty((len(self), len(places)))
        step = 1 + 500_000 // self.width
        for top in range(0, len(self), step):
            indices = (self._firsts[top : top + step, None] + places).ravel()
            if (part := _floats(self._text, indices, bytes(table))) is None:
                return None
            values[top : top + step] = part.reshape(-1, len(places))
        return values


def _equal_bytes(raw: bytes, starts: Ints, lengths: Ints) -> Ints:
    """Number the distinct runs of bytes, comparing eight at a time."""
    words = sliding_window_view(np.frombuffer(raw, np.uint8), _WORD_BYTES).view("<u8")[:, 0]
    masks = np.array([256**size - 1 for size in range(_WORD_BYTES + 1)], dtype=np.uint64)
    codes = np.zeros(len(starts), dtype=int)
    for offset in range(0, int(lengths.max()), _WORD_BYTES):
        word = words[starts + offset] & masks[np.clip(lengths - offset, 0, _WORD_BYTES)]
        kinds, distinct = pd.factorize(word)
        codes = pd.factorize(codes * len(distinct) + kinds)[0] if offset else kinds
    return codes


def _floats(text: _Text, indices: Ints, table: bytes) -> Floats | None:
    """Give pandas the cells as one column, which it parses much quicker than many."""
    bounds = text.bounds[indices[0] : indices[-1] + 2]
    sizes = np.diff(bounds)
    wanted = np.zeros(len(sizes), dtype=bool)
    wanted[indices - indices[0]] = True
    stretch = np.frombuffer(text.raw, np.uint8)[bounds[0] + 1 : bounds[-1] + 1]
    column = stretch[np.repeat(wanted, sizes)].tobytes().translate(table)
    if b"?" in column:
        return None
    try:
        parsed = pd.read_csv(
            io.BytesIO(column), header=None, dtype=float, na_filter=False, **_EXACT
        )
    except ValueError:
        return None
    values: Floats = parsed[0].to_numpy()
    return values if len(values) == len(indices) and np.isfinite(values).all() else None


def plain_grid(text: str, delimiter: str, origin: str) -> PlainGrid | None:
    """``None`` for a table that needs a full CSV parser, or that is mostly gaps."""
    raw = text.rstrip("\x1a\x00").encode(errors="replace")
    if delimiter not in ",;\t|" or b"\0" in raw:
        return None
    if b"\r" in raw:
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # Each cell now has a separator on both sides, and reading past the last one is safe.
    raw = b"".join([b"\n", raw, b"\n", b" " * (_LONGEST_LABEL + _WORD_BYTES)])
    if b'"' in raw:
        if not _quotes_are_idle(raw, delimiter):
            return None
        raw = raw.replace(b'"', b"")
    signs = np.frombuffer(raw, np.uint8)
    whole = _Text(raw, _separators(signs, delimiter), delimiter)
    breaks = np.flatnonzero(signs[whole.bounds] == _NEWLINE)
    firsts, counts = breaks[:-1], np.diff(breaks)
    filled = np.flatnonzero(~_blank_lines(whole, breaks))
    if not len(filled) or len(filled) * counts.max() > min(MAX_VALUES, 2 * len(whole.bounds)):
        return None
    firsts, counts = firsts[filled], counts[filled]
    grid = PlainGrid(whole, firsts, counts, np.arange(counts.max()), filled + 1, origin)
    used = np.zeros(grid.width, dtype=bool)
    for row in range(min(20, len(grid))):
        used |= grid.row(row) != ""
        if used.all():
            return grid
    for column in np.flatnonzero(~used).tolist():
        used[column] = (grid.kinds(column)[1] != "").any()
    return PlainGrid(whole, firsts, counts, np.flatnonzero(used), filled + 1, origin)


def _separators(signs: np.ndarray, delimiter: str) -> Ints:
    return np.flatnonzero((signs == ord(delimiter)) | (signs == _NEWLINE))


def _quotes_are_idle(raw: bytes, delimiter: str) -> bool:
    """Whether each pair encloses just one whole cell, as R writes labels."""
    signs = np.frombuffer(raw, np.uint8)
    quotes, bounds = np.flatnonzero(signs == _QUOTE), _separators(signs, delimiter)
    if len(quotes) % 2:
        return False
    after = np.searchsorted(bounds, quotes[::2])
    opens, closes = bounds[after - 1] + 1 == quotes[::2], bounds[after] - 1 == quotes[1::2]
    return bool(opens.all() and closes.all())


def _blank_lines(text: _Text, breaks: Ints) -> np.ndarray:
    signs, ends = np.frombuffer(text.raw, np.uint8), text.bounds[breaks]
    blank = np.ones(len(ends) - 1, dtype=bool)
    for edge in (signs[ends[:-1] + 1], signs[ends[1:] - 1]):
        blank &= (edge <= _SPACE) | (edge > 127) | (edge == ord(text.delimiter))
    for row in np.flatnonzero(blank & (np.diff(ends) > 1)).tolist():
        line = text.raw[ends[row] : ends[row + 1]].decode()
        blank[row] = not line.replace(text.delimiter, "").strip()
    return blank
