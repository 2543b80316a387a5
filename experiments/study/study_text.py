"""What a study's file holds, whatever program saved it. This needs no scikit-learn."""

import json
from pathlib import Path
from typing import Any

import yaml

from skabr.experiments.study.extent import MOST_BYTES
from skabr.experiments.study.yaml_text import explain, from_yaml
from skabr.recordings.errors import InputError

_DOCUMENTS = (b"{\\rtf", b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_study_text(path: Path) -> dict[str, Any]:
    not_a_study = f"{path} is not a study. To analyse a data file: skabr run classify --data FILE."
    text = _text(path, not_a_study)
    try:
        content = from_yaml(text)
    except yaml.YAMLError as error:
        raise InputError(f"{path}, {explain(error, text)}") from None
    except InputError as error:
        raise InputError(f"Study {path}: {error}") from None
    if content is None:
        raise InputError(f"{path} has no settings. Write them as 'key: value', one a line.")
    if not isinstance(content, dict):
        raise InputError(not_a_study)
    return content


def _text(path: Path, not_a_study: str) -> str:
    try:
        with path.open("rb") as file:
            stored = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check its rights.") from error
    is_named_study = path.suffix.lower() in (".yaml", ".yml")
    if len(stored) > MOST_BYTES:
        size = f"{path} is larger than {MOST_BYTES / 1e6:g} MB, which is the limit for a study."
        raise InputError(f"{size} {'Shorten it.' if is_named_study else not_a_study}")
    if stored.startswith(_DOCUMENTS):
        document = f"{path} is a document of a word processor. Save the study as plain text."
        is_text = is_named_study or path.suffix.lower() in (".rtf", ".doc", ".docx", ".odt")
        raise InputError(document if is_text else not_a_study)
    try:
        # JSON's rule tells UTF-8, UTF-16 and UTF-32 apart, with or without their mark.
        return stored.decode(json.detect_encoding(stored)).removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        line, byte = stored.count(b"\n", 0, error.start) + 1, stored[error.start]
        sign = "a non-breaking space" if byte == 0xA0 else f"a character (byte {byte:#x})"
        raise InputError(
            f"{path}, line {line}: there is {sign} in another encoding than UTF-8. Save the "
            "study as UTF-8."
        ) from None
