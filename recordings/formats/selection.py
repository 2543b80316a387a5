"""Choose among the stored responses."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from skabr.recordings.errors import InputError
from skabr.recordings.formats.block import Block
from skabr.recordings.formats.labels import column_name, folded
from skabr.recordings.formats.numbers import number
from skabr.recordings.wording import listed, nearest

# What tells the responses within an export apart.
PLACES = ("record", "bank", "channel")


def only(block: Block, rows: NDArray[np.bool_]) -> Block:
    if rows.all():
        return block
    return replace(block, values=block.values[rows], meta=block.meta[rows].reset_index(drop=True))


def chosen(blocks: list[Block], wanted: Mapping[str, Any]) -> list[Block]:
    """The responses that have, in each named column, the wanted value or one of a list."""
    for key, value in wanted.items():
        name = column_name(key)
        having = [block.meta[name] for block in blocks if name in block.meta]
        if not having:
            known = dict.fromkeys(column for block in blocks for column in block.meta)
            raise InputError(f"There is no column '{name}' to select by. {nearest(name, known)}")
        values = value if isinstance(value, list | tuple) else [value]
        for each in values or [None]:
            if not any(_equals(column, each).any() for column in having):
                present = dict.fromkeys(cell for column in having for cell in column.dropna())
                raise InputError(
                    f"No response has the {name} {each}. There are: {listed(present)}."
                )
        kept = []
        for block in blocks:
            if name in block.meta:
                rows = np.any([_equals(block.meta[name], each) for each in values], axis=0)
                block = only(block, rows)
                is_bank = name == ("bank" if "bank" in block.meta else "polarity")
                if is_bank and "combined" in block.meta:
                    block = replace(block, meta=block.meta.assign(combined=True))
            if len(block.values) and (name in block.meta or name in PLACES):
                kept.append(block)
        blocks = kept
    return blocks


def _equals(column: pd.Series, value: Any) -> NDArray[np.bool_]:
    if column.dtype.kind in "iuf":
        return np.asarray(column == number(str(value)))
    # YAML turns an unquoted yes or no into a truth value.
    texts = {True: ("true", "yes"), False: ("false", "no")}[value] if type(value) is bool else ()
    return np.asarray(column.map(folded).isin(texts or [folded(value)]))


def combined_rows(meta: pd.DataFrame, every_channel: bool = False) -> NDArray[np.bool_] | None:
    """Which of a file's responses a study takes, or ``None`` where it is no export."""
    if "combined" not in meta or meta["combined"].dtype != bool:
        return None
    if "channel" not in meta and "polarity" not in meta:
        return None
    channels = meta["channel"].unique() if "channel" in meta else []
    if len(channels) > 1 and not every_channel:
        raise InputError(
            f"The export holds the channels {listed(channels)}. Set read.channel to one of them, "
            "or use them together with 'channels: channel'."
        )
    rows = meta["combined"].to_numpy()
    if not rows.any():
        if "bank" not in meta:
            return np.ones(len(meta), dtype=bool)
        raise InputError(
            f"None of the export's banks ({listed(meta['bank'].unique())}) is known to be the "
            "combined response. Set read.bank to one of them."
        )
    return np.asarray(rows)
