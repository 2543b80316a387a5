"""Small files in each device's format, with made-up patients in their headers."""

import struct

import numpy as np

PERSONAL = ("Zzlastname", "Qqfirstname", "PAT-99817", "17/03/1987")
LAST, FIRST, NUMBER, BORN = PERSONAL
MARKS = (6.7, 7.6, 18.5, 22.6, 31.1, 39.6, 48.3)


def wave(n_samples, seed=0):
    """Smooth noise of about half a microvolt, to the four decimals that devices write."""
    noise = np.random.default_rng(seed).standard_normal(n_samples + 3)
    return np.convolve(noise, np.full(4, 0.25), "valid").round(4)


def _text(rows, delimiter):
    lines = (
        delimiter.join(f'"{cell}"' if isinstance(cell, str) else f"{cell:g}" for cell in row)
        for row in rows
    )
    return ("\r\n".join(lines) + "\r\n").encode()


def biologic_plain(values, *, marks=MARKS, transducer="Insert Earphone (ER3)", points=None):
    rows = [
        [NUMBER, LAST, FIRST, BORN, "F", "1/1/2001 9:00:00 AM"],
        ["AEP", "9:00", "1", "64.0", str(points or len(values)), "-10.0", "0.0", LAST],
        ["Left", transducer, rf"Custom: C:\Users\{FIRST}\da.wav", "Alternating", "80 dB", "10.9"],
        ["Chan 1 Bank 1", *map(str, marks), "", "", ""],
        [],
        *([value] for value in values),
    ]
    return _text(rows, "\t")


def biologic_captioned(records, stimuli=("ba", "da", "ga")):
    """Each record maps (channel, bank) to its samples."""
    rows = []
    for banks, stimulus in zip(records, stimuli, strict=False):
        names = [f"Chan {channel} Bank {bank}" for channel, bank in banks]
        samples = np.array(list(banks.values())).T
        rows += [
            ["Patient ID", "Last Name", "First Name", "Birth Date", "Sex", "Test Date"],
            [NUMBER, LAST, FIRST, BORN, "F", "01/01/01 9:00:00 AM"],
            ["Test Type", "Start Time", "Channels", "Epoch (ms)", "Points", "Pre/Post Time(ms)"],
            ["AEP", "9:00", "1", "64.0", str(len(samples)), "-10.0", "0.0", f"{FIRST}, asleep"],
            ["Ear", "Transducer", "Stimulus", "Polarity", "Intensity", "Rate"],
            ["Right", "Insert Earphone (ER3)", rf"Custom: C:\{LAST}\{stimulus}.wav", "Alt", "80"],
            ["Channel", "Bank", "Averages", "Rejected"],
            *([str(channel), str(bank), "500", "3"] for channel, bank in banks),
            [],
            ["Latency(ms)", "V", "A", "C"],
            [names[-1], "6.5", "7.5", ""],
            [],
            ["Amplitude(uV)", "V", "A", "C"],
            [names[-1], "0.2", "-0.3", ""],
            [],
            names,
            *samples.tolist(),
            [],
        ]
    return _text(rows, ",")


def neuroscan(channels, *, rate=10000, start_s=-0.01, stop_s=None, sweeps=200):
    """``channels`` maps labels to microvolts, stored with baseline 3 and calibration 2."""
    points = len(next(iter(channels.values())))
    header = bytearray(b"Version 3.0".ljust(900, b"\0"))
    header[21:141] = " ".join(PERSONAL).encode().ljust(120, b"\0")
    struct.pack_into("<HH", header, 368, points, len(channels))
    struct.pack_into("<H", header, 376, round(rate))
    struct.pack_into("<ff", header, 505, start_s, stop_s or start_s + points / rate)
    for label in channels:
        entry = bytearray(label.encode().ljust(75, b"\0"))
        struct.pack_into("<H", entry, 15, sweeps)
        struct.pack_into("<h", entry, 47, 3)
        struct.pack_into("<f", entry, 71, 2.0)
        header += entry
    for values in channels.values():
        header += bytes(5) + (values * sweeps / 2 + 3).astype("<f4").tobytes()
    return bytes(header)


def smartep(averages, periods_us, zero=200):
    keys = {"Identifier:": NUMBER, "File Name:": LAST, "Comment:": BORN, "Ear:": "L"}
    keys |= {"Channel:": 1, "Sweeps:": 1000, "Zero Position:": zero}
    rows = [key + f",{value},,,,," * len(averages) for key, value in keys.items()]
    rows.append("Smp. Period:" + "".join(f",{period},,,,," for period in periods_us))
    names = ",Average:,Average(uV):,Buffer1:,Buffer1(uV):,Buffer2:,Buffer2(uV):"
    rows.append("Data Pnt:" + names * len(averages))
    for point, values in enumerate(np.transpose(averages), start=1):
        cells = "".join(f",1,{v:.4f},2,{1.5 * v:.5f},3,{0.5 * v:.5f}" for v in values)
        rows.append(f"{point:4}{cells}")
    return "\n".join(rows).encode()


def write_mat73(path, variables):
    """MATLAB's HDF5 layout: a 512-byte preamble, transposed arrays, and a class on each."""
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            dataset = file.create_dataset(name, data=np.atleast_2d(value).T.astype(float))
            dataset.attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
