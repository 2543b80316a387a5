"""The examples of the README and the manual, run as a reader would type them."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from cohorts import BARE_FLAGS, with_columns, write_table
from device_files import neuroscan
from matplotlib import pyplot

from skabr.experiments.study.settings import Study
from skabr.recordings import simulate
from skabr.recordings.formats.options import Options

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(python|yaml|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# These serve until stopped, or need the network; other tests run them on loopback.
ELSEWHERE = ("skabr ui", "--scheduler", "--data human-syllables")


@pytest.fixture
def readers_files(tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "")  # an example sets it; this takes that back
    monkeypatch.setattr("mlflow.tracking._tracking_service.utils._tracking_uri", None)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # other tests have the other cores
    data = simulate("stuttering", n_subjects=12, sfreq=5000)
    data = with_columns(data, age=np.arange(12) % 5 + 20)
    write_table(data, tmp_path / "responses.csv")
    write_table(data.select([0, 11]), tmp_path / "new.csv")
    data.meta.to_csv(tmp_path / "subjects.csv", index=False)
    (tmp_path / "exports").mkdir()
    for subject, values in zip(data.meta["subject"], data.waveforms.to_numpy(), strict=True):
        export = neuroscan({"Cz": values}, rate=5000, start_s=-0.015)
        (tmp_path / "exports" / f"{subject}.avg").write_bytes(export)
    yield
    pyplot.close("all")


def commands(kind, text):
    if kind == "yaml":
        Path("example.yaml").write_text(text)
        return ["skabr run example.yaml --data responses.csv --target group"]
    lines = [line for line in text.splitlines() if line.startswith("skabr ")]
    return [line for line in lines if not any(words in line for words in ELSEWHERE)]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text())], ids=lambda page: page.stem
)
def test_the_examples_of_a_page_run(page, skabr, readers_files):
    names = {}
    for kind, text in EXAMPLE.findall(page.read_text()):
        if kind == "python":
            exec(compile(text, page.name, "exec"), names)
            continue
        for line in commands(kind, text):
            words = shlex.split(line, comments=True)[1:]
            code, printed = skabr(*words, *(BARE_FLAGS if words[0] == "run" else ()))
            assert code == 0, f"{line}\n{printed}"


def test_every_link_leads_to_a_file_and_a_heading():
    for page in [*PAGES, ROOT / "CONTRIBUTING.md"]:
        for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
                assert anchor in slugs, (page.name, file, anchor)


@pytest.mark.parametrize(("page", "settings"), [("study", Study), ("formats", Options)])
def test_the_reference_has_every_key(page, settings):
    text = (ROOT / "docs" / f"{page}.md").read_text()
    assert [key for key in settings.model_fields if f"`{key}`" not in text] in ([], ["continuous"])
