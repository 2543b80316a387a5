"""Know the name of a training subject again, without holding it.

Each name is kept as a short, salted and slow hash. That hides a name from a reader of the file,
but not from one who has the name already and tries it.
"""

import hashlib
import re
import secrets
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skabr.recordings.formats.labels import folded

# Model files hold these hashes, so changing how one is made needs a new format version.
_ROUNDS = 10_000
_BYTES = 6
_RUN = re.compile(r"\d+|[^\W\d_]+")


def plain_name(name: object) -> str:
    """One spelling for S01, s1 and S-01: a spreadsheet drops zeros, and people retype names."""
    runs = _RUN.findall(folded(name))
    return " ".join(str(int(run)) if run.isdecimal() else run for run in runs) or folded(name)


def learn_roster(names: Iterable[object]) -> dict[str, Any]:
    salt = secrets.token_hex(16)
    return {"salt": salt, "hashes": sorted(_hash(name, salt) for name in {*map(plain_name, names)})}


def on_roster(names: Iterable[object], roster: dict[str, Any]) -> NDArray[np.bool_]:
    plain, known = [plain_name(name) for name in names], set(roster["hashes"])
    found = {name for name in set(plain) if _hash(name, roster["salt"]) in known}
    return np.array([name in found for name in plain], dtype=bool)


def _hash(name: str, salt: str) -> str:
    return hashlib.pbkdf2_hmac("sha256", name.encode(), salt.encode(), _ROUNDS, _BYTES).hex()
