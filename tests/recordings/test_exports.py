import numpy as np
import pytest
from device_files import LAST, MARKS, biologic_captioned, biologic_plain, neuroscan, smartep, wave

from skabr.recordings import InputError, combined_responses, read

pytestmark = pytest.mark.filterwarnings("error")

LATENCIES = [f"latency_{name}" for name in "VACDEFO"]


@pytest.fixture
def read_bytes(tmp_path):
    def write_and_read(content, **options):
        (tmp_path / "s01.dat").write_bytes(content)  # the suffix tells nothing
        return read(tmp_path / "s01.dat", **options)

    return write_and_read


@pytest.mark.parametrize(
    ("name", "row", "points", "sfreq", "start_ms", "first"),
    [
        ("biologic/da40-tabs.txt", 0, 512, 6855.0, -15.8, [0.0588, 0.0313, 0.0175]),
        ("biologic/two-records-commas.txt", 0, 1024, 3202.0, -40.8, [0.0519, 0.0412, 0.032]),
        ("biologic/two-records-commas.txt", 1, 1024, 3202.0, -40.8, [-0.0343, 0.0771, 0.161]),
        ("neuroscan/da170-one-person.avg", 0, 4601, 20000, -40, [-0.182241, -0.187735]),
        ("neuroscan/da170-grand-average.avg", 0, 4601, 20000, -40, [0.039715, 0.037610]),
        ("ihs/click-padded.txt", 0, 539, 20000, -2.25, [0.1365]),
    ],
)
def test_real_exports(real_data, name, row, points, sfreq, start_ms, first):
    data = combined_responses(read(real_data / "exports" / name))
    assert (data.axis.n_samples, data.axis.start_ms) == (points, pytest.approx(start_ms))
    assert data.axis.sfreq == pytest.approx(sfreq, abs=0.05)
    np.testing.assert_allclose(data.waveforms.iloc[row, : len(first)], first, atol=1e-6)


def test_real_marks_banks_and_axes(real_data):
    exports = real_data / "exports"
    marks = read(exports / "biologic/da40-tabs.txt").meta[LATENCIES].iloc[0]
    assert marks.tolist() == [6.78, 7.83, 18.55, 22.86, 31.32, 39.49, 48.09]
    assert (
        read(exports / "biologic/two-records-commas.txt").meta.bank.tolist() == [1, 2, 10, 11] * 2
    )
    clicks = read(exports / "ihs/click-padded.txt", bank="average").waveforms
    assert (len(clicks), clicks.loc[0, 0.0], clicks.iloc[0, -1]) == (9, 0.0307, 0.2468)
    with pytest.raises(InputError, match=r"40000 Hz.*1, 2, 3 and 4\n.*20000 Hz.*\n.*resample_hz"):
        read(exports / "ihs/click-two-rates.txt")
    assert len(read(exports / "ihs/click-two-rates.txt", resample_hz=20000, bank="average")) == 10
    with pytest.raises(InputError, match="rate and its time span disagree"):
        read(exports / "neuroscan/contradictory-rate.avg")


def test_biologic_without_captions(read_bytes):
    data = read_bytes(biologic_plain(wave(256)))
    assert (data.axis.start_ms, data.axis.sfreq) == (-10.8, 4000)
    np.testing.assert_array_equal(data.waveforms.iloc[0], wave(256))
    assert data.meta.loc[0, ["subject", "ear", "stimulus"]].tolist() == ["s01", "left", "da"]
    assert tuple(data.meta.loc[0, LATENCIES]) == MARKS


def test_biologic_delay_and_wave_names_are_given_only_where_they_hold(read_bytes):
    data = read_bytes(biologic_plain(wave(256), marks=(1.6, 2.7, 3.7), transducer="Headphones"))
    assert data.axis.start_ms == -10
    assert list(data.meta.filter(regex="mark|latency")) == ["mark_1", "mark_2", "mark_3"]


@pytest.mark.parametrize(
    "resaved",
    [
        lambda text: text.replace('"', "").encode("utf-16"),
        lambda text: text.replace("\t", ",").replace("\r", "").encode(),
        lambda text: text.replace("\t", ";").replace(".", ",").replace(",wav", ".wav").encode(),
    ],
)
def test_biologic_saved_again_is_the_same(read_bytes, resaved):
    original = biologic_plain(wave(256))
    assert (
        read_bytes(resaved(original.decode())).fingerprint() == read_bytes(original).fingerprint()
    )


def test_biologic_gives_every_bank_and_a_study_takes_the_mean(read_bytes):
    banks = {(1, bank): wave(64, bank) for bank in (1, 2, 11, 10)}
    content = biologic_captioned([banks, banks])
    assert len(read_bytes(content)) == 8
    taken = combined_responses(read_bytes(content))
    assert taken.meta[["record", "bank", "stimulus", "latency_A"]].to_numpy().tolist() == [
        [1, 10, "ba", 7.5],
        [2, 10, "da", 7.5],
    ]
    chosen = combined_responses(read_bytes(content, record=2, bank=11))
    np.testing.assert_array_equal(chosen.waveforms, [banks[1, 11]])


def test_a_stimulus_named_after_the_patient_is_left_out(read_bytes):
    content = biologic_captioned([{(1, 10): wave(64)}], [f"da_{LAST.lower()}"])
    assert "stimulus" not in read_bytes(content).meta


def test_biologic_with_a_blank_row_of_marks(read_bytes):
    content = biologic_plain(wave(256), marks=()).replace(b"Chan 1 Bank 1", b"")
    np.testing.assert_array_equal(read_bytes(content).waveforms, [wave(256)])


def test_a_missing_mean_bank_is_computed(read_bytes):
    data = read_bytes(biologic_captioned([{(1, 1): wave(64, 1), (1, 2): wave(64, 2)}]))
    np.testing.assert_allclose(
        combined_responses(data).waveforms, [(wave(64, 1) + wave(64, 2)) / 2]
    )


def test_neuroscan_scales_by_channel_and_a_study_must_choose_one(read_bytes):
    content = neuroscan({"Cz": wave(300, 1), "Open": wave(300), "Fpz": wave(300, 2)})
    data = read_bytes(content)
    assert data.meta.channel.tolist() == ["Cz", "Fpz"]
    np.testing.assert_allclose(data.waveforms, [wave(300, 1), wave(300, 2)], atol=1e-6)
    with pytest.raises(InputError, match=r"Cz and Fpz\. Set read\.channel"):
        combined_responses(data)
    assert len(combined_responses(read_bytes(content, channel="FPZ"))) == 1


def test_neuroscan_recovers_a_rounded_rate_and_refuses_a_contradiction(read_bytes):
    exact = read_bytes(neuroscan({"Cz": wave(1024)}, rate=6103.52))
    assert exact.axis.sfreq == pytest.approx(6103.52, abs=0.01)
    contradictory = neuroscan({"Cz": wave(300)}, stop_s=0.05)
    with pytest.raises(InputError, match=r"disagree.*read\.sfreq"):
        read_bytes(contradictory)
    assert read_bytes(contradictory, sfreq=5000).axis.sfreq == 5000


def test_smartep_drops_the_longest_padding(read_bytes):
    averages = np.array([wave(1024, 1), wave(1024, 2)])
    averages[0, :100] = averages[1, :120] = 0
    data = read_bytes(smartep(averages, [50, 50]))
    assert data.meta.bank.tolist() == ["average", "buffer 1", "buffer 2"] * 2
    assert data.axis.start_ms == -4
    np.testing.assert_array_equal(combined_responses(data).waveforms, averages[:, 120:])
