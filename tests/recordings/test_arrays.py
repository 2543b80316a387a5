import numpy as np
import pytest
from device_files import wave, write_mat73
from scipy.io import savemat

from skabr.recordings import DataWarning, InputError, read

pytestmark = pytest.mark.filterwarnings("error")

X = np.array([wave(60, seed) for seed in range(4)])
COMMON = {"X": X, "Y": [1, 2, 1, 2], "P": [5, 5, 6, 6], "t": np.arange(-10, 50) / 5}
WRITERS = {
    "npz": lambda path, variables: np.savez_compressed(path, **variables),
    "mat": savemat,
    "zipped.mat": lambda path, variables: savemat(path, {"s": variables}, do_compression=True),
    "73.mat": write_mat73,
}


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize("responses", [X, X.T], ids=["rows", "columns"])
def test_the_common_layout_needs_no_option(tmp_path, suffix, responses):
    WRITERS[suffix](tmp_path / f"a.{suffix}", COMMON | {"X": responses})
    data = read(tmp_path / f"a.{suffix}")
    np.testing.assert_array_equal(data.waveforms, X)
    assert (data.axis.sfreq, data.axis.start_ms) == (5000, -2)
    assert data.meta.to_dict("list") == {"subject": ["5", "5", "6", "6"], "y": [1, 2, 1, 2]}


def test_any_other_layout_is_named_by_options(tmp_path):
    who = np.array(["007", "7", "ab", "c"], dtype=object)
    savemat(tmp_path / "a.mat", {"left": 1e3 * X, "right": -X, "who": who, "Fs": 8000})
    with pytest.raises(InputError, match=r"read\.variable.*left \(4 by 60\), right"):
        read(tmp_path / "a.mat")
    with pytest.raises(InputError, match="Did you mean 'left'"):
        read(tmp_path / "a.mat", variable="lft")
    data = read(
        tmp_path / "a.mat", variable="left", unit="nV", start_ms=-1, labels={"subject": "who"}
    )
    np.testing.assert_allclose(data.waveforms, X)
    assert (data.axis.sfreq, data.meta.subject.tolist()) == (8000, who.tolist())


def test_unnamed_subjects_are_numbered_with_a_warning(tmp_path):
    np.save(tmp_path / "a.npy", X.astype(">f4"))
    with pytest.raises(InputError, match=r"read\.sfreq"):
        read(tmp_path / "a.npy")
    with pytest.warns(DataWarning, match="numbered by position"):
        assert read(tmp_path / "a.npy", sfreq=5000, start_ms=0).meta.subject.nunique() == 4


def test_more_responses_than_samples_are_not_silently_turned(tmp_path):
    np.save(tmp_path / "a.npy", [wave(30, seed) for seed in range(50)])
    with pytest.raises(InputError, match=r"read\.layout"):
        read(tmp_path / "a.npy", sfreq=5000, start_ms=0)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")] * 4)
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", **COMMON, who=trap)
    with pytest.raises(InputError, match="pickled"):
        read(tmp_path / "a.npy")
    with pytest.raises(InputError, match="pickled"):
        read(tmp_path / "a.npz", labels={"subject": "who"})
    assert len(read(tmp_path / "a.npz")) == 4
    assert not (tmp_path / "sprung").exists()


def test_a_real_nested_matlab_file(real_data):
    from scipy.io import loadmat

    path = real_data / "hearing-loss/Q358.mat"
    stored = loadmat(path, simplify_cells=True)["data"]["AD_Data"]["AD_Avg_PO_V"]
    options = {"sfreq": 48828.125, "start_ms": 0, "unit": "V", "gain": 20000}
    data = read(path, variable="data.AD_Data.AD_Avg_PO_V", **options)
    np.testing.assert_allclose(data.waveforms.iloc[0], stored / 20000 * 1e6)
