"""Headings and cells as people type them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from device_files import wave

from skabr.recordings import DataWarning, combined_responses, read

pytestmark = pytest.mark.filterwarnings("error")

TIMES = np.arange(20) / 4


@pytest.fixture
def read_headed(tmp_path):
    def write_and_read(headings, **options):
        names = headings.split("|")
        values = np.transpose([wave(20, seed) for seed in range(len(names))])
        pd.DataFrame(values, pd.Index(TIMES, name="time"), names).to_csv(tmp_path / "m.csv")
        with warnings.catch_warnings(record=True, action="always") as doubts:
            return read(tmp_path / "m.csv", **options), bool(doubts)

    return write_and_read


@pytest.mark.parametrize(
    ("headings", "labels", "warns"),
    [
        ("80 dB nHL|70dB SPL|-10 dB", {"level": [80, 70, -10]}, False),
        ("ABR-80dB (uV)|ABR-70dB (uV)", {"level": [80, 70]}, False),
        ("Level 80|level_70", {"level": [80, 70]}, False),
        ("0.5kHz80dB|click 80dB", {"stimulus": ["", "click"], "frequency": [500, ""]}, False),
        ("80dB|80dB|70dB", {"level": [80, 80, 70], "run": [1, 2, 1]}, False),
        ("80dB|80dB.1|70dB", {"level": [80, 80, 70], "run": [1, 2, 1]}, False),
        ("80dB_a|80dB_b", {"run": ["a", "b"]}, True),
        ("80dB|70dB|no sound", {"level": [80, 70, ""]}, False),
        ("80|70|60", {"level": [80, 70, 60]}, True),
        ("ABR_80|ABR_70|ABR_60", {"level": [80, 70, 60]}, True),
        ("Neural_20|CM_20", {"level": [20, 20], "polarity": ["average", "difference"]}, False),
        ("Cond|Rare", {"polarity": ["condensation", "rarefaction"]}, False),
        ("L|R", {"ear": ["left", "right"]}, False),
        ("Cz|C3|M1", {"channel": ["Cz", "C3", "M1"]}, False),
        ("Cz-A1|Cz-A2", {"channel": ["Cz-A1", "Cz-A2"]}, False),
        ("Ch 1|Ch 2", {"channel": ["Ch 1", "Ch 2"]}, False),
        ("Right ipsi|Right contra", {"channel": ["ipsi", "contra"], "ear": ["right"] * 2}, False),
        ("run 1|run 2", {"run": ["run 1", "run 2"]}, False),
        ("s1_80dB|s1_70dB", {"subject": ["s1", "s1"]}, False),
        ("P1_Cz|P1_Fz|P2_Cz", {"subject": ["P1", "P1", "P2"], "channel": ["Cz", "Fz", "Cz"]}, True),
        ("1 80dB|2 80dB", {"subject": ["1", "2"], "level": [80, 80]}, True),
        ("s01L|s01R|s02L", {"subject": ["s01", "s01", "s02"]}, True),
        ("C1|C2|C3|P1|P2", {"subject": ["C1", "C2", "C3", "P1", "P2"]}, False),
        ("C3|C4", {"subject": ["C3", "C4"]}, True),
        ("AS|RE|JK", {"subject": ["AS", "RE", "JK"]}, False),
    ],
)
def test_headings_give_labels_and_only_then_subjects(read_headed, headings, labels, warns):
    data, warned = read_headed(headings)
    expected = {"subject": ["m"] * len(data)} | labels
    shown = data.meta[list(expected)].astype(object)
    assert shown.where(shown.notna(), "").to_dict("list") == expected
    assert warned == warns


def test_a_pattern_outranks_the_reading_of_headings(read_headed):
    assert read_headed("80|70", pattern="{subject}")[0].meta.subject.tolist() == ["80", "70"]
    meta = read_headed("x|y", pattern="{channel}")[0].meta
    assert meta.to_dict("list") == {"subject": ["m", "m"], "channel": ["x", "y"]}


def test_a_study_takes_the_average_of_the_polarities_unless_told(read_headed):
    np.testing.assert_array_equal(
        combined_responses(read_headed("C|R|AVG")[0]).waveforms, [wave(20, 2)]
    )
    chosen = read_headed("C|R|AVG", select={"polarity": ["rarefaction", "average"]})[0]
    assert len(combined_responses(chosen)) == 2


def test_channels_of_a_long_table(tmp_path):
    table = pd.DataFrame({"subject": "a", "time": TIMES, "Cz": wave(20), "Fz": wave(20, 1)})
    table.to_csv(tmp_path / "long.csv", index=False)
    assert read(tmp_path / "long.csv").meta.channel.tolist() == ["Cz", "Fz"]


@pytest.fixture
def read_with_sheet(tmp_path):
    def write_and_read(text):
        table = pd.DataFrame([wave(20, seed) for seed in range(4)], columns=TIMES)
        table.assign(subject=list("1234")).to_csv(tmp_path / "all.csv", index=False)
        (tmp_path / "people.csv").write_text(text)
        return read(tmp_path / "all.csv", subjects="people.csv").meta

    return write_and_read


@pytest.mark.parametrize("cell", ["about 21", ">20", "inf", "-Inf", "#DIV/0!", "#N/A", "1e999"])
def test_a_stray_cell_is_named_with_its_file_and_line(read_with_sheet, cell):
    with pytest.warns(DataWarning, match=rf"people\.csv: .*'age'.*line 3 holds '{cell}'.*empty"):
        age = read_with_sheet(f"id,age\n1,20\n2,{cell}\n3,20\n4,30\n").age
    if "2" not in cell:
        np.testing.assert_array_equal(age, [20, np.nan, 20, 30])


@pytest.mark.parametrize(
    "row", ["{},x,3 Mar 2024", "{},3 Mar 2024,25", "{},3 March 2024 10:30", "{},mild to severe"]
)
def test_spaces_in_a_cell_do_not_become_the_separator(read_with_sheet, row):
    header = ",".join(["id", "a", "b"][: row.count(",") + 1])
    meta = read_with_sheet("\n".join([header, *map(row.format, "1234")]))
    assert ",".join(map(str, meta.iloc[0])) == row.format(1)
