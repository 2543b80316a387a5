"""A study's model as MLflow calls it: a table in, a table out."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from skabr.models.columns import as_text
from skabr.models.estimators.channels import Channels
from skabr.models.trained.model import Model
from skabr.models.trained.model_file import load_model
from skabr.recordings.container import Recordings
from skabr.recordings.errors import InputError

MODEL_FILE, COLUMNS_FILE = "model.skops", "columns.json"


def channels_of(model: Model) -> Channels | None:
    return cast(Channels | None, model._state.get("channels"))


@dataclass(frozen=True)
class ServedModel:
    """``samples`` names the waveform's columns; ``numbers`` and ``texts``, those read beside it."""

    model: Model
    samples: list[str]
    numbers: list[str]
    texts: list[str]

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        columns = json.loads(Path(folder, COLUMNS_FILE).read_bytes())
        model = load_model(Path(folder, MODEL_FILE))
        return cls(model, columns["samples"], columns["numbers"], columns["texts"])

    def save_columns(self, folder: Path) -> None:
        columns = {"samples": self.samples, "numbers": self.numbers, "texts": self.texts}
        (folder / COLUMNS_FILE).write_text(json.dumps(columns), encoding="utf-8")

    def get_raw_model(self) -> Model:
        return self.model

    def predict(self, table: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        """What `Model.predict` gives."""
        table = table.reset_index(drop=True)
        values = table[self.samples].to_numpy(dtype=float)
        if not len(values):
            raise InputError("The table has no rows. Give a response a row.")
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            raise InputError(
                f"Row {row} (counted from 0) has no number in column '{self.samples[column]}'. "
                "Give every sample."
            )
        meta = {name: _numbers(table[name]) for name in self.numbers}
        meta |= {name: as_text(table[name]) for name in self.texts}
        meta["subject"] = as_text(table.get("subject", pd.Series("", table.index)))
        axis = self.model.axis
        return self.model.predict(Recordings.from_array(values, axis.sfreq, axis.start_ms, meta))


def _numbers(column: pd.Series) -> Any:
    """JSON and CSV may bring a number as text."""
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    texts = np.char.strip(as_text(column))
    if (wrong := ~np.isfinite(numbers) & (texts != "")).any():
        raise InputError(
            f"Column '{column.name}' held numbers in training, but has '{texts[wrong][0]}'. "
            "Give a number, or leave the cell empty."
        )
    return numbers
