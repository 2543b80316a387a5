"""Put a review's marks on the recordings, and say what could not be used."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from skabr.experiments.edits.lines import Blind, Edit, list_length
from skabr.experiments.edits.location import default_file, existing_files, shown_path
from skabr.experiments.edits.matching import Review, file_content, name_in, read_review
from skabr.models.columns import as_text
from skabr.models.estimators.covariates import LATENCY
from skabr.recordings.container import Recordings
from skabr.recordings.errors import DataWarning, InputError
from skabr.recordings.wording import counted, listed

_MOST_NAMED = 4


def review_of(data: Recordings, edits: str | None, source: str | None, name: str) -> Review | None:
    """Read the file that a study names, if any, and warn of all edits that will not be used.

    ``source`` is the path of the data, and ``name`` that of the study.
    """
    review = None
    if edits is not None:
        path = Path(edits).expanduser()
        # A new study names the file before anybody has reviewed a recording.
        if not path.exists() and path.resolve() != default_file(data, source or name).resolve():
            raise InputError(
                f"The edits file {path} does not exist. Correct the key 'edits', or leave it out "
                "to run without a review."
            )
        review = read_review(path, data)
    for message in [
        *_unused_files(data, review, source),
        *(_unused_edits(review, data) if review else ()),
    ]:
        warnings.warn(message, DataWarning, stacklevel=2)
    return review if review and review.content else None


def _unused_files(data: Recordings, review: Review | None, source: str | None) -> Iterator[str]:
    for file in existing_files(data, source):
        if review is None or file_content(file) != review.content:
            path = shown_path(file)
            yield (
                f"The file {path} holds edits of these recordings, which were not used. To use "
                f"them, write 'edits: {path}' in the study, or add --set edits={path}."
            )


def _unused_edits(review: Review, data: Recordings) -> Iterator[str]:
    path = shown_path(review.path)
    if not review.content:
        yield (
            f"No recording has been reviewed yet, as {path} does not exist. To look at the "
            "recordings and correct their peaks, run skabr review."
        )
    if review.unmatched:
        yield _unmatched_text(review)
    subjects = as_text(data.meta["subject"]).tolist()
    owners = dict(zip([*subjects, *data._identities["id"]], subjects * 2, strict=True))
    moves = {
        f"from {edit.participant} to {owners[place.owner]}"
        for place, edit in review.decisions.items()
        if place.owner and edit.participant in owners and edit.participant != owners[place.owner]
    }
    if moves:
        yield (
            f"Some edits in {path} have followed their recordings to another participant "
            f"({listed(sorted(moves), _MOST_NAMED)}). Check the labels of these recordings."
        )
    if review.other_raters and all(p.rater != review.first_rater for p in review.decisions):
        yield (
            f"A study uses the edits of the first rater, and {path} has none. To use those of "
            f"rater {review.other_raters[0]}, add a line with that rater and the action 'first "
            "rater'."
        )


def _unmatched_text(review: Review) -> str:
    first_lines: dict[tuple[str, str], int] = {}
    for edit, reason, _ in review.unmatched:
        first_lines.setdefault((name_in(edit), reason), edit.line)
    examples = [f"{name}, line {line}: {reason}" for (name, reason), line in first_lines.items()]
    if len(examples) > _MOST_NAMED:
        examples[_MOST_NAMED:] = [f"and {len(examples) - _MOST_NAMED} more"]
    text = (
        f"{counted(len(review.unmatched), 'edit')} in {shown_path(review.path)} matched nothing "
        f"and could not be used ({'; '.join(examples)})."
    )
    if any(each.namesake for each in review.unmatched):
        return (
            f"{text} If a recording was only exported again, clear the column 'id' in its lines, "
            "and they will be matched by name."
        )
    return f"{text} That does no harm if they are meant for other recordings or waves."


def blind_to(review: Review, data: Recordings, target: str | None) -> Review:
    """The review, in which an edit counts as blind only if it was blind to this target.

    A rater who could see the ear knew a target that is the ear. So did a rater whose list held
    only one group, as when each group's folder was opened in turn.
    """
    if target is None:
        return review
    labels = as_text(data.meta[target]).tolist()
    groups: dict[str, set[str]] = defaultdict(set)
    label_of = dict(zip(data._identities["id"], labels, strict=True))
    for place, edit in review.decisions.items():
        if place.owner in label_of:
            groups[edit.list].add(label_of[place.owner])
    sizes = Counter(labels)
    of_one_group = {
        code
        for code, (first, *others) in groups.items()
        if not others and len(sizes) > 1 and list_length(code) <= sizes[first]
    }

    def knew_target(edit: Edit) -> bool:
        return edit.list in of_one_group or (target == "ear" and edit.blind is Blind.EXCEPT_EAR)

    known = {p: replace(e, blind=Blind.NO) for p, e in review.decisions.items() if knew_target(e)}
    return replace(review, decisions=review.decisions | known)


def with_review(data: Recordings, review: Review | None) -> Recordings:
    """The recordings with the first rater's marks, which also replace those of the device."""
    if review is None or not review.has_waves:
        return data
    marks, meta = list(review.marks(data)), data.meta.copy()
    numbers = meta.select_dtypes("number")
    waves = [wave for wave in review.wave_names if LATENCY + wave in numbers]
    table = numbers[[LATENCY + wave for wave in waves]].to_numpy(float, copy=True, na_value=np.nan)
    for latencies, own in zip(table, marks, strict=True):
        # Beside any mark an empty cell means an absent wave, so an unmarked row is filled whole.
        if np.isfinite(latencies).any() or own.latencies.keys() >= set(waves):
            latencies[:] = [
                own.latencies.get(w, ms) for w, ms in zip(waves, latencies, strict=True)
            ]
    for wave, latencies in zip(waves, table.T, strict=True):
        meta[LATENCY + wave] = latencies
    return data._changed(meta=meta, marks=marks)
