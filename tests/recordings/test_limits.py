import struct
import zipfile
import zlib

import numpy as np
import openpyxl
import pytest
from device_files import eclipse

from skabr.recordings import InputError, read
from skabr.recordings.formats import packed, sheets

ENTITIES = b'<!DOCTYPE a [<!ENTITY b "bb"><!ENTITY c "&b;&b;">]>'


def workbook(path, change=lambda xml: xml):
    book = openpyxl.Workbook()
    book.active.append(["subject", 0.1, 0.2])
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, change(content) if "sheet1" in name else content)
    return path


def test_what_an_archive_claims_is_refused_unread(tmp_path):
    np.savez_compressed(tmp_path / "a.npz", X=np.zeros(20))
    for path in (tmp_path / "a.npz", workbook(tmp_path / "a.xlsx")):
        content = bytearray(path.read_bytes())
        struct.pack_into("<I", content, content.rindex(b"PK\x01\x02") + 24, 200_000_001)
        path.write_bytes(content)
        with pytest.raises(InputError, match="when unpacked, and the limit is 200,000,000"):
            read(path)


def test_the_variables_of_a_matlab_file_are_added_up_first(tmp_path):
    claim = zlib.compress(struct.pack("<II", 14, 80_000_000))
    variable = struct.pack("<II", 15, len(claim)) + claim
    (tmp_path / "a.mat").write_bytes(b"MATLAB 5.0".ljust(124) + b"\0\1IM" + 3 * variable)
    with pytest.raises(InputError, match="240,000,024 bytes when unpacked"):
        read(tmp_path / "a.mat")


@pytest.mark.parametrize("padding", [b"", b"<!--" + b" " * 70_000 + b"-->"], ids=["first", "late"])
def test_entities_are_never_expanded(tmp_path, padding):
    content = eclipse({"IPSI_A": [1, 2], "IPSI_B": [1, 2]})
    (tmp_path / "a.xml").write_bytes(content.replace(b"\n", ENTITIES))
    for path in (tmp_path / "a.xml", workbook(tmp_path / "a.xlsx", (padding + ENTITIES).__add__)):
        with pytest.raises(InputError, match="entities"):
            read(path)


def test_cells_rows_and_members_are_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_SHEET_ROWS", 1000)
    monkeypatch.setattr(sheets, "MAX_SHEET_CELLS", 10_000)
    for old, new, what in [(b'row r="1"', b'row r="5000"', "rows"), (b"C1", b"XFD1", "cells")]:
        with pytest.raises(InputError, match=f"or more {what}"):
            read(workbook(tmp_path / "a.xlsx", lambda xml, a=old, b=new: xml.replace(a, b)))
    monkeypatch.setattr(packed, "MAX_MEMBERS", 3)
    with pytest.raises(InputError, match="packed files"):
        read(workbook(tmp_path / "a.xlsx"))
