import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
from device_files import wave

from skabr.recordings import InputError, load_human_syllables, public, read


@pytest.fixture
def serve(monkeypatch, tmp_path):
    """Make a folder on loopback the source, and give the function that shuts it down."""
    monkeypatch.setenv("SKABR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(SimpleHTTPRequestHandler, "log_message", lambda *_: None)
    server = HTTPServer(("127.0.0.1", 0), SimpleHTTPRequestHandler)
    monkeypatch.setattr(public, "_SOURCE", f"http://127.0.0.1:{server.server_port}/")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()

    def stop():
        server.shutdown()
        server.server_close()

    def start(folder):
        server.RequestHandlerClass = partial(SimpleHTTPRequestHandler, directory=folder)
        return stop

    yield start
    stop()


@pytest.fixture
def source(monkeypatch, tmp_path):
    np.save(tmp_path / "ba.npy", [1e-6 * wave(50), 1e-6 * wave(50, 1)])
    checksum = hashlib.sha256((tmp_path / "ba.npy").read_bytes()).hexdigest()
    monkeypatch.setattr(public, "_FILES", {"ba": ("ba.npy", checksum)})
    return tmp_path


def test_the_pinned_files_give_the_real_table(serve, real_data, capfd):
    serve(real_data / "human-syllables/original")
    data, table = read("human-syllables"), read(real_data / "human-syllables/responses.csv")
    assert data.meta.equals(table.meta)
    assert data.axis == table.axis
    np.testing.assert_allclose(data.waveforms, table.waveforms, rtol=1e-5)
    assert "Cheng" in data.notes[0]
    assert capfd.readouterr() == ("", "")


def test_the_cache_serves_offline_but_not_when_damaged(serve, source):
    stop = serve(source)
    first = load_human_syllables()
    stop()
    assert load_human_syllables().fingerprint() == first.fingerprint()
    (source / "cache/human-syllables/ba.npy").write_bytes(b"damaged")
    with pytest.raises(InputError, match=r"ba\.npy could not be downloaded.*connection"):
        load_human_syllables()


def test_a_changed_source_is_discarded(serve, source):
    serve(source)
    np.save(source / "ba.npy", np.zeros((2, 50)))
    with pytest.raises(InputError, match="wrong checksum"):
        load_human_syllables(source / "elsewhere")
    assert not list((source / "elsewhere").iterdir())
