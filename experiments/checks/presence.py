"""Whether each row holds a response at all."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from skabr.experiments.checks.check import Check
from skabr.experiments.checks.noise import repeats_of
from skabr.experiments.phrases import p_text
from skabr.features.presence import presence_of
from skabr.recordings.container import Recordings
from skabr.recordings.wording import listed
from skabr.stats.cells import ALPHA
from skabr.stats.permutation import Ints

KIND = "no_response"


def presence_table(data: Recordings, sets: Ints | None) -> pd.DataFrame:
    """``row``, ``subject``, ``p_response``, ``snr_db`` and ``method``; ``sets`` mark repeats."""
    found = presence_of(data.waveforms, repeats_of(data) if sets is None else sets)
    rows = pd.DataFrame({"row": range(len(data)), "subject": data.meta["subject"].to_numpy()})
    return rows.join(found.reset_index(drop=True))


def unshown_rows(presence: pd.DataFrame) -> pd.DataFrame:
    """The rows in which no response is shown, as findings of the table of quality."""
    rows = presence[presence["p_response"] >= ALPHA]
    messages = [
        f"No response is shown ({p_text(row.p_response)}, {row.snr_db:z.1f} dB over the noise); "
        "it may be absent, or too noisy to tell."
        for row in rows.itertuples()
    ]
    return rows[["row", "subject"]].assign(check=KIND, message=messages)


def presence_check(presence: pd.DataFrame, labels: NDArray[np.str_]) -> Check:
    """An absent response can be the finding itself, so it is never a caution or left out."""
    tested = presence["p_response"].notna().to_numpy()
    if not tested.any():
        text = (
            "Without a stretch before the stimulus or repeats, no response can be told from noise."
        )
        return Check(KIND, "not run", text)
    unshown = (presence["p_response"] >= ALPHA)[tested]
    if not unshown.any():
        return Check(
            KIND, "passed", f"All {tested.sum()} responses tested stand out from the noise."
        )
    counts = unshown.groupby(labels[tested]).agg(["sum", "size"])
    by_class = listed(f"{k} of {n} in {name}" for name, (k, n) in counts.iterrows())
    text = (
        f"No response could be shown in {unshown.sum()} of {len(unshown)} rows"
        + f" ({by_class})" * (len(counts) > 1)
        + ". They may be absent or just noisy, and were kept; see presence.csv."
    )
    return Check(KIND, "noted", text)
