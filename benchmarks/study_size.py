"""CPU time and peak memory of a whole study of two simulated groups, at 27 and 270 subjects.

Run: python benchmarks/study_size.py [permutations, 20]

It is `skabr run stuttering` on one core with an empty cache. Linux and macOS only.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

SKABR = Path(sys.executable).with_name("skabr")


def main(permutations="20"):
    for n_subjects in (27, 270):
        with tempfile.TemporaryDirectory() as folder:
            command = [SKABR, "run", "stuttering", "--jobs", "1", "--permutations", permutations]
            command += ["--set", f"simulate.n_subjects={n_subjects}"]
            environment = os.environ | {"SKABR_CACHE": str(Path(folder, "cache"))}
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            process = subprocess.Popen(command, cwd=folder, env=environment, **quiet)
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"The study of {n_subjects} subjects failed.")
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        seconds = usage.ru_utime + usage.ru_stime
        print(f"{n_subjects} simulated subjects: {seconds:.0f} s, {megabytes:.0f} MB", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
