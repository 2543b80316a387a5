"""The variables of a MATLAB file, read only after its claims have been checked."""

import math
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

from skabr.recordings.formats.block import MAX_BYTES, MAX_VALUES, check_size, parsing

_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX_FLAG = 0x800
_HEADER_BYTES = 128


def load_matlab(path: Path) -> dict[str, Any]:
    import h5py
    import pymatreader

    with parsing("MATLAB file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes that hold no responses
        if h5py.is_hdf5(path):
            with h5py.File(path, "r") as file:
                _check_hdf5(file)
        else:
            raw = memoryview(path.read_bytes())
            order = {b"IM": "<", b"MI": ">"}[bytes(raw[126:_HEADER_BYTES])]
            _check_elements(raw[_HEADER_BYTES:], order, [MAX_BYTES])
        variables = pymatreader.read_mat(path)
    return {name: value for name, value in variables.items() if not name.startswith(("__", "#"))}


def _check_hdf5(file: Any) -> None:
    import h5py

    total = 0

    def check(name: str, link: Any) -> None:
        nonlocal total
        if not isinstance(link, h5py.HardLink):
            raise ValueError("MATLAB writes no links")
        item = file[name]
        if isinstance(item, h5py.Dataset):
            if item.external or item.is_virtual:
                raise ValueError("MATLAB keeps no data in other files")
            total += (item.size or 0) * max(1, item.dtype.itemsize // 8)

    links: list[tuple[str, Any]] = []
    file.visititems_links(lambda name, link: links.append((name, link)))
    for name, link in links:
        check(name, link)
    check_size(total, MAX_VALUES, "values")


def _check_elements(
    data: memoryview, order: str, budget: list[int]
) -> list[tuple[int, memoryview]]:
    """SciPy trusts type codes and sizes, and a wrong one can crash the interpreter."""
    elements = []
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # a small element shares eight bytes with its tag
            kind, size, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            start = at + 8
            end = start + size + (0 if kind == _COMPRESSED else -size % 8)
        content = data[start : min(start + size, end)]
        if len(content) != size:
            raise ValueError("an element is longer than the file")
        if kind == _COMPRESSED:
            _check_elements(_inflated(content, order, budget), order, budget)
        elif kind == _MATRIX:
            if size:
                _check_matrix(_check_elements(content, order, budget), order)
        elif kind not in _PLAIN_TYPES:
            raise ValueError("unknown type")
        elements.append((kind, content))
        at = end
    return elements


def _inflated(content: memoryview, order: str, budget: list[int]) -> memoryview:
    _, claimed = struct.unpack(f"{order}II", zlib.decompressobj().decompress(content, 8))
    budget[0] -= claimed
    check_size(MAX_BYTES - budget[0], MAX_BYTES, "bytes when unpacked")
    return memoryview(zlib.decompressobj().decompress(content, claimed + 8))


def _check_matrix(parts: list[tuple[int, memoryview]], order: str) -> None:
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    kind = flags & 0xFF
    if len(parts[0][1]) != 8:
        raise ValueError("no flags")
    if kind in (_FUNCTION, _OPAQUE):
        return
    shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}i", parts[1][1])
    count, content = math.prod(shape), parts[3:]
    check_size(count, MAX_VALUES, "values")
    nested = sum(each == _MATRIX for each, _ in content)
    if kind == _CELL:
        valid = nested == count == len(content)
    elif kind in (_STRUCT, _OBJECT):
        name_length, names = (part for _, part in content[kind - _STRUCT :][:2])
        fields = len(names) // struct.unpack(f"{order}i", name_length)[0]
        valid = nested == count * fields and (fields > 0 or count < 10_000)
    else:
        expected = (3 if kind == _SPARSE else 1) + bool(flags & _COMPLEX_FLAG)
        valid = _CHAR <= kind < _FUNCTION and not nested and len(content) == expected
    if not valid or min(shape) < 0:
        raise ValueError("a matrix does not hold what it claims")
