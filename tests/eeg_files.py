"""Write a simulated trace as each format of raw EEG, with a made-up patient in the header."""

import datetime
import struct

import numpy as np

NAME, NUMBER, BORN = "Zaphodine", "8675309", "1971"
PERSONAL = (NAME, NUMBER, BORN)
STEP_UV = 1 / 32


def montage(trace):
    """Cz and A1, which share a hum that the reference removes, and each trigger's code."""
    hum = 200 * np.sin(2 * np.pi * 150 * np.arange(len(trace.values)) / trace.sfreq)
    return np.array([trace.values + hum, hum]), np.where(trace.polarities > 0, 1, 2)


def trigger_line(trace):
    line = np.zeros(len(trace.values), dtype=np.int32)
    line[trace.onsets] = montage(trace)[1]
    return line


def edf_header(labels, n_records, samples_a_second, bits):
    """Records of one second. The last channel holds the triggers."""
    top, n = 2 ** (bits - 1) // 2, len(labels)
    counts = np.broadcast_to(samples_a_second, n)
    fixed = [
        (f"{NUMBER} F 02-MAY-{BORN} {NAME}", 80),
        (f"Startdate 02-MAR-2020 {NUMBER} X {NAME}", 80),
        ("02.03.20", 8),
        ("10.00.00", 8),
        (256 * (n + 1), 8),
        ("24BIT" if bits == 24 else "", 44),
        (n_records, 8),
        (1, 8),
        (n, 4),
    ]
    physical = [round(top * STEP_UV)] * (n - 1) + [top]
    each = [
        (labels, 16),
        ([""] * n, 80),
        (["uV"] * (n - 1) + ["Boolean"], 8),
        ([-limit for limit in physical], 8),
        (physical, 8),
        ([-top] * n, 8),
        ([top] * n, 8),
        ([""] * n, 80),
        (counts, 8),
        ([""] * n, 32),
    ]
    cells = fixed + [(value, width) for values, width in each for value in values]
    mark = b"\xffBIOSEMI" if bits == 24 else b"0       "
    return mark + "".join(f"{value:<{width}}" for value, width in cells).encode()


