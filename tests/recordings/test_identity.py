import numpy as np
import pytest
from cohorts import noise, write_table
from hypothesis import given
from hypothesis import strategies as st

from skabr.recordings import Recordings, read
from skabr.recordings.identity import NameIndex


def made(**meta):
    n = len(meta["subject"])
    return Recordings.from_array(np.random.default_rng(0).normal(size=(n, 200)), 5000, 0, meta)


def ids(data):
    return data._identities["id"].tolist()


def test_a_name_has_what_tells_a_recording_apart_and_no_more():
    data = made(
        subject=["a", "a", "a", "7", "7"],
        age=[30, 30, 30, 41, 41],
        ear=["R", "R", "left", "both", "both"],
        latency_V=[6.5, 6.6, 6.7, 6.8, 6.9],
        syllable=["ba", "da", "ba", "ba", "ba"],
    )
    assert data.names == [
        "a (right ear, syllable ba)",
        "a (right ear, syllable da)",
        "a (left ear, syllable ba)",
        "participant 7 (both ears, syllable ba, recording 1 of 2)",
        "participant 7 (both ears, syllable ba, recording 2 of 2)",
    ]
    index = NameIndex(data.meta, data._identities)
    assert [index.rows(name) for name in data.names] == [[0], [1], [2], [3], [4]]
    assert index.rows("A, right") == [0, 1] and index.rows(ids(data)[2]) == [2]
    assert index.rows("right ear") == index.rows("a (left ear, syllable da)") == []


def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path):
    for row, name in enumerate(["s1", "s2"]):
        (tmp_path / name).mkdir()
        write_table(noise().select([row]), tmp_path / name / "right.csv")
    data = read(tmp_path, pattern="{subject}/{ear}.csv")
    assert data.names == ["s1 (right ear, s1/right.csv)", "s2 (right ear, s2/right.csv)"]
    assert data.select([1]).names == ["s2 (right ear, right.csv)"]


@given(st.floats(1e-6, 1e6), st.floats(-5, 5), st.permutations(range(12)))
def test_an_id_follows_its_waveform_in_any_unit_and_order(gain, offset, order):
    data = noise()
    moved = Recordings(gain * (data.waveforms + offset), data.meta.assign(subject="x"))
    assert ids(moved.select(order)) == [ids(data)[row] for row in order]


def test_an_id_survives_a_spreadsheet_and_the_options_of_reading(tmp_path):
    data = noise(n_subjects=40)
    rounded = Recordings(data.waveforms.round(9), data.meta)
    path = write_table(rounded, tmp_path / "saved.csv")
    assert ids(read(path, resample_hz=1500, start_ms=-9, gain=2)) == ids(data)


@pytest.mark.parametrize("name", ["human-syllables", "hearing-loss", "levels"])
def test_real_recordings_all_differ_in_shape(real_data, name):
    assert read(real_data / name / "responses.csv")._identities["shape_id"].is_unique


def test_copies_of_one_waveform_have_their_own_ids():
    data = noise().select([0, 0, 0, 1])
    data.meta.loc[2, "subject"] = "other"
    assert len(set(ids(data))) == 4 and ids(data)[3] == ids(noise())[1]
