"""Which new responses are of the kind that a model was made for, and did not train it."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from skabr.experiments.document.check import Check
from skabr.experiments.study.selection import Condition, in_words, meets
from skabr.experiments.study.settings import Study
from skabr.models.columns import as_text, label_among
from skabr.models.trained.model import Model
from skabr.models.trained.roster import on_roster
from skabr.recordings.container import Recordings
from skabr.recordings.errors import InputError
from skabr.recordings.formats.labels import column_name
from skabr.recordings.wording import counted, listed


def conditions(model: Model, overruled: Collection[str] = ()) -> dict[str, Condition]:
    """Those of the study's ``where`` and ``read.select``."""
    both, replaced = (
        model._state.study.select | model._state.study.where,
        {*map(column_name, overruled)},
    )
    return {
        name: each if isinstance(each, dict) else as_text(pd.Series(each, dtype=object)).tolist()
        for name, each in both.items()
        if name not in replaced
    }


def _misfits(column: pd.Series, wanted: Condition) -> np.ndarray:
    """The rows that the study would have left out. An empty cell is not known to be one."""
    return np.asarray((as_text(column) != "") & ~meets(column, wanted))


def other_kinds(meta: pd.DataFrame, wanted: dict[str, Condition]) -> list[str]:
    """For each row, how it is not what the model was made for; "" where it is."""
    found: list[list[str]] = [[] for _ in range(len(meta))]
    for name in wanted.keys() & set(meta):
        texts = as_text(meta[name])
        for row in np.flatnonzero(_misfits(meta[name], wanted[name])):
            found[row].append(f"{name} {texts[row]} (trained on {name} {in_words(wanted[name])})")
    return [", ".join(sorted(each)) for each in found]


def unchecked(meta: pd.DataFrame, wanted: dict[str, Condition]) -> str:
    """A sentence on the conditions for which the data have no column, or ""."""
    absent = listed(
        f"{name} {in_words(value)}" for name, value in wanted.items() if name not in meta
    )
    return absent and (
        f"The model was made for responses with {absent}. These have no such label, so make sure "
        "of that yourself."
    )


def unreviewed(model: Model, data: Recordings) -> list[str]:
    """A warning if the model learnt from reviewed waves, and these have only automatic picks."""
    if not model._state.study.reviewed or data._marks:
        return []
    return [
        "The model was trained on waves that a rater had reviewed, and those of these recordings "
        "were picked automatically, so it may do worse here. Check them with skabr review, and add "
        "--set edits=FILE."
    ]


