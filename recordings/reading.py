"""Read responses from a user's files."""

from pathlib import Path

import pandas as pd

from skabr.recordings.axis import axis_from_times
from skabr.recordings.container import Recordings
from skabr.recordings.errors import InputError


def read(path: str | Path, **options: object) -> Recordings:
    """Read a table of ``subject``, labels, then a column for each time in milliseconds."""
    if not Path(path).is_file():
        raise InputError(f"{path} does not exist. Check the name and the folder.")
    if options:
        raise InputError(f"{path}: a plain table takes no option {next(iter(options))!r}.")
    table = pd.read_csv(path, dtype={"subject": str}, encoding="utf-8-sig")
    times = pd.to_numeric(table.columns, errors="coerce")
    axis = axis_from_times(times[times.notna()])
    values, meta = table.loc[:, times.notna()], table.loc[:, times.isna()]
    return Recordings.from_array(values, axis.sfreq, axis.start_ms, meta)


def combined_responses(data: Recordings) -> Recordings:
    """The responses that a study takes by default: of a plain table, all."""
    return data
