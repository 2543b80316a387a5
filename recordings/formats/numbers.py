"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skabr.recordings.axis import Floats
from skabr.recordings.errors import InputError

Cells = NDArray[Any]

# Typographic minus signs, the Arabic decimal sign, and signs that only ever group digits.
_PLAIN = str.maketrans("−–－٫．", "---..", " \u00a0\u202f\u2009'’٬\u200e\u200f")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = {sign: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{sign}\d{{3}})+([.,]\d*)?") for sign in ".,"}


def number(cell: str, decimal: str | None = None) -> float:
    """The cell's value, or NaN. Without ``decimal``, either sign is the decimal one."""
    text = cell.translate(_PLAIN)
    if decimal:
        grouping = "." if decimal == "," else ","
        if _GROUPED[grouping].fullmatch(text):
            text = text.replace(grouping, "")
        elif grouping in text:
            return np.nan
    text = text.replace(",", ".")
    return float(text) if len(text) < 64 and _NUMBER.fullmatch(text) else np.nan


def numbers(cells: Cells, decimal: str | None = None) -> Floats:
    """``number`` of every cell."""
    try:
        if decimal == "," and not (np.strings.find(cells, ".") >= 0).any():
            return np.strings.replace(cells, ",", ".").astype(float)
        if decimal != "," and not (np.strings.find(cells, "_") >= 0).any():
            return cells.astype(float)
    except ValueError:
        pass
    known: dict[str, float] = {}
    values = np.empty(cells.size)
    for place, cell in enumerate(cells.flat):
        if cell not in known:
            if len(known) > 100_000:
                known.clear()
            known[cell] = number(cell, decimal)
        values[place] = known[cell]
    return values.reshape(cells.shape)


def decimal_sign(cells: Cells) -> str:
    """Tell a decimal comma from one that groups thousands, or refuse to."""
    with_comma = cells[np.strings.find(cells, ",") >= 0]
    numeric = [cell for cell in with_comma[:2000] if re.fullmatch(r"[\d\s.,eE+−-]+", cell)]
    if not numeric:
        return "."
    if not all(_GROUPED[","].fullmatch(cell.translate(_PLAIN)) for cell in numeric):
        return ","
    if (np.strings.find(cells, ".") >= 0).any():
        return "."
    raise InputError(
        f"The comma in {numeric[0]} may be a decimal sign or may group thousands. "
        "Set read.decimal=, for the first, or read.decimal=. for the second."
    )


def samples(cells: Cells, decimal: str | None, where: Callable[[int, int], str]) -> Floats:
    """Finite numbers from a 2-D block of cells; ``where`` names a faulty one by its indices."""
    sign = decimal or decimal_sign(cells)
    with np.errstate(over="ignore"):
        values = numbers(cells, sign)
    faulty = np.argwhere(~np.isfinite(values))
    if not faulty.size:
        return values
    row, column = faulty[0]
    cell = cells[row, column]
    others = f" ({len(faulty)} cells are faulty in all)" if len(faulty) > 1 else ""
    if not cell:
        raise InputError(
            f"The sample at {where(row, column)} is missing{others}. If the file was cut short, "
            "copy it again; otherwise fill in the sample or remove that response."
        )
    if np.isfinite(number(cell)):
        raise InputError(
            f"The sample at {where(row, column)} is {cell}, but the decimal sign is '{sign}'"
            f"{others}. Use one sign throughout, or set read.decimal."
        )
    # Anything with letters in it could be someone's name.
    shown = f"'{cell}', " if len(cell) <= 3 or cell.startswith("#") else ""
    raise InputError(
        f"The sample at {where(row, column)} is {shown}not a finite number{others}. "
        "Correct it or remove that response."
    )
