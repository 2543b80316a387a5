"""Read new files as the model's study read its own."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skabr.models.trained.model import Model
from skabr.recordings.container import Recordings
from skabr.recordings.errors import DataWarning, InputError
from skabr.recordings.folders.patterns import Naming, named_entries, naming_by
from skabr.recordings.formats.block import Doubt, naming
from skabr.recordings.formats.labels import unify_spellings
from skabr.recordings.formats.merging import by_axis
from skabr.recordings.formats.options import parse_options
from skabr.recordings.reading import assemble, combined_responses, read_blocks
from skabr.recordings.wording import listed

# These say where things stand in a file. Those that say what its numbers mean are never dropped.
_LAYOUT = (
    *("encoding", "decimal", "sheet", "layout", "subject_column", "variable", "time_variable"),
    *("labels", "pattern", "select"),
)


class ReadAsInStudy(str):
    """The note that says which of the study's options and names were used for new files."""


def read_new(paths: Sequence[str | Path], model: Model, given: Mapping[str, Any]) -> Recordings:
    """The responses of files and folders. An option in ``given`` replaces the study's."""
    parts = [_read_one(Path(path), model, given, len(paths) > 1) for path in paths]
    if len(parts) == 1:
        return parts[0]
    if not all(part.axis.matches(parts[0].axis) for part in parts):
        for at, path in enumerate(paths):
            with naming(path):
                resampled = model._resampled(parts[at], model._response_axis)
                parts[at] = resampled._changed(notes=parts[at].notes)
    meta = pd.concat([part.meta for part in parts], ignore_index=True)
    if "simulated" in meta:
        meta["simulated"] = meta["simulated"].eq(True)
    if not (model._state.study.read | dict(given)).get("keep_case"):
        meta, changes = unify_spellings(meta)
        for change in changes:
            warnings.warn(change, DataWarning, stacklevel=2)
    values = np.vstack([part.waveforms.to_numpy(dtype=float) for part in parts])
    notes = tuple(dict.fromkeys(note for part in parts for note in part.notes))
    data = Recordings(pd.DataFrame(values, columns=parts[0].axis.times), meta, notes)
    return data._changed(origins=pd.concat([part._origins for part in parts], ignore_index=True))


def _read_one(path: Path, model: Model, given: Mapping[str, Any], one_of_many: bool) -> Recordings:
    study = model._state.study
    usual = study.read | ({"select": study.select} if study.select else {})
    usual = {key: value for key, value in usual.items() if key not in given}
    own = {key: value for key, value in given.items() if value is not None}
    files = None if "pattern" in given else study.files
    if "pattern" in own:
        files = naming_by(str(parse_options(own).pattern))
    try:
        return _read(path, model, usual, own, files, one_of_many)
    except InputError as error:
        failure = error
    layout = [key for key in usual if key in _LAYOUT]
    for dropped in [*([key] for key in layout), *([layout] if len(layout) > 1 else [])]:
        fewer = {key: value for key, value in usual.items() if key not in dropped}
        try:
            data = _read(path, model, fewer, own, files, one_of_many)
        except InputError:
            continue
        unused = _spelt({key: usual[key] for key in dropped})
        message = f"{path} does not suit the study's {unused}, and was read without that."
        warnings.warn(message, DataWarning, stacklevel=3)
        return data
    if usual:
        raise InputError(
            f"{failure} The model's study was read with {_spelt(usual)}, and so was this; "
            f"--set read.{next(iter(usual))}=null would drop that option."
        ) from None
    raise failure


def _spelt(options: Mapping[str, Any]) -> str:
    return listed((f"read.{key}={value}" for key, value in options.items()), None)


def _read(
    path: Path,
    model: Model,
    usual: dict[str, Any],
    own: dict[str, Any],
    files: Naming | None,
    one_of_many: bool,
) -> Recordings:
    options = parse_options(usual | own)
    with naming(path):
        entries, notes = named_entries(path.expanduser(), files, options) if files else ([], [])
        blocks = read_blocks(path, options, entries)
        if entries or one_of_many:
            blocks = [
                replace(block, meta=block.meta.assign(file=Path(block.source or path).name))
                for block in blocks
            ]
        if len(by_axis(blocks)) > 1 and options.resample_hz is None:
            options = options.model_copy(update={"resample_hz": model.axis.sfreq})
            notes.append(Doubt("The time axes differ, so all were resampled at the model's rate."))
        taken = [_spelt(usual)] if usual else []
        if files and entries and "pattern" not in own:
            taken.append(f"names like {files['pattern']}")
        if taken:
            notes.append(ReadAsInStudy(f"Read as in the model's study: {'; '.join(taken)}."))
        blocks[0] = replace(blocks[0], notes=(*notes, *blocks[0].notes))
        return combined_responses(assemble(blocks, options), bool(model._state.channels))
