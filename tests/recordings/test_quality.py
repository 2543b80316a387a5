import numpy as np
import pytest
from device_files import wave

from skabr.recordings import Recordings, check_quality, read

pytestmark = pytest.mark.filterwarnings("error")

TIMES = np.arange(-200, 800) / 5


def healthy(n_responses=6):
    response = np.sin(2 * np.pi * 0.1 * TIMES) * (TIMES > 5)
    return np.array([response + 0.4 * wave(len(TIMES), seed) for seed in range(n_responses)])


def findings(values, start_ms=-40):
    subjects = [f"s{row // 2}" for row in range(len(values))]
    return check_quality(Recordings.from_array(values, 5000, start_ms, {"subject": subjects}))


@pytest.mark.parametrize("decimals", [1, 2, 4])
def test_healthy_responses_pass_however_coarsely_rounded(decimals):
    table = findings(healthy().round(decimals))
    assert list(table) == ["row", "subject", "check", "message", "code", "copy_of", "recording"]
    assert table.empty


@pytest.mark.parametrize(
    ("spoil", "check", "words"),
    [
        (lambda rows: 0.0, "flat", "All samples"),
        (lambda rows: np.where(TIMES < 140, rows[3], 0), "flat", "from 140.0 to 159.8 ms"),
        (lambda rows: np.minimum(rows[3], 1.2), "clipped", "extreme"),
        (lambda rows: wave(len(TIMES), 9), "low_snr", "before the stimulus"),
        (lambda rows: rows[3] * 1e-6, "units", "implausible"),
        (lambda rows: rows[3] * 50, "units", "times the median"),
        (lambda rows: np.nan, "not_finite", "not numbers"),
        (
            lambda rows: rows[2],
            "duplicate",
            "Identical to s1 (recording 1 of 2), a recording of the same",
        ),
        (
            lambda rows: 1 - 2 * rows[0],
            "duplicate",
            "copy of s0 (recording 1 of 2), a recording of a different",
        ),
        (lambda rows: rows[1] + 0.05 * wave(len(TIMES), 9), "duplicate", "Nearly"),
    ],
)
def test_each_fault_is_found_in_its_row_alone(spoil, check, words):
    values = healthy()
    values[3] = spoil(values)
    table = findings(values)
    assert table[["row", "subject", "check"]].to_numpy().tolist() == [[3, "s1", check]]
    assert words in table.message[0]


def test_snr_needs_a_stretch_before_the_stimulus():
    assert findings([wave(1000)], start_ms=0).empty


def test_the_sketch_finds_the_pairs_that_all_correlations_find():
    rng = np.random.default_rng(0)
    originals = rng.standard_normal((300, 200))
    noise = np.linspace(0.05, 0.13, 300)[:, None] * rng.standard_normal((300, 200))
    values = np.vstack([originals, originals + noise])
    expected = np.flatnonzero((np.tril(np.corrcoef(values), -1) > 0.995).any(axis=1))
    assert 100 < len(expected) < 300
    assert findings(values, start_ms=0).row.tolist() == expected.tolist()


def test_real_responses_raise_no_false_alarm_of_damage(real_data):
    for name in ("human-syllables", "hearing-loss"):
        assert set(check_quality(read(real_data / name / "responses.csv")).check) <= {"low_snr"}
