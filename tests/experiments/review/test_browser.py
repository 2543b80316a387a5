"""The review in a real browser."""

import re
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from cohorts import BARE_FLAGS, noise, with_columns, write_table
from processes import SKABR, running
from reviews import EARLY_MS, Rater, clinic, lines_of, values_of, write_exports

from skabr.experiments import load_results
from skabr.experiments.review.server import start_server

# What is left of a 1366 × 768 screen beside the browser's own bars.
LAPTOP = {"width": 1366, "height": 640}


class Page:
    """A tab, which must stay silent and ask for nothing but its own server."""

    def __init__(self, browser, address):
        self.tab, self.problems = browser.new_page(viewport=LAPTOP), []
        home = address.partition("?")[0]
        for name in ("console", "pageerror", "dialog"):
            self.tab.on(name, lambda event: self.problems.append(str(event)))
        self.tab.on("request", lambda r: r.url.startswith(home) or self.problems.append(r.url))
        self.tab.goto(address)
        self.settle()

    def settle(self):
        self.tab.wait_for_selector("body[aria-busy=false], dialog[open]", state="attached")

    def press(self, *keys):
        for key in keys:
            self.tab.keyboard.press(key)
            self.settle()

    def enter(self, text, *keys):
        """Fill in the open dialog, and wait until it has been saved."""
        self.tab.wait_for_selector("dialog[open]")
        self.tab.keyboard.type(text)
        for key in (*keys, "Enter"):
            self.tab.keyboard.press(key)
        self.tab.wait_for_selector("body[aria-busy=false]")

    def text(self, selector):
        return self.tab.inner_text(selector)

    def wave(self, name):
        """The latency and the state in the table of waves."""
        _, latency, *_, state = self.tab.locator(f"#waves [data-wave={name}]").all_inner_texts()
        return np.nan if latency == "–" else float(latency), state

    def x_of(self, name):
        box = self.tab.locator(f".marker[data-wave={name}] b").bounding_box()
        return box["x"] + box["width"] / 2

    def drag(self, name, to_ms):
        """The markers of V and O give the scale of the time axis."""
        box = self.tab.locator(f".marker[data-wave={name}] b").bounding_box()
        pixels = (self.x_of("O") - self.x_of("V")) / (self.wave("O")[0] - self.wave("V")[0])
        x, y, mouse = self.x_of(name), box["y"] + 8, self.tab.mouse
        mouse.move(x, y)
        mouse.down()
        mouse.move(x + pixels * (to_ms - self.wave(name)[0]), y, steps=3)
        mouse.up()
        self.settle()


@contextmanager
def command(*words):
    with running(
        *SKABR, "review", *words, "--no-browser", stdout=subprocess.PIPE, text=True
    ) as server:
        yield next(line for line in server.stdout if line.startswith("http")).strip()


@contextmanager
def served(path):
    server, address = start_server(Rater(path).desk)
    threading.Thread(target=server.serve_forever, args=[0.02]).start()
    try:
        yield address
    finally:
        server.shutdown()


