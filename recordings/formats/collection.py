"""Many files as one set of responses: a manifest, a folder, and a table of subjects."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from skabr.recordings.errors import InputError
from skabr.recordings.formats.block import Block, Doubt, check_size, in_file, naming
from skabr.recordings.formats.detect import Format, Manifest, detect, read_file
from skabr.recordings.formats.grid import HEADER_ROWS
from skabr.recordings.formats.headings import describes_responses
from skabr.recordings.formats.labels import clean, find_subject, folded, label_frame
from skabr.recordings.formats.options import Options, with_changes
from skabr.recordings.formats.pattern import NamePattern
from skabr.recordings.formats.selection import PLACES, chosen
from skabr.recordings.formats.sheets import read_grids
from skabr.recordings.wording import listed

MAX_FILES = 100_000
# Columns of a manifest that are options for the file in their row.
_ROW_OPTIONS = ("variable", "sheet", "sfreq", "start_ms", "unit", "time_unit", "gain")
# Parts of another file, stimuli, and the paperwork that lies beside recordings.
_NOT_RESPONSES = re.compile(
    r".*\.(eeg|vmrk|fdt|wav|ya?ml|json|md|pdf|docx?|png|jpe?g|svg|html|py|m|r|db|log|skops|ini)"
    r"|(readme|licen[cs]e).*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Entry:
    """A file, the labels of its responses, and the options that apply to it alone."""

    path: Path
    labels: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(index=[0]))
    options: dict[str, Any] = field(default_factory=dict)


def files_in(folder: Path) -> list[Path]:
    """Every file under the folder that could hold responses, in the order of their names."""
    found = []
    for parent, folders, names in os.walk(folder):
        # A study's results are tables too.
        is_result = "run.json" in names
        folders[:] = [] if is_result else [n for n in folders if not n.startswith((".", "__"))]
        found += [
            Path(parent, name)
            for name in names
            if not (is_result or name.startswith((".", "~$")) or _NOT_RESPONSES.fullmatch(name))
        ]
        check_size(len(found), MAX_FILES, "files")
    return sorted(found, key=lambda path: path.relative_to(folder).as_posix())


def folder_entries(folder: Path, options: Options) -> tuple[list[Entry], list[str]]:
    paths = [
        path
        for path in files_in(folder)
        if options.subjects is None or path.name != options.subjects.name
    ]
    if options.pattern is None:
        if not paths:
            raise InputError("It holds no files of responses. Check the folder's name.")
        note = Doubt(
            "Every file of the folder was read, and no labels were taken from the names. To take "
            "them, set read.pattern, such as {subject}_{syllable}.txt, or run skabr init."
        )
        return [Entry(path) for path in paths], [note]
    pattern = NamePattern(options.pattern)
    has_suffix = "." in options.pattern.replace("\\", "/").rpartition("/")[2].rpartition("}")[2]
    names = {
        path: (path if has_suffix else path.with_suffix("")).relative_to(folder).as_posix()
        for path in paths
    }
    fitting = {path: name for path, name in names.items() if pattern.match(name) is not None}
    if not fitting:
        raise InputError(
            f"No file fits read.pattern {options.pattern}. "
            f"The folder holds: {listed(names.values(), most=4) or 'no files of responses'}."
        )
    columns = pattern.columns(list(fitting.values()))
    labels, notes = label_frame(columns, list(fitting.values()), options)
    notes.append(f"The names of {len(fitting)} files fit the pattern.")
    suffixes = {path.suffix.lower() for path in fitting}
    if alike := sum(path.suffix.lower() in suffixes for path in names.keys() - fitting):
        notes.append(Doubt(f"Files left out, as their names do not fit read.pattern: {alike}."))
    return [Entry(path, labels.iloc[[row]]) for row, path in enumerate(fitting)], notes


def manifest_entries(
    path: Path, manifest: Manifest, options: Options
) -> tuple[list[Entry], list[str]]:
    header, body = manifest.grid.cells[manifest.header], manifest.grid.below(manifest.header)
    if not len(body.cells):
        raise InputError("This manifest lists no files. Add a row for each.")
    places = [f"line {line}" for line in body.lines]
    columns = [
        (name, body.cells[:, column].tolist())
        for column, name in enumerate(header)
        if column != manifest.column
    ]
    labels, notes = label_frame(columns, places, options, subject_optional=True)
    notes = in_file(notes, path)
    own = labels.columns.intersection(_ROW_OPTIONS)
    entries, absent = [], []
    for row, name in enumerate(map(clean, body.cells[:, manifest.column])):
        if not name:
            raise InputError(f"There is no file at {places[row]}. Name one or remove the line.")
        if (file := _locate(path.parent, name)) is None:
            absent.append(f"{name} ({places[row]})")
            continue
        row_options = {option: labels[option].iloc[[row]].dropna().tolist() for option in own}
        changes = {option: given[0] for option, given in row_options.items() if given}
        entries.append(Entry(file, labels.iloc[[row]].drop(columns=own), changes))
    if absent:
        raise InputError(
            f"It lists files that do not exist: {listed(absent, most=5)}. "
            "Paths are taken from the manifest's own folder; correct or remove these lines."
        )
    return entries, [f"Read as a manifest of {len({e.path for e in entries})} files.", *notes]


def _locate(folder: Path, name: str) -> Path | None:
    """The file, also where it is written as on Windows, in another case, or without its suffix."""
    path = folder / name.replace("\\", "/")
    try:
        if path.is_file():
            return path
        siblings = list(path.parent.iterdir())
    except (OSError, ValueError):
        return None
    wanted = folded(path.name)
    same = [each for each in siblings if folded(clean(each.name)) == wanted] or [
        each
        for each in siblings
        if folded(clean(each.stem)) == wanted and not _NOT_RESPONSES.fullmatch(each.name)
    ]
    return same[0] if len(same) == 1 and same[0].is_file() else None


def read_entries(entries: list[Entry], options: Options) -> Iterator[tuple[Format, list[Block]]]:
    """Each entry's format and labelled responses. A file listed in a run of rows is read once."""
    shared = options.model_copy(update={"pattern": None, "subject_column": None})
    last: tuple[Path, Options] | None = None
    for entry in entries:
        with naming(entry.path):
            given = {name: cell for name, cell in entry.labels.iloc[0].items() if pd.notna(cell)}
            found = detect(entry.path)
            changes = dict(entry.options)
            if found == "continuous" and "channel" in given:
                changes["continuous"] = {**options.continuous, "channel": given["channel"]}
            own = with_changes(shared, changes)
            if last != (entry.path, own):
                content, last = read_file(entry.path, found, own), (entry.path, own)
            if isinstance(content, Manifest):
                raise InputError("It is a manifest. Give it as the data, not among other files.")
            places = {
                name: given[name] for name in PLACES if name in given and name in content[0].meta
            }
            blocks = [_labelled(block, entry.labels) for block in chosen(content, places)]
            yield found, with_subjects(blocks, entry.path, found)


