import numpy as np
import pytest
from device_files import biologic_captioned, biologic_plain, neuroscan, wave

from skabr.recordings import DataWarning, InputError, read

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def folder(tmp_path):
    for seed, name in enumerate(["007_ba", "007_da", "7_ba", "7_da"]):
        (tmp_path / f"{name}.txt").write_bytes(biologic_plain(wave(64, seed)))
    return tmp_path


def manifest(folder, text):
    (folder / "list.csv").write_text(text)
    return folder / "list.csv"


@pytest.mark.parametrize("pattern", ["{subject}_{syllable}.TXT", "{Subject}_{syllable}"])
def test_a_pattern_labels_a_folder(folder, pattern):
    (folder / "._007_ba.txt").write_bytes(b"\0\5\26\7")
    data = read(folder, pattern=pattern)
    assert data.meta.subject.tolist() == ["007", "007", "7", "7"]
    assert data.meta.syllable.tolist() == ["ba", "da"] * 2
    np.testing.assert_array_equal(data.waveforms, [wave(64, seed) for seed in range(4)])
    assert str(folder) not in " ".join(data.notes)


def test_names_that_do_not_fit_or_fit_twice_are_pointed_out(folder):
    with pytest.raises(InputError, match=r"No file fits.*007_ba\.txt"):
        read(folder, pattern="{subject}.avg")
    (folder / "8-ba.txt").write_bytes(biologic_plain(wave(64)))
    with pytest.warns(DataWarning, match=r"do not fit read\.pattern: 1"):
        read(folder, pattern="{subject}_{syllable}")
    (folder / "8_x_ba.txt").write_bytes(biologic_plain(wave(64)))
    with pytest.raises(InputError, match="in two ways"):
        read(folder, pattern="{subject}_{syllable}")


def test_a_table_of_subjects_adds_their_labels(folder):
    (folder / "people.csv").write_text("Our cohort\nID;Group;Age\n7;fluent;20,5\n007;PDS;31\n")
    options = {"pattern": "{subject}_{syllable}", "subjects": "people.csv"}
    meta = read(folder, **options).meta
    assert meta[["group", "age"]][::2].to_numpy().tolist() == [["PDS", 31], ["fluent", 20.5]]
    (folder / "people.csv").write_text("id,group\n7,fluent\n")
    with pytest.raises(InputError, match=r"people\.csv has no row for 007"):
        read(folder, **options)


def test_a_manifest_chooses_records_and_takes_the_combined_bank(tmp_path):
    records = [{(1, bank): wave(64, seed + bank) for bank in (1, 2, 10)} for seed in (0, 20)]
    (tmp_path / "raw").mkdir()
    (tmp_path / "raw/a.txt").write_bytes(biologic_captioned(records))
    text = "File;Participant;Record;Bank;word\nraw\\A.TXT;p1;2;;x\nraw/a;p1;1;2;y\n"
    data = read(manifest(tmp_path, text))
    np.testing.assert_array_equal(data.waveforms, [records[1][1, 10], records[0][1, 2]])
    assert data.meta[["subject", "word"]].to_numpy().tolist() == [["p1", "x"], ["p1", "y"]]


def test_a_manifest_gives_each_file_its_own_options(tmp_path):
    np.save(tmp_path / "a.npy", wave(64) * 1e-3)
    (tmp_path / "b.avg").write_bytes(neuroscan({"Cz": wave(64)}))
    text = "file,subject,sfreq,start_ms,unit\na.npy,a,10000,-10,mV\nb.avg,,,,\n"
    data = read(manifest(tmp_path, text))
    assert data.meta.subject.tolist() == ["a", "b"]
    np.testing.assert_allclose(data.waveforms, [wave(64)] * 2, atol=1e-6)


def test_errors_name_the_manifest_and_the_file(folder):
    with pytest.raises(InputError, match=r"list\.csv.*x\.txt \(line 3\) and y\.txt \(line 4\)"):
        read(manifest(folder, "file,subject\n7_ba.txt,7\nx.txt,8\ny.txt,9\n"))
    (folder / "7_ba.txt").write_bytes(biologic_plain(wave(64))[:-50])
    with pytest.raises(InputError, match=r"list\.csv.*7_ba\.txt.*cut short"):
        read(manifest(folder, "file,subject\n7_ba.txt,7\n"))
    with pytest.raises(InputError, match="It is a manifest"):
        read(manifest(folder, "file,subject\nlist.csv,7\n"))


def test_different_axes_are_listed_or_resampled_without_aliasing(tmp_path):
    def tone(hertz, seconds):
        return np.sin(2 * np.pi * hertz * seconds)

    slow, fast = np.arange(600) / 6855 - 0.0158, np.arange(2000) / 20000 - 0.04
    content = neuroscan({"Cz": tone(500, slow)}, rate=6855, start_s=slow[0])
    (tmp_path / "slow.avg").write_bytes(content)
    content = neuroscan({"Cz": tone(500, fast) + tone(4400, fast)}, rate=20000, start_s=fast[0])
    (tmp_path / "fast.avg").write_bytes(content)
    with pytest.raises(InputError, match=r"20000 Hz.*fast\.avg\n.*6855 Hz.*slow\.avg\n.*hz=6855"):
        read(tmp_path, pattern="{subject}")
    data = read(tmp_path, pattern="{subject}", resample_hz=5000)
    assert (data.axis.start_ms, data.axis.stop_ms) == pytest.approx((-15.8, 59.8))
    expected = tone(500, data.axis.times / 1000)
    inner = slice(32, -32)  # beyond the filter's reach from the ends
    np.testing.assert_allclose(data.waveforms.iloc[:, inner], [expected[inner]] * 2, atol=2e-4)
