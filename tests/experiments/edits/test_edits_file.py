"""An edit follows its recording, survives a spreadsheet, and is never dropped in silence."""

import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cohorts import write_table
from reviews import EARLY_MS, Rater, clinic, lines_of, write_exports

from skabr.experiments.study.dataset import study_data
from skabr.experiments.study.study_file import load_study
from skabr.recordings import DataWarning, InputError, Recordings, read

EDITS = Path("data-edits.csv")


@pytest.fixture
def reviewed():
    write_table(clinic(), "data.csv")
    rater = Rater("data.csv")
    rater.decide("P03 left", V=EARLY_MS, C="absent", note="=1+1, «كذا»")
    rater.decide("C04 right", exclude_recording="jaw clenching")
    rater.decide("P05 right", exclude_participant="asleep")
    return rater


def loaded(**settings):
    """The first rater's marks by name, the names of the excluded, and all the warnings."""
    study = load_study({"data": "data.csv", "edits": str(EDITS)}, settings)
    with warnings.catch_warnings(record=True, action="always", category=DataWarning) as heard:
        found = study_data(study, None)
    pairs = zip(found.data.names, found.data._marks, strict=False)
    marks = {name: str(own.latencies) for name, own in pairs if own.latencies}
    excluded = [each.recording or each.subject for each in found.selection.exclusions]
    return marks, excluded, " ".join(str(each.message) for each in heard)


MARKS = "{'V': 3.6, 'C': nan}"
AS_MADE = ({"P03 (left ear)": MARKS}, ["P05", "C04 (right ear)"], "")


def test_the_file_says_in_words_what_was_decided(reviewed):
    lines = lines_of(EDITS)[["participant", "ear", "action", "wave", "latency_ms", "text"]]
    assert lines.to_numpy().tolist() == [
        ["C04", "right", "exclude recording", "", "", "jaw clenching"],
        ["P03", "left", "mark", "V", "3.6", ""],
        ["P03", "left", "absent", "C", "", ""],
        ["P03", "left", "note", "", "", "'=1+1, «كذا»"],
        ["P05", "", "exclude participant", "", "", "asleep"],
    ]
    assert reviewed.state("P03 left")["decisions"]["note"] == "=1+1, «كذا»"
    assert loaded() == AS_MADE


def test_edits_follow_reordered_rows_and_renamed_participants(reviewed):
    data = clinic().select(np.arange(16)[::-1])
    write_table(
        Recordings(data.waveforms, data.meta.assign(subject="x" + data.meta.subject)), "data.csv"
    )
    assert loaded() == ({"xP03 (left ear)": MARKS}, ["xP05", "xC04 (right ear)"], "")


def test_edits_follow_files_whose_names_were_swapped():
    write_exports(clinic())
    Rater("exports").decide("P03 left", V=EARLY_MS, C="absent")
    for old, new in [("P03_L", "spare"), ("C02_L", "P03_L"), ("spare", "C02_L")]:
        Path(f"exports/{old}.txt").rename(f"exports/{new}.txt")
    settings = {"data": "exports", "edits": "exports/edits.csv", "read.pattern": "{subject}_*.txt"}
    marks, _, heard = loaded(**settings)
    assert marks == {"C02 (left ear, C02_L.txt)": MARKS} and "(from P03 to C02)" in heard


@pytest.mark.filterwarnings("ignore:.*(zero|flat)")
def test_the_edit_of_a_flat_recording_does_not_pass_to_another_flat_one():
    first, second = clinic(), clinic()
    first.waveforms.iloc[5] = second.waveforms.iloc[2] = 0.0
    Rater(write_table(first, "data.csv")).decide("P03 left", exclude_participant="flat")
    write_table(second, "data.csv")
    assert loaded()[1] == ["P03"]


def test_a_change_of_where_loses_nothing_and_reports_nothing(reviewed):
    assert loaded(where={"ear": "right"}) == ({}, ["P05", "C04 (right ear)"], "")
    Rater("data.csv", where={"ear": "right"}).decide("P01 right", note="fine")
    assert loaded() == AS_MADE


def test_marks_move_with_the_time_axis(reviewed):
    assert loaded(**{"read.start_ms": -12.8})[0] == {"P03 (left ear)": "{'V': 2.8, 'C': nan}"}


def test_an_edit_that_matches_nothing_is_reported_and_kept(reviewed):
    data = clinic()
    write_table(data.select(data.meta["subject"] != "P03"), "data.csv")
    marks, _, heard = loaded()
    assert not marks and re.search(
        r"3 edits .* \(P03 \(left ear\), line 3: there is no such", heard
    )
    assert "elete" not in heard  # they may be the rest of a cohort's review
    Rater("data.csv").decide("P01 right", note="fine")
    write_table(data, "data.csv")
    assert loaded() == AS_MADE


def test_a_recording_with_new_samples_is_matched_by_name_only_when_asked(reviewed):
    data = clinic()
    write_table(Recordings(data.waveforms.round(2), data.meta), "data.csv")
    marks, excluded, heard = loaded()
    assert (marks, excluded) == ({}, ["P05"]) and "now has other samples" in heard
    lines_of(EDITS).assign(id="").to_csv(EDITS, index=False)
    assert loaded() == AS_MADE