def _labelled(block: Block, labels: pd.DataFrame) -> Block:
    meta = block.meta
    repeated = labels.iloc[[0] * len(meta)].reset_index(drop=True)
    # A blank leaves what the file says, and the file spells its own records best.
    kept = [n for n in labels if n in meta and (n in PLACES or labels[n].isna().all())]
    repeated = repeated.drop(columns=kept)
    if "subject" in repeated and repeated["subject"].isna().all():
        repeated = repeated.drop(columns="subject")
    if "subject" in repeated and "subject" in meta and meta["subject"].nunique() > 1:
        meta = meta.rename(columns={"subject": "response"})
    own = meta.drop(columns=meta.columns.intersection(repeated.columns))
    notes = [
        Doubt(f"One '{name}' for a whole file replaces the several that the file holds.")
        for name in meta.columns.difference(own.columns)
        if meta[name].nunique() > 1
    ]
    meta = pd.concat([repeated, own], axis="columns")
    return replace(block, meta=meta, notes=(*block.notes, *notes))


def with_subjects(blocks: list[Block], path: Path, found: Format) -> list[Block]:
    """Where nothing names the subject, an export or a lone response takes the file's name."""
    if "subject" in blocks[0].meta:
        return blocks
    count = sum(len(block.values) for block in blocks)
    labels = pd.concat([block.meta for block in blocks])
    # Levels or channels that each occur once are one subject's; twice, they may be two people's.
    names = [name for name in labels if name not in ("record", "sweeps", "phase", "attenuation")]
    is_series = describes_responses(names) and not labels.duplicated().any()
    if found not in ("table", "arrays") or count == 1 or (found == "table" and is_series):
        note = "The subject is the file's name."
        return [
            replace(block, meta=block.meta.assign(subject=path.stem), notes=(*block.notes, note))
            for block in blocks
        ]
    if len(blocks) > 1 or (
        found == "table" and "response" not in blocks[0].meta and blocks[0].meta.shape[1]
    ):
        raise InputError(
            f"It has no column 'subject', only {listed(blocks[0].meta)}. Add one that names "
            "each person, or set read.subject_column to the column that does."
        )
    note = Doubt(
        "Nothing names the subjects, so they are numbered by position in the file, each response "
        "as another person. If that is wrong, the scores will be too: name them in a manifest, "
        "or with read.labels.subject=VARIABLE."
    )
    numbered = [f"row{row:0{len(str(count))}}" for row in range(1, count + 1)]
    block = blocks[0]
    return [replace(block, meta=block.meta.assign(subject=numbered), notes=(*block.notes, note))]


