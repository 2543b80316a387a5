"""Peak memory for averaging 30 minutes of simulated 32-channel EEG at 16 kHz, beside MNE's own way.

Needs 3 GB in the temporary folder, which is emptied afterwards, and Linux or macOS.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from eeg_files import STEP_UV, edf_header, edf_records, montage, trigger_line

SFREQ, MINUTES, N_CHANNELS = 16_000, 30, 32
LOOP_SECONDS = 20


def write_recording(path):
    """The same 20 seconds over and over, which changes nothing in the cost of reading."""
    from skabr.recordings.simulator import simulate_trace

    trace = simulate_trace("da", n_sweeps=76, sfreq=SFREQ)
    active, reference = np.round(montage(trace)[0] / STEP_UV)
    counts = np.vstack([active, *[reference] * (N_CHANNELS - 1), trigger_line(trace)])
    loop = edf_records(counts, SFREQ, 24)
    assert len(loop) == 3 * len(counts) * SFREQ * LOOP_SECONDS
    labels = ["Cz", *(f"A{number}" for number in range(1, N_CHANNELS)), "Status"]
    with path.open("wb") as file:
        file.write(edf_header(labels, 60 * MINUTES, SFREQ, 24))
        for _ in range(60 * MINUTES // LOOP_SECONDS):
            file.write(loop)


def with_skabr(path):
    from skabr.recordings.continuous import read_continuous

    data = read_continuous(path, reference="A1", triggers={"da": [1, 2]})
    return data.waveforms.to_numpy()[0], data.meta.n_kept[0]


def with_mne(path):
    """The same steps, loading only the three channels that they need."""
    import mne

    mne.set_log_level("error")
    raw = mne.io.read_raw_bdf(path, include=["Cz", "A1", "Status"], preload=True)
    events = mne.find_events(raw, shortest_event=1, mask=0xFFFF)
    raw.set_eeg_reference(["A1"]).pick("Cz")
    raw.filter(70, 2000, method="iir", iir_params={"order": 2, "ftype": "butter"})
    epochs = mne.Epochs(raw, events, tmin=-0.015, tmax=0.2 - 1 / SFREQ, baseline=None, preload=True)
    epochs.drop(np.abs(epochs.get_data()).max(axis=(1, 2)) > 35e-6)
    return np.mean([1e6 * epochs[code].average().data[0] for code in "12"], axis=0), len(epochs)


def measured(work, path):
    result = work(path)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result, peak * (1 if sys.platform == "darwin" else 1024) / 1e6, time.process_time()


def in_new_process(work, path):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(measured, (work, path))


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "simulated.bdf"
        in_new_process(write_recording, path)
        print(f"{path.stat().st_size / 1e9:.2f} GB of BDF")
        responses = []
        for work in (with_skabr, with_mne):
            (response, n_kept), megabytes, seconds = in_new_process(work, path)
            responses.append(response)
            print(f"{work.__name__}: {n_kept} sweeps, peak {megabytes:.0f} MB, {seconds:.1f} s")
    print(f"The responses differ by at most {np.ptp(responses, axis=0).max():.1g} µV")


if __name__ == "__main__":
    main()
