"""Limits to a model file, far above any real one, checked before anything large is unpacked."""

import io
import json
import zipfile
from typing import IO, Any

import numpy as np

MOST_PACKED_BYTES, MOST_UNPACKED_BYTES, MOST_PARTS = 250_000_000, 500_000_000, 100_000
MOST_SCHEMA_BYTES, MOST_SCHEMA_VALUES, MOST_SCHEMA_LEVELS = 50_000_000, 3_000_000, 200
SCHEMA = "schema.json"
_CHUNK = 1 << 22
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


class LimitError(ValueError):
    """The text continues a sentence that starts with the file's name."""


def check_limits(file: IO[bytes]) -> None:
    """Raises ``LimitError`` past a limit, and other errors for a damaged file."""
    _at_most(file.seek(0, io.SEEK_END), MOST_PACKED_BYTES, "has {} bytes")
    # Opening an archive lists all its parts, so they are first counted by their signatures.
    file.seek(0)
    parts = sum(chunk.count(b"PK\1\2") for chunk in iter(lambda: file.read(_CHUNK), b""))
    _at_most(parts, MOST_PARTS, "has {} parts")
    with zipfile.ZipFile(file) as archive:
        sizes = {entry.filename: entry.file_size for entry in archive.infolist()}
        _at_most(sum(sizes.values()), MOST_UNPACKED_BYTES, "unpacks to {} bytes")
        _at_most(sizes[SCHEMA], MOST_SCHEMA_BYTES, "has a schema of {} bytes")
        schema = read_part(archive, SCHEMA)
        for name in sizes:
            if name.endswith(".npz"):  # a sparse matrix is an archive itself
                with archive.open(name) as part, zipfile.ZipFile(part) as inner:
                    sizes[name] += sum(entry.file_size for entry in inner.infolist())
    values = sum(map(schema.count, (b",", b"[", b"{")))
    _at_most(values, MOST_SCHEMA_VALUES, "has a schema of {} values")
    _at_most(_levels(schema), MOST_SCHEMA_LEVELS, "has a schema that is nested {} levels deep")
    _at_most(_bytes_loaded(schema, sizes), MOST_UNPACKED_BYTES, "unpacks to {} bytes")


def read_part(archive: zipfile.ZipFile, name: str) -> bytes:
    """No more than the size that the archive states, which ``ZipFile.read`` would unpack past."""
    entry = archive.getinfo(name)
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("packed in a way that has no bound")
    with archive.open(entry) as part:
        return part.read(entry.file_size)


def _at_most(found: int, limit: int, words: str) -> None:
    if found > limit:
        raise LimitError(f"{words.format(f'{found:,}')}, and the limit for a model is {limit:,}")


def _levels(schema: bytes) -> int:
    """How deep JSON is nested, without parsing it."""
    unescaped = schema.replace(b"\\\\", b"").replace(b'\\"', b"")
    signs = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE).replace(b'""', b""), np.uint8)
    in_text = np.logical_xor.accumulate(signs == ord('"'))
    steps = np.zeros(256, dtype=np.int8)
    steps[list(b"[{")], steps[list(b"]}")] = 1, -1
    # A schema within the limit on values has no more brackets than this; the rest is damage.
    brackets = steps[signs[~in_text][: 4 * MOST_SCHEMA_VALUES]]
    return int(brackets.cumsum(dtype=np.int32).max(initial=0))


def _bytes_loaded(schema: bytes, sizes: dict[str, int]) -> int:
    """A part is read again each time that the schema names it."""
    total = len(schema)

    def count(node: dict[str, Any]) -> None:
        nonlocal total
        if isinstance(name := node.get("file"), str):
            total += sizes.get(name, 0)

    json.loads(schema.decode(), object_hook=count)
    return total
