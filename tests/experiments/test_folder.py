"""The result folder under the rules of Windows, acted out."""

from pathlib import Path, PureWindowsPath

import pytest

from skabr.experiments.results import folder
from skabr.recordings import DataWarning, InputError


def write(path, text):
    with folder.new_folder(path, replace_earlier=True) as new:
        (new.draft / "run.json").write_text(text)
    return new.final


@pytest.fixture
def held(monkeypatch):
    """Renaming fails while the function that the test gives says that the folder is held."""
    rename = Path.rename

    def install(is_held):
        def guarded(source, target):
            if is_held(source):
                raise PermissionError(13, "Access is denied")
            return rename(source, target)

        monkeypatch.setattr(Path, "rename", guarded)
        monkeypatch.setattr(folder, "_PAUSES", (0, 0, 0))

    return install


def test_an_earlier_result_that_is_open_in_a_program_costs_neither_result(tmp_path, held):
    earlier = write(tmp_path / "r", "earlier")
    held(lambda source: source == earlier)
    with pytest.warns(DataWarning, match="cannot be moved aside"):
        later = write(tmp_path / "r", "later")
    assert [(each / "run.json").read_text() for each in (earlier, later)] == ["earlier", "later"]


def test_a_virus_scanner_is_waited_for(tmp_path, held):
    scanning = iter([True, True, False])
    held(lambda source: next(scanning))
    assert write(tmp_path / "r", "whole") == tmp_path / "r"


def test_names_that_windows_forbids_are_refused_before_the_work():
    for fine in (r"C:\console\run 1", r"\\lab\share\r", r"\\?\C:\r", r"..\r"):
        folder._check_names(PureWindowsPath(fine))
    for wrong in (r"C:\r\12:30", r"results\CON", "aux.1", "why?"):
        with pytest.raises(InputError, match="Windows allows no folder"):
            folder._check_names(PureWindowsPath(wrong))
