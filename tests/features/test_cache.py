import numpy as np
import pytest
from cohorts import noise

from skabr.features import WindowedRQA, cached_features, store
from skabr.features.store import ArrayStore


@pytest.fixture
def computed(monkeypatch):
    """The number of rows in each real computation."""
    sizes, real = [], WindowedRQA._transform
    monkeypatch.setattr(WindowedRQA, "_transform", lambda s, v: sizes.append(len(v)) or real(s, v))
    return sizes


def extract(folder, rows, **params):
    with cached_features(folder):
        return WindowedRQA(**params).fit_transform(rows)


def test_the_disk_is_keyed_by_data_parameters_and_code(tmp_path, computed, monkeypatch):
    rows = noise().waveforms
    first = extract(tmp_path, rows)
    np.testing.assert_array_equal(extract(tmp_path, rows), first)
    assert sum(computed) == 12
    extract(tmp_path, rows, dimension=3)
    extract(tmp_path, noise(seed=1).waveforms)
    extract(tmp_path, rows.rename(columns=lambda time: time / 2))
    monkeypatch.setattr(store, "code_version", lambda: "a later one")
    extract(tmp_path, rows)
    assert sum(computed) == 5 * 12


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-40], lambda b: b[:600] + b"xx" + b[602:]]
)
def test_a_damaged_entry_is_computed_again(tmp_path, computed, damage):
    rows = noise().waveforms
    first = extract(tmp_path, rows)
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    np.testing.assert_array_equal(extract(tmp_path, rows), first)
    assert sum(computed) == 24


def test_the_store_is_bounded_and_spares_other_files(tmp_path):
    (tmp_path / "thesis.docx").write_bytes(bytes(90_000))
    bounded = ArrayStore(tmp_path, max_bytes=30_000)
    for number in range(10):
        bounded.save(str(number), {"x": np.zeros(1000)})
    assert 10_000 < sum(file.stat().st_size for file in tmp_path.glob("*.skabr-*")) <= 30_000
    assert (tmp_path / "thesis.docx").exists()


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path):
    (tmp_path / "file").touch()
    rows = noise().waveforms
    np.testing.assert_array_equal(
        extract(tmp_path / "file" / "x", rows), WindowedRQA().fit_transform(rows)
    )