def read_subject_table(path: Path, options: Options) -> tuple[pd.DataFrame, list[str]]:
    """A spreadsheet with one row a person: the first sheet that has a column of subjects."""
    found = detect(path)
    with naming(path):
        grids = (
            read_grids(path, options.model_copy(update={"sheet": None})) if found == "table" else []
        )
        for grid in grids:
            for row, header in enumerate(grid.cells[:HEADER_ROWS]):
                is_title = sum(map(bool, header)) == 1 < len(header)
                if not is_title and find_subject(header, options) is not None:
                    body = grid.below(row)
                    columns = list(zip(header, body.cells.T.tolist(), strict=True))
                    table, notes = label_frame(columns, [f"line {n}" for n in body.lines], options)
                    return table, in_file(notes, path)
        raise InputError(
            "It is no table with a column 'subject'. Add one that names each person, or set "
            "read.subject_column to the column that does."
        )


def with_subject_table(blocks: list[Block], path: Path, options: Options) -> list[Block]:
    table, notes = read_subject_table(path, options)
    key = str if options.keep_case else folded
    table = table.drop_duplicates()
    table.index = table["subject"].map(key)
    if table.index.has_duplicates:
        twice = table["subject"][table.index.duplicated()].unique()
        raise InputError(f"{path} has differing rows for {listed(twice)}. Keep one row a subject.")
    subjects = dict.fromkeys(name for block in blocks for name in block.meta["subject"])
    if unknown := [name for name in subjects if key(name) not in table.index]:
        raise InputError(
            f"{path} has no row for {listed(unknown)}; it names {listed(table['subject'], most=3)}."
            " Add them, spelt as in the data (007 and 7 are different subjects)."
        )
    if unused := len(table) - len(set(map(key, subjects))):
        notes.append(Doubt(f"Subjects in read.subjects who have no response: {unused}."))
    joined = []
    for block in blocks:
        rows = table.loc[block.meta["subject"].map(key)].reset_index(drop=True)
        rows = rows.drop(columns=rows.columns.intersection(["subject", "file", *PLACES]))
        own = block.meta.drop(columns=block.meta.columns.intersection(rows.columns))
        if replaced := listed(block.meta.columns.intersection(rows.columns)):
            notes.append(Doubt(f"The table of subjects replaces the data's own {replaced}."))
        meta = pd.concat([own, rows], axis="columns")
        joined.append(replace(block, meta=meta, notes=(*block.notes, *dict.fromkeys(notes))))
    return joined
