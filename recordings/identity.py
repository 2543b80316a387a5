"""What tells one recording from every other: a name for people, and an ID that edits refer to."""

import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skabr.recordings.axis import Floats
from skabr.recordings.formats.labels import folded, label_text
from skabr.recordings.formats.stimuli import ear_of

_NOT_IN_NAMES = ("subject", "ear", "file", "simulated")


def origins_of(values: Floats, start_ms: float, path: str = "") -> pd.DataFrame:
    """For each row of samples, the file that holds it, its first time, and an ID of its shape.

    The ID depends only on where the waveform rises. It therefore survives a new file name, a new
    order of rows, another unit or gain, and the rounding of a spreadsheet that saves the table.
    """
    rises = np.packbits(np.diff(values) > 0, axis=1)
    # The letter keeps a spreadsheet from reading an ID such as 12e345 as a number.
    shapes = ["r" + _digest(row.tobytes(), 6) for row in rises]
    return pd.DataFrame({"path": path, "start_ms": start_ms, "shape_id": shapes})


def identities(meta: pd.DataFrame, origins: pd.DataFrame) -> pd.DataFrame:
    """``origins`` with the columns ``ear``, ``labels``, ``file``, ``id`` and ``full_id``.

    ``labels`` holds whatever else is needed to tell a participant's recordings apart. Copies of
    one waveform share their ``shape_id``, so their ``id`` is the ``full_id``, which also depends
    on their names.
    """
    meta, table = meta.reset_index(drop=True), origins.reset_index(drop=True)
    subjects = _texts(meta["subject"])
    table["ear"] = _texts(meta["ear"]) if "ear" in meta else ""
    table["file"] = _texts(meta["file"]) if "file" in meta else _short_paths(table["path"])
    if table["file"].nunique() == 1 < subjects.nunique():  # one table that holds everybody
        table["file"] = ""
    table["labels"] = _telling_labels(meta, [subjects, table["ear"], table["file"]])
    names = pd.concat([subjects, table[["ear", "labels", "file"]]], axis=1).to_numpy().tolist()
    table["full_id"] = [
        f"{shape}-{_digest(repr(name).encode(), 3)}"
        for shape, name in zip(table["shape_id"], names, strict=True)
    ]
    table["id"] = table["shape_id"].mask(table["shape_id"].duplicated(keep=False), table["full_id"])
    return table


def name_of(participant: str, identity: Mapping[str, Any]) -> str:
    """A name such as ``P07 (right ear, P07_R.txt)``, from a row of `identities`."""
    details = details_of(identity)
    if participant.isdecimal():  # or it would read like the number of a row
        participant = f"participant {participant}"
    return f"{participant} ({details})" if details else participant


def details_of(identity: Mapping[str, Any]) -> str:
    return ", ".join(
        filter(None, [ear_text(identity["ear"]), identity["labels"], identity["file"]])
    )


def ear_text(ear: str) -> str:
    side = ear_of(ear)
    return "both ears" if side == "both" else f"{side} ear" if side else ear and f"ear {ear}"


class NameIndex:
    """Finds the recordings that a user means. ``table`` comes from `identities`."""

    def __init__(self, meta: pd.DataFrame, table: pd.DataFrame) -> None:
        self._known: list[set[str]] = []
        self._owners: dict[str, list[tuple[set[str], int]]] = {}
        labels = [name for name in meta if name not in _NOT_IN_NAMES]
        for row, (own, cells) in enumerate(
            zip(table.itertuples(), meta.to_dict("records"), strict=True)
        ):
            subject = label_text(cells["subject"])
            owners = [subject, f"participant {subject}", own.file, Path(own.path).name, own.id]
            known = [*owners, own.ear, ear_of(own.ear) or "", ear_text(own.ear), own.labels]
            known += [f"{label} {label_text(cells[label])}" for label in labels]
            self._known.append(_parts(",".join(known)))
            for parts in filter(None, map(_parts, owners)):
                self._owners.setdefault(min(parts), []).append((parts, row))

    def rows(self, name: str) -> list[int]:
        """The rows that fit an ID, a name, or a part of a name with its participant or file."""
        wanted = _parts(name)
        owners = [owner for part in wanted for owner in self._owners.get(part, ())]
        return sorted({row for parts, row in owners if parts <= wanted <= self._known[row]})


def _parts(name: str) -> set[str]:
    return {folded(part) for part in re.split(r"[(),]", name)} - {""}


def _telling_labels(meta: pd.DataFrame, known: list[pd.Series]) -> list[str]:
    """The first columns that tell apart the rows which ``known`` leaves alike."""

    def kinds(keys: list[pd.Series]) -> pd.Series:
        return known[0].groupby([key.to_numpy() for key in keys]).ngroup()

    kind, columns = kinds(known), []
    for name in meta:
        if kind.is_unique:
            break
        column = meta[name]
        is_measured = column.dtype.kind == "f" and (column.dropna() % 1 != 0).any()
        if name in _NOT_IN_NAMES or is_measured:
            continue
        texts = _texts(column)
        if (finer := kinds([kind, texts])).max() > kind.max():
            kind = finer
            columns.append([text and f"{name} {text}" for text in texts])
    places, sizes = kind.groupby(kind).cumcount() + 1, kind.groupby(kind).transform("size")
    columns.append(
        [f"recording {k} of {n}" if n > 1 else "" for k, n in zip(places, sizes, strict=True)]
    )
    return [", ".join(filter(None, labels)) for labels in zip(*columns, strict=True)]


def common_folder(paths: Sequence[str]) -> Path:
    """The folder that holds all the files. If they are on several drives, that of the first."""
    folders = [Path(path).absolute().parent for path in paths]
    try:
        return Path(os.path.commonpath([os.path.normpath(folder) for folder in folders]))
    except ValueError:
        return folders[0]


def _short_paths(paths: pd.Series) -> list[str]:
    """The names of the files, with as many folders as are needed to tell the files apart."""
    files = {path: Path(path).absolute() for path in paths.unique() if path}
    for depth in (1, 2, 3):
        short = {path: "/".join(file.parts[-depth:]) for path, file in files.items()}
        if len(set(short.values())) == len(files):
            break
    return [short.get(path, "") for path in paths]


def _texts(column: pd.Series) -> pd.Series:
    return pd.Series([label_text(cell) for cell in column.tolist()], dtype=object)


def _digest(content: bytes, n_bytes: int) -> str:
    return hashlib.blake2b(content, digest_size=n_bytes).hexdigest()