def admitted(
    model: Model, data: Recordings, study: Study
) -> tuple[Recordings, list[Check], pd.DataFrame]:
    """The responses to score, their classes spelt as in the model; and the others, with why."""
    meta, target = data.meta.reset_index(drop=True), str(study.target)
    reasons, checks = pd.Series("", meta.index, dtype=object), []

    def leave_out(rows: np.ndarray, reason: str) -> str:
        rows = rows & (reasons == "").to_numpy()
        reasons[rows] = reason
        subjects = counted(meta["subject"][rows].nunique(), "subject")
        return f"Left out: {counted(int(rows.sum()), 'response')} of {subjects}"

    wanted = conditions(model, study.where)
    if text := unchecked(meta, wanted):
        checks.append(Check("where", "noted", text))
    for name in [name for name in wanted if name in meta]:
        others, kind = _misfits(meta[name], wanted[name]), f"{name} {in_words(wanted[name])}"
        if others[reasons == ""].all():  # another site, say: that is what is being tried
            found = listed(np.unique(as_text(meta[name][others])), most=4)
            text = f"The model was trained on {kind}, and is here tried on {found}."
            checks.append(Check("where", "noted", text))
        elif others.any():
            text = (
                f"{leave_out(others, f'not {kind}')}, as the model's study took only {kind}. "
                f"To choose otherwise, use --set where.{name}=VALUE."
            )
            checks.append(Check("where", "noted", text))
    texts = np.char.strip(as_text(meta[target]))
    values = _true_values(model, texts, target)
    if (empty := (texts == "") & (reasons == "").to_numpy()).any():
        text = (
            f"{leave_out(empty, f'no {target}')}, without a value in '{target}'. Fill it in, or "
            "report how many were not scored."
        )
        checks.append(Check("unlabelled", "failed", text))
    strange = values.isna().to_numpy() & (reasons == "").to_numpy()
    known = listed(model.classes, None)
    if strange.any():
        names = listed(np.unique(texts[strange]))
        text = (
            f"{leave_out(strange, 'a class that the model does not know')}, whose class "
            f"({names}) the model does not know. In use it would be wrong on all of them, as it "
            f"knows only {known}. If that is another name for one of these, rename it."
        )
        checks.append(Check("unknown_class", "failed", text))
    kept = (reasons == "").to_numpy()
    if not kept.any():
        found = listed(np.unique(texts[texts != ""])) or "nothing"
        knows = f"the model knows {known}" if model.classes else "the model predicts a number"
        raise InputError(
            f"No response can be scored: column '{target}' holds {found}, and {knows}. Label "
            "them alike, or name another column with --target."
        )
    left_out = pd.DataFrame({"subject": meta["subject"], "true": texts, "reason": reasons})
    left_out = left_out.assign(recording=data.names)[~kept]
    labelled = data._changed(meta=meta.assign(**{target: values}))
    return labelled.select(kept), checks, left_out


def _true_values(model: Model, texts: np.ndarray, target: str) -> pd.Series:
    if model.classes:
        return pd.Series([label_among(text, model.classes) for text in texts.tolist()])
    numbers = pd.to_numeric(pd.Series(texts), errors="coerce").astype(float)
    if (words := texts[(texts != "") & ~np.isfinite(numbers)]).size:
        raise InputError(
            f"The model predicts a number, but column '{target}' holds '{words[0]}'. Type a "
            "number there, or leave the cell empty."
        )
    return numbers


def refuse_overlap(
    model: Model, data: Recordings, other_people: bool, together: str | None
) -> list[Check]:
    subjects, state = as_text(data.meta["subject"]), model._state
    if state.sketches is not None and (seen := model.in_training(data)).any():
        raise InputError(
            f"The model was trained on {seen.sum()} of these {counted(len(data), 'response')}, "
            f"here under the subjects {listed(np.unique(subjects[seen]))}. A score on them would "
            "flatter it. Leave those subjects out; for the first cohort, use the study's scores."
        )
    if state.subjects is None:
        text = (
            "This model is too old to know its training subjects, so nothing shows that these are "
            "others. Make sure of it yourself, or run its study again."
        )
        return [Check("overlap", "not run", text, needed=True)]
    namesakes = np.unique(subjects[on_roster(subjects, state.subjects)])
    if namesakes.size and not other_people:
        raise InputError(
            f"The model was trained on subjects named like {listed(namesakes)}, and another "
            "recording of the same person would flatter it. Leave them out or, if the two "
            "cohorts only number their subjects alike, add --other-people."
        )
    if namesakes.size:
        text = (
            f"Training subjects have the names of {counted(namesakes.size, 'subject')} here. You "
            "stated that they are other people; no response is one of those trained on."
        )
        return [Check("overlap.declared", "switched off", text)]
    if together and state.relatives and not other_people:
        families = as_text(data.meta[together])
        if (shared := np.unique(families[on_roster(families, state.relatives)])).size:
            raise InputError(
                f"The model was trained on subjects with the same '{together}' ({listed(shared)}), "
                "and relatives would flatter it. Leave them out or, if the two cohorts only "
                "number them alike, add --other-people."
            )
    text = (
        "No response and no subject's name is among those trained on. Another recording of a "
        "training subject under a new name would not be seen."
    )
    return [Check("overlap", "passed", text)]
