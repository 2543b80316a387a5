"""Time and peak memory of the command when it refuses input that is past a limit."""

import os
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

SKABR = [sys.executable, "-c", "from skabr.experiments.cli import main; main()"]
ALIASES = ", ".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12))
STUDIES = {
    "aliases": f"read: {{a0: &a0 [x], {ALIASES}}}",
    "nesting": "read: " + "[" * 400_000,
    "values": "only: [" + "1," * 400_000 + "]",
    "permutations": "permutations: 1000000000",
}
# Each part is a piece of text, and how many million times it repeats.
MODELS = {
    "unpacked": {"schema.json": ("{}", 0), "a.npy": ("\0", 600)},
    "schema values": {"schema.json": ("[],", 16)},
    "schema nesting": {"schema.json": ("[", 2)},
}


def refuse(name: str, *arguments: object) -> None:
    start = time.perf_counter()
    with subprocess.Popen([*SKABR, *map(str, arguments)], stderr=subprocess.PIPE, text=True) as run:
        message, usage = run.stderr.read(), os.wait4(run.pid, 0)[2]
    seconds, cpu = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
    print(f"{name:15}{seconds:5.1f} s{cpu:5.1f} s CPU{usage.ru_maxrss / 1e3:5.0f} MB  {message}")


with tempfile.TemporaryDirectory() as folder:
    study, model = Path(folder, "study.yaml"), Path(folder, "model.skops")
    refuse("(a typing slip)", "run", "clasify")
    for name, text in STUDIES.items():
        study.write_text(text)
        refuse(name, "run", study)
    for name, parts in MODELS.items():
        with zipfile.ZipFile(model, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for part, (piece, millions) in parts.items():
                with archive.open(part, "w") as file:
                    for _ in range(millions):
                        file.write(piece.encode() * 1_000_000)
        refuse(name, "predict", model, "new.csv")