def test_excluding_a_copy_never_excludes_the_original():
    data = clinic()
    data.waveforms.iloc[15] = data.waveforms.iloc[0]
    write_table(data, "data.csv")
    rater = Rater("data.csv")
    rater.decide("P01 right", V=EARLY_MS, C="absent")
    rater.decide("C08 left", exclude_recording="a copy")
    assert loaded()[:2] == ({"P01 (right ear)": MARKS}, ["C08 (left ear)"])
    write_table(data.select(range(15)), "data.csv")
    assert loaded()[:2] == ({"P01 (right ear)": MARKS}, [])


def test_a_file_saved_by_a_german_excel_keeps_the_users_own_column(reviewed):
    lines = lines_of(EDITS).assign(
        Kommentar="geprüft", rater="1,0", latency_ms=lambda t: t.latency_ms.str.replace(".", ",")
    )
    lines = lines.iloc[::-1, ::-1].rename(columns=str.title)
    lines.to_csv(EDITS, sep=";", index=False, encoding="utf-8-sig", lineterminator="\r\n")
    assert loaded() == AS_MADE
    reviewed.decide("P03 left", V=3.7)
    assert set(lines_of(EDITS)["Kommentar"]) == {"geprüft"}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("mark,V,3.6", "mark,V,3.6.1", "Line 3: The column 'latency_ms' holds '3.6.1'"),
        ("mark,V,3.6", "mark,V,", "Line 3: 'mark' needs a number"),
        ("mark,V,3.6", "mark,V,360", "Line 3: Wave V is at 360 ms, outside"),
        ("mark,V,3.6", "makr,V,3.6", "Did you mean 'mark'"),
        ("absent,C,", "absent,C,18.5", "An absent wave has no latency"),
        ("absent,C,", "mark,V,4", "Lines 3 and 4 decide the same thing"),
        ("jaw clenching", "", "Line 2: An exclusion needs a reason"),
        ("jaw clenching", "jaw, clenching", "Line 2: It has more cells"),
        (",1\n", ",2\n", "later version"),
        ("C04,", "<<<<<<< HEAD\nC04,", "conflict in git"),
        ("action", "what", "no edits file"),
    ],
)
def test_a_faulty_file_is_refused_with_its_line_and_left_alone(reviewed, old, new, words):
    EDITS.write_text(text := EDITS.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=f"data-edits.csv: .*{re.escape(words)}"):
        loaded()
    with pytest.raises(InputError, match=re.escape(words)):
        reviewed.decide("P01 right", note="fine")
    assert EDITS.read_text("utf-8") == text


def test_a_study_says_when_it_finds_edits_that_it_was_not_told_to_use(reviewed):
    marks, excluded, heard = loaded(edits=None)
    assert (marks, excluded) == ({}, []) and "write 'edits: data-edits.csv'" in heard
    other = clinic(ears=("both",))
    write_table(Recordings(-other.waveforms, other.meta.assign(subject=[*"abcdefgh"])), "other.csv")
    assert loaded(edits=None, data="other.csv")[2] == ""


def test_only_the_file_that_a_review_would_write_may_be_missing():
    write_table(clinic(), "data.csv")
    assert "No recording has been reviewed yet" in loaded()[2]
    with pytest.raises(InputError, match=r"edit\.csv does not exist"):
        loaded(edits="edit.csv")


def test_an_edits_file_is_never_read_as_a_recording(skabr):
    write_exports(clinic())
    Rater("exports").decide("P03 left", V=EARLY_MS)
    shutil.move("exports/edits.csv", "exports/first look.csv")
    Path("exports/people.csv").rename("people.csv")
    with pytest.warns(DataWarning, match="Every file"):
        assert len(read("exports")) == 16
    with pytest.raises(InputError, match="holds the edits"):
        read("exports/first look.csv")
    assert skabr("init", "exports", "--subjects", "people.csv")[0] == 0
    assert "edits: exports/first look.csv" in Path("study.yaml").read_text()


@pytest.mark.parametrize(
    "name", ["C04 (right ear)", "c04, right", "C04_R.txt", "C04 (right ear, C04_R.txt)"]
)
def test_the_study_file_excludes_one_recording(name):
    write_exports(clinic())
    settings = {"data": "exports", "edits": None, "read.pattern": "{subject}_*.txt"}
    found = loaded(**settings, **{f"exclude.{name}": "noise"})
    assert found == ({}, ["C04 (right ear, C04_R.txt)"], "")


def test_an_exclusion_that_names_nothing_is_an_error(reviewed):
    with pytest.raises(InputError, match=r"Did you mean 'C04 \(right ear\)'"):
        loaded(exclude={"C04 (rigth ear)": "noise"})


def test_a_row_without_device_marks_gets_no_false_absences():
    data = clinic()
    marks = pd.DataFrame({"latency_V": 6.6, "latency_A": 7.8}, range(16)).mask(
        data.meta.ear == "left", axis=0
    )
    write_table(Recordings(data.waveforms, data.meta.join(marks)), "data.csv")
    rater = Rater("data.csv")
    for name, decisions in {"P01 right": {}, "P01 left": {}, "C02 left": {"A": "absent"}}.items():
        rater.decide(name, V=EARLY_MS, **decisions)
    meta = study_data(load_study({"data": "data.csv", "edits": str(EDITS)}, {}), None).data.meta
    expected = [[3.6, 7.8], [np.nan, np.nan], [6.6, 7.8], [3.6, np.nan]]
    np.testing.assert_array_equal(meta[["latency_V", "latency_A"]][:4], expected)
