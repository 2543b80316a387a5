"""The tables of one person's page: waves, other measures, and change."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skabr.experiments.document.parts import Heading, Parts, Table
from skabr.models.trained.measures import WHOLE
from skabr.models.trained.wave_sources import MARKED
from skabr.recordings.wording import counted
from skabr.stats.formatting import limits, number

_LARGEST_LISTED = 16  # a larger family is shown by its furthest measures
_FURTHEST = 2
_MOST_FLAGGED = 6
_RELIABLE = 0.75
_OF_WAVES = "latency_|amplitude_|absent_"


def _part(title: str, text: str, columns: Sequence[str], rows: Any, flagged: Any = ()) -> Parts:
    """``flagged`` says of each row whether it stands out."""
    frame = pd.DataFrame(rows, columns=list(columns), dtype=object)
    table = Table("", "", frame, flagged=np.flatnonzero(flagged).tolist())
    return [Heading(title), text, table] if rows else [Heading(title), text]


def _number(value: float) -> str:
    if not np.isfinite(value):
        return "–"
    return format(value, "z.0f" if abs(value) >= 1000 else "z.2f" if abs(value) >= 1 else "z.3g")


def _range(row: Any) -> str:
    return "–" if np.isnan(row["low"]) else f"{_number(row['low'])} to {_number(row['high'])}"


def _side(row: Any, words: tuple[str, str] = ("low", "high")) -> str:
    return words[0] if row["value"] < row["low"] else words[1] if row["value"] > row["high"] else ""


def _remark(sides: list[str], is_flagged: bool) -> str:
    return ", ".join(filter(None, [*sides, "flagged" if is_flagged else ""]))


def latencies(measures: pd.DataFrame) -> pd.Series:
    """By the name of the wave."""
    found = measures["value"].filter(regex="^latency_")
    return found.rename(lambda name: name.removeprefix("latency_"))


def waves_part(measures: pd.DataFrame, are_learnt: bool) -> Parts:
    rows, flagged = [], []
    for wave in latencies(measures).index:
        own = measures.reindex([f"{kind}_{wave}" for kind in ("latency", "amplitude", "absent")])
        latency, amplitude = own.iloc[0], own.iloc[1]
        is_found = np.isfinite(latency["value"])
        sides = [
            _side(latency, ("early", "late")),
            _side(amplitude, ("amplitude low", "amplitude high")),
        ]
        is_marked = latency["source"] == MARKED
        missing = "absent" if is_marked else "not found"
        if latency["family"] == "marked":  # an empty cell may also mean that nobody looked
            missing = "not marked"
        flagged.append(own["flagged"].eq(True).any())
        cells = (
            f"{wave} (marked)" if is_marked else wave,
            number(latency["value"]) if is_found else missing,
            limits(latency["low"], latency["high"]),
            _number(amplitude["value"] if is_found else np.nan),
            _range(amplitude),
            _remark(sides if is_found else [], flagged[-1]),
        )
        rows.append(cells)
    if not rows:
        return [Heading("Peaks"), "This model measures no waves."]
    is_picked = (measures["source"].filter(regex="^latency_") != MARKED).any()
    text = "The waves were marked by a person."
    if is_picked:
        text = "Waves without '(marked)' were picked automatically: check them against the figure."
    if are_learnt:
        text += " These were learnt from the norm, and are named by sign and usual time."
    columns = ("wave", "latency (ms)", "norm", "amplitude (µV)", "norm", "")
    return _part("Peaks", text, columns, rows, flagged)


def _listed(measures: pd.DataFrame) -> pd.DataFrame:
    """Small families whole; of large ones, what is flagged or furthest out."""
    known = measures[~measures.index.str.match(_OF_WAVES) & (measures["family"] != "waves")]
    parts = []
    for _, own in known.groupby("family", sort=False):
        if len(own) > _LARGEST_LISTED:
            ranked = own.assign(far=-own["z"].abs()).sort_values(["corrected", "p", "far"])
            own = ranked.head(int(np.clip(own["flagged"].sum(), _FURTHEST, _MOST_FLAGGED)))
        parts.append(own)
    shown = pd.concat(parts) if parts else known
    return shown.sort_values("family", key=lambda names: names != WHOLE, kind="stable")


def measures_part(measures: pd.DataFrame, all_in: str) -> Parts:
    shown, rows = _listed(measures), []
    for name, row in shown.iterrows():
        z = f"{row['z']:+z.1f}" if np.isfinite(row["z"]) else "–"
        cells = (_number(row["value"]), _range(row), z, _remark([_side(row)], row["flagged"]))
        rows.append((str(name), row["family"], *cells))
    text = (
        "The norm's range holds about 95% of its people, so one measure in twenty or more is low "
        "or high by chance. Only 'flagged' allows for the number of measures."
    )
    for family, own in measures.groupby("family", sort=False):
        if (
            family in set(shown["family"])
            and (~own.index.str.match(_OF_WAVES)).sum() > _LARGEST_LISTED
        ):
            outside = ((own["value"] < own["low"]) | (own["value"] > own["high"])).sum()
            text += (
                f" Of '{family}', with {len(own)} measures ({outside} outside the range, "
                f"{own['flagged'].sum()} flagged), the furthest are shown."
            )
    columns = ("measure", "family", "value", "norm", "z", "")
    return _part("Measures", f"{text} {all_in}", columns, rows, shown["flagged"].eq(True))


def change_part(
    now: pd.DataFrame, before: pd.DataFrame, since: str, reliability: Any, visit: str
) -> tuple[Parts, str]:
    """The table, and a sentence for the summary."""
    table = now[["family", "value"]].assign(before=before["value"], icc=np.nan, sdc=np.nan)
    if reliability:
        known = pd.DataFrame(
            {key: reliability[key] for key in ("icc", "sdc")}, reliability["feature"]
        )
        table[["icc", "sdc"]] = known[~known.index.duplicated()].reindex(table.index).astype(float)
    table["change"] = table["value"] - table["before"]
    # A measure that never moved in the retest has no smallest change to speak of.
    table["times"] = table["change"].abs() / table["sdc"].where(table["sdc"] > 0)
    judged = table.dropna(subset="times")
    beyond = judged[judged["times"] > 1].sort_values("times", ascending=False)
    sizes = table["family"].map(table["family"][~table.index.str.match(_OF_WAVES)].value_counts())
    is_plain = table.index.str.match("latency_") | (
        (sizes <= _LARGEST_LISTED) & ~table.index.str.match(_OF_WAVES)
    )
    names = dict.fromkeys([*beyond.index[:_MOST_FLAGGED], *table.index[is_plain]])
    shown = table.loc[list(names)].dropna(subset=["value", "before"], how="all")
    rows = [
        (str(name), _number(row.before), _number(row.value), _signed(row.change), *_judged(row))
        for name, row in shown.iterrows()
    ]
    columns = ("measure", "earlier", "now", "change", "smallest detectable", "ICC", "")
    title = f"Change since {since}"
    if judged.empty:
        sentence = (
            f"The change since {since} is shown, but cannot be judged: the model does not know how "
            "much these measures vary between visits anyway."
        )
        text = "To judge change, build the model from retested people with 'repeat: COLUMN'."
        return _part(title, text, (*columns[:4], ""), [(*row[:4], "") for row in rows]), sentence
    sentence = (
        f"Since {since}, {len(beyond)} of {counted(len(judged), 'measure')} moved by more than the "
        f"smallest detectable change; about {0.05 * len(judged):.2g} would by chance, and at times "
        "far more, as measures move together."
    )
    text = (
        "One unchanged person in twenty exceeds a measure's smallest detectable change, so judge "
        f"by one that you named beforehand. An ICC below {_RELIABLE} is not good reliability."
    )
    if reliability["column"] != visit or not _is_visit(visit):
        text += (
            f" The limits come from the repeats in '{reliability['column']}'; if those were of "
            "one sitting, they are too narrow for separate visits."
        )
    return _part(title, text, columns, rows), sentence


def _is_visit(column: str) -> bool:
    return any(word in column for word in ("visit", "session", "date", "day", "week", "month"))


def _signed(value: float) -> str:
    return ("+" if value > 0 else "") + _number(value)


def _judged(row: Any) -> tuple[str, str, str]:
    if np.isnan(row.times):
        return "–", "–", "cannot be judged"
    icc = number(row.icc)
    return _number(row.sdc), icc, "exceeds it" if row.times > 1 else "within it"
