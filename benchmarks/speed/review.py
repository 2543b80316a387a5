"""How quickly the page of ``skabr review`` answers in a browser, for a small and a large cohort."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.internals import accept_every_pick
from benchmarks.speed._timing import SKABR
from skabr.recordings import simulate

DATA = "simulated"
QUICK = {"recordings": (10, 20), "presses": 3}
_KEYS = {"show the next recording": "j", "move a wave and save": "Shift+ArrowRight"}
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
_DRAWN = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"


def measure(seed=0, recordings=(60, 2000), presses=21):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_QUIET)
        return {n: _times(browser, _table(Path(folder), n, seed), presses) for n in recordings}


def _table(folder, n, seed):
    people = simulate("stuttering", n_subjects=30, sfreq=12000, seed=seed).waveforms
    rows = people.iloc[np.arange(n) // 2 % 30].reset_index(drop=True)
    rows += np.random.default_rng(seed).normal(0, 0.08, rows.shape)
    meta = pd.DataFrame({"subject": np.arange(n) // 2, "ear": np.resize(["right", "left"], n)})
    pd.concat([meta, rows.round(4)], axis=1).to_csv(path := folder / f"{n}.csv", index=False)
    accept_every_pick(path)
    return path


def _times(browser, path, presses):
    page = browser.new_page(viewport={"width": 1366, "height": 768})

    def seconds(action, *arguments):
        start = time.perf_counter()
        action(*arguments)
        page.wait_for_selector("body[aria-busy=false]")
        page.evaluate(_DRAWN)
        return time.perf_counter() - start

    start, command = time.perf_counter(), [*SKABR, "review", str(path), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            seconds(page.goto, next(line for line in server.stdout if line.startswith("http")))
            found = {"start the command and load the page (once)": time.perf_counter() - start}
            for what, key in _KEYS.items():
                found[what] = np.median([seconds(page.keyboard.press, key) for _ in range(presses)])
        finally:
            server.kill()
    return found