def test_from_a_folder_of_exports_to_a_study_that_shows_the_changes(browser, skabr):
    write_exports(clinic())
    before = {file: file.read_bytes() for file in Path("exports").iterdir()}
    with command("exports") as address:  # leaving this block kills the server
        page = Page(browser, address)
        assert not re.search(r"[PC]0\d|PDS|fluent", page.tab.content().replace(address[-32:], ""))
        assert page.tab.evaluate("document.documentElement.scrollHeight") <= LAPTOP["height"]
        assert page.tab.evaluate("document.documentElement.scrollWidth") <= LAPTOP["width"]
        page.drag("V", EARLY_MS + 0.3)
        assert page.wave("V") == (pytest.approx(EARLY_MS, abs=0.08), "✓ marked")
        page.press("3", "x", "Enter", "e")
        page.enter("jaw clenching")
        assert not page.problems
    page.press("k")
    assert "has stopped" in page.text("#problem")

    assert skabr("init", "exports")[0] == 0
    with served("study.yaml") as address:
        page = Page(browser, address)
        assert page.text("#progress-text") == "2 of 16 recordings done"
        page.press("k")
        assert "excluded: jaw clenching" in page.text("#remarks")
        page.press("k")
        assert [page.wave(name)[1] for name in "VAC"] == ["✓ marked", "✓ accepted", "✓ absent"]
        latency, slope = page.wave("V")[0], float(page.text("#slope").split()[2])
    assert all(file.read_bytes() == content for file, content in before.items())

    code, printed = skabr("run", "study.yaml", "--only", "peaks", "--out", "result", *BARE_FLAGS)
    assert code == 0, printed
    results, edits = load_results("result"), lines_of("exports/edits.csv").set_index("action")
    marked, excluded = edits.loc["mark"], edits.loc["exclude recording"]
    found = values_of(results, f"{marked['participant']} ({marked['ear']} ear, {marked['file']})")
    assert found.loc["latency_V", "value"] == pytest.approx(latency, abs=0.006)
    assert found.loc["va_slope", "value"] == pytest.approx(slope, abs=0.001)
    assert found.loc["absent_C", "value"] == 1 and set(found["source"]) == {"marked by a person"}
    assert not results.features["recording"].str.contains(excluded["file"]).any()
    assert results.table("flow")["step"].tolist() == ["Read", "Excluded: jaw clenching", "Analysed"]
    assert "blind to the participants" in results.report.read_text("utf-8")


def test_the_keyboard_alone_does_everything_and_two_tabs_do_not_clash(browser):
    write_table(with_columns(clinic(), latency_V=6.0, latency_A=7.8), "data.csv")
    with served("data.csv") as address:
        page, other = Page(browser, address), Page(browser, address)
        pick, width = page.wave("V")[0], page.x_of("A") - page.x_of("V")
        page.press("Shift+ArrowRight")
        assert page.wave("V")[0] == pytest.approx(pick + 0.2, abs=0.011)
        page.press("m")
        assert page.wave("V") == (6.0, "✓ marked")
        page.press("ArrowRight")
        assert page.wave("V")[0] == pytest.approx(pick, abs=0.08)
        page.press("Enter", "u", "u", "u", "Control+z")
        assert page.wave("V") == (pick, "automatic") and lines_of("data-edits.csv").empty
        page.press("+", "+")
        assert page.x_of("A") - page.x_of("V") == pytest.approx(4 * width, rel=0.02)

        page.press("x")
        other.press("Enter")
        assert "another tab" in other.text("#problem") and other.wave("V")[1] == "✓ absent"
        other.press("ArrowDown", "x")
        assert lines_of("data-edits.csv")["wave"].tolist() == ["V", "A"]

        page.press("/")
        page.tab.keyboard.type("participant 3, left")
        assert page.tab.locator(".entry").count() == 1
        page.press("Enter", "e")
        page.enter("asleep", "Tab", "ArrowDown")
        assert page.text("#name") == "Participant 3, left ear"
        assert "Excluded (2)" in page.text("#filter")
        page.press("e")
        assert "Excluded (0)" in page.text("#filter") and not page.problems


def test_named_waves_and_users_text_after_unblinding(browser):
    trap = "<img src=x onerror=alert(1)>"
    data = noise()
    write_table(with_columns(data, subject=trap + data.meta["subject"]), "data.csv")
    with served("data.csv") as address:
        page = Page(browser, address)
        page.tab.click("#no-waves button")
        page.tab.wait_for_selector("dialog[open]")
        page.enter("")
        names = page.tab.locator("#waves th[data-wave]").all_inner_texts()
        page.tab.keyboard.type(f"pn{trap}")  # without waiting for the dialog
        page.enter("")
        assert len(names) == 6 and page.wave(names[0])[1] == "✓ marked"
        page.tab.click("#toggle-blind")
        page.tab.click("#unblind-dialog [value=ok]")
        page.tab.wait_for_selector("body[aria-busy=false]")
        assert page.text("#name").startswith(trap) and f"Note: {trap}" in page.text("#remarks")
        assert page.text("#blinding") == "Not blind: you have seen the names"
        assert page.tab.locator("img").count() == 0 and not page.problems
