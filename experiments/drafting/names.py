"""Propose subjects and labels from the names of files."""

import re
from collections.abc import Iterable

import pandas as pd

from skabr.recordings.formats.labels import folded

_SEPARATORS = re.compile(r"[\s_\-./,()]+")
_KINDS = {
    "syllable": re.compile(r"(m?[bdgptkmn]h?[aeiou]|yi|mi)\d*"),
    "group": re.compile(
        r"pds|[ac]wn?s|stutter\w*|fluent|controls?|ctr?l|patients?|normal|nh|hl|hi|td|asd|cases?"
    ),
    "ear": re.compile(r"l|r|left|right|le|re"),
}
_MOST_CLASSES = 12


def known_subject(name: str, subjects: Iterable[str]) -> tuple[str, str] | None:
    """The one subject that a name holds, and the rest of the name."""
    name = folded(name)
    # As a word of its own if possible; else wherever it does not split a number, as in S01ba.
    for before, after in ((r"(?<![^\W_])", r"(?![^\W_])"), (r"(?<!\d)", r"(?!\d)")):
        found = {
            subject: match
            for subject in subjects
            if (match := re.search(before + re.escape(folded(subject)) + after, name))
        }
        longest = max(found, key=len, default="")
        if found and all(folded(subject) in folded(longest) for subject in found):
            return longest, found[longest].re.sub("_", name)
        if found:
            return None
    return None


def _words(names: list[str]) -> pd.DataFrame:
    """A column for each place in the names at which they differ, if all have as many words."""
    words = [[word for word in _SEPARATORS.split(name) if word] for name in names]
    if len({len(each) for each in words}) > 1:
        words = [["_".join(each)] for each in words]
    table = pd.DataFrame(words)
    return table.loc[:, table.map(folded).nunique() > 1]


def _kind(words: pd.Series) -> str:
    fitting = (kind for kind, form in _KINDS.items() if all(map(form.fullmatch, words.map(folded))))
    return next(fitting, "label")


def labels_in(rests: list[str], known: pd.DataFrame) -> pd.DataFrame:
    """``known``, and a column for each word of ``rests`` that looks like a class."""
    labels = known.copy()
    for _, words in _words(rests).items():
        spelt = words.map(folded)
        # A word that belongs to one person is a name or a date.
        shared = labels["subject"].groupby(spelt).nunique().median() > 1
        is_new = not any(labels[name].map(folded).equals(spelt) for name in labels)
        if shared and is_new and spelt.nunique() <= _MOST_CLASSES:
            name = _kind(words)
            labels[name if name not in labels else f"{name}_{labels.shape[1]}"] = words
    return labels


def subjects_and_labels(names: list[str]) -> pd.DataFrame:
    """With no list of subjects, the word that varies most is taken for the subject."""
    words = _words(names)
    if words.shape[1] == 1:  # perhaps words without a separator: S01ba, or pds07
        joined = words.iloc[:, 0].str.extract(r"^([^\W\d_]*_?\d+)_?([^\W\d_].*)$")
        if joined.notna().all(axis=None):
            words = joined
    if words.empty:
        return pd.DataFrame({"subject": [name.rpartition("/")[2] for name in names]})
    # A numbered word comes before one of letters, which may be the person's name.
    place = max(
        words,
        key=lambda at: (
            _kind(words[at]) == "label",
            words[at].str.contains(r"\d").all() and words[at].nunique() > 2,
            not words[at].str.fullmatch(r"\d{6,8}").all(),
            words[at].nunique(),
        ),
    )
    subject = words[place]
    others = words.drop(columns=place)
    rests = ["_".join(row) for row in others.loc[:, ~others.T.duplicated()].to_numpy()]
    labels = labels_in(rests, pd.DataFrame({"subject": subject}))
    if "group" in labels and labels.groupby("subject")["group"].nunique().max() > 1:
        labels["subject"] = labels["group"] + "_" + subject  # each group counts from 1
    prefixes = subject.str.extract(r"^([^\W\d_]+)\d+$")[0]
    if "group" not in labels and prefixes.notna().all() and prefixes.map(folded).nunique() > 1:
        labels = labels_in(prefixes.tolist(), labels)
    return labels