def edf_records(counts, sfreq, bits):
    """Integers of shape (channels, samples), padded to whole seconds."""
    padded = np.pad(counts, ((0, 0), (0, -counts.shape[1] % sfreq)))
    records = np.ascontiguousarray(padded.reshape(len(counts), -1, sfreq).swapaxes(0, 1), "<i4")
    return records.view(np.uint8).reshape(-1, 4)[:, : bits // 8].tobytes()


def write_edf(trace, folder, bits=16, line=None):
    sfreq = round(trace.sfreq)
    line = trigger_line(trace) if line is None else line
    if bits == 24:
        line = line | 0x110000  # BioSemi's own status bits
    counts = np.vstack([np.round(montage(trace)[0] / STEP_UV), line])
    header = edf_header(["Cz", "A1", "Status"], -(-counts.shape[1] // sfreq), sfreq, bits)
    path = folder / ("s01.bdf" if bits == 24 else "s01.edf")
    path.write_bytes(header + edf_records(counts, sfreq, bits))
    return path


def write_bdf(trace, folder, line=None):
    return write_edf(trace, folder, 24, line)


def write_brainvision(trace, folder):
    import pybv

    values, codes = montage(trace)
    pybv.write_brainvision(
        data=values * 1e-6,
        sfreq=trace.sfreq,
        ch_names=["Cz", "A1"],
        fname_base="s01",
        folder_out=folder,
        events=np.column_stack([trace.onsets, codes]),
    )
    with (folder / "s01.vhdr").open("a", encoding="utf-8") as header:
        header.write(f"\nPatient {NAME} {NUMBER} {BORN}\n")
    with (folder / "s01.vmrk").open("a", encoding="utf-8") as markers:
        markers.write(f"Mk{len(codes) + 1}=Comment,{NAME} is asleep,9,1,0\n")
    return folder / "s01.vhdr"


def as_raw(trace, first_samp=0):
    import mne

    info = mne.create_info(["Cz", "A1", "STI 014"], trace.sfreq, ["eeg", "eeg", "stim"])
    birthday = datetime.date(int(BORN), 5, 2)
    info["subject_info"] = {"last_name": NAME, "his_id": NUMBER, "birthday": birthday}
    values = np.vstack([montage(trace)[0] * 1e-6, trigger_line(trace)])
    return mne.io.RawArray(values, info, first_samp=first_samp, verbose="error")


def write_fif(trace, folder):
    as_raw(trace, first_samp=1234).save(folder / "s01.fif", verbose="error")
    return folder / "s01.fif"


def write_eeglab(trace, folder, **changes):
    from scipy.io import savemat

    values, codes = montage(trace)
    values.T.astype("<f4").tofile(folder / "s01.fdt")
    events = np.rec.fromarrays([codes * 1.0, trace.onsets + 1.0], names="type,latency")
    eeg = {
        "subject": NAME,
        "comments": f"{NUMBER} {BORN}",
        "data": "s01.fdt",
        "nbchan": 2,
        "pnts": values.shape[1],
        "trials": 1,
        "srate": trace.sfreq,
        "xmin": 0.0,
        "chanlocs": np.rec.fromarrays([["Cz", "A1"]], names="labels"),
        "event": events,
    }
    savemat(folder / "s01.set", {"EEG": eeg | changes}, appendmat=False)
    return folder / "s01.set"


def write_neuroscan(trace, folder, bits=32, stated_samples=None):
    values, codes = montage(trace)
    samples = np.round(values.T / STEP_UV).astype(f"<i{bits // 8}").tobytes()
    header = bytearray(900 + 2 * 75)
    struct.pack_into("21s100s20s", header, 0, b"Version 3.0", NUMBER.encode(), NAME.encode())
    struct.pack_into("<H4xH", header, 370, 2, round(trace.sfreq))
    struct.pack_into("<i", header, 864, stated_samples or values.shape[1])
    struct.pack_into("<i", header, 886, len(header) + len(samples))
    for number, label in enumerate([b"Cz", b"A1"]):
        struct.pack_into("<10s49xf8xf", header, 900 + 75 * number, label, 204.8, STEP_UV)
    offsets = len(header) + (trace.onsets + 1) * 2 * bits // 8
    events = b"".join(struct.pack("<H2xl", *pair) for pair in zip(codes, offsets, strict=True))
    path = folder / "s01.cnt"
    path.write_bytes(header + samples + struct.pack("<Bll", 1, len(events), 0) + events)
    return path


def write_gtec(trace, folder):
    import h5py

    values, codes = montage(trace)
    channels = "".join(
        f"<ChannelProperties><ChannelName>{name}</ChannelName></ChannelProperties>"
        for name in ("Cz", "A1")
    )
    task = (
        f"<AcquisitionTaskDescription><SamplingFrequency>{trace.sfreq:g}</SamplingFrequency>"
        f"<ChannelProperties>{channels}</ChannelProperties></AcquisitionTaskDescription>"
    )
    with h5py.File(folder / "s01.hdf5", "w") as file:
        file["RawData/Samples"] = values.T.astype("f4")
        file["RawData/AcquisitionTaskDescription"] = np.array([task.encode()])
        file["RawData/SubjectDescription"] = np.array([" ".join(PERSONAL).encode()])
        # Both edges of each pulse.
        file["AsynchronData/Time"] = (trace.onsets[:, None] + [1, 9]).reshape(-1, 1)
        file["AsynchronData/TypeID"] = codes.repeat(2)[:, None]
        file["AsynchronData/Value"] = np.tile([1, 0], len(codes))[:, None]
    return folder / "s01.hdf5"


WRITERS = {
    "bdf": write_bdf,
    "edf": write_edf,
    "brainvision": write_brainvision,
    "eeglab": write_eeglab,
    "fif": write_fif,
    "neuroscan": write_neuroscan,
    "gtec": write_gtec,
}
