"""What a rater is told, and what the file records of them."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import SimpleQueue

import numpy as np
import pytest
from cohorts import noise, with_columns, write_table
from reviews import EARLY_MS, TIMES, WAVES_MS, Rater, bump, clinic, lines_of, write_exports
from werkzeug.serving import BaseWSGIServer

from skabr.experiments.review import store
from skabr.experiments.review.desk import Conflict
from skabr.recordings import InputError

EDITS = Path("data-edits.csv")
MARKED = {f"latency_{wave}": ms for wave, ms in WAVES_MS.items()}


def rater_of(data, name=None, **settings):
    return Rater(write_table(data, "data.csv"), name, **settings)


def everything_told(rater):
    desk = rater.desk
    return json.dumps([desk.overview(), *map(desk.recording, rater.ids.values())])


def test_a_blind_rater_is_told_no_name_file_or_group():
    data = clinic()
    data.waveforms.iloc[15] = data.waveforms.iloc[0]  # the check's own message names the original
    write_exports(data)
    rater, secrets = Rater("exports"), r"[PC]0\d|_[RL]\.txt|PDS|fluent"
    assert not re.search(secrets, everything_told(rater))
    names = {recording_id: name for name, recording_id in rater.ids.items()}
    order = [names[entry["id"]] for entry in rater.desk.overview()["recordings"]]
    assert [name[:3] for name in order[::2]] == [name[:3] for name in order[1::2]]
    assert order not in (sorted(order), sorted(order, key=lambda name: name[1:]))
    rater.desk.set_blind(False)
    first = rater.desk.overview()["recordings"][0]
    shown = first["participant"], first["details"], first["group"]
    assert shown == ("C02", "left ear, C02_L.txt", "group fluent")


def test_the_ear_and_the_devices_marks_are_hidden_if_they_give_the_group_away():
    data = with_columns(clinic(), **MARKED)
    assert re.search('right ear.*"device": {"A"|"device": {"V"', everything_told(rater_of(data)))
    is_patient = data.meta["group"] == "PDS"
    data.meta.loc[~is_patient, list(MARKED)] = np.nan
    rater = rater_of(data.select(is_patient == (data.meta["ear"] == "left")))
    assert not re.search(r' ear|"device": {"', everything_told(rater))
    rater.decide("P01 left", V=EARLY_MS)
    assert lines_of(EDITS)["blind"].tolist() == ["yes"]


def test_seeing_the_names_cannot_be_undone():
    rater = rater_of(clinic())
    rater.decide("P01 left", V=EARLY_MS)
    rater.decide("C02 left", exclude_recording="noise")
    rater.desk.set_blind(False)
    again = Rater("data.csv")
    again.decide("P03 left", V=EARLY_MS)
    again.decide("C02 left", exclude_recording=None)
    Rater("data.csv", "2").decide("P05 left", V=EARLY_MS)
    assert lines_of(EDITS)[["participant", "action", "blind"]].to_numpy().tolist() == [
        ["", "unblind", "no"],
        ["C02", "seen", "no"],
        ["P01", "mark", "except the ear"],
        ["P03", "mark", "no"],
        ["P05", "mark", "except the ear"],
    ]


def test_a_review_of_one_group_is_not_blind():
    rater = rater_of(clinic(), where={"group": "PDS"})
    rater.decide("P01 left", V=EARLY_MS)
    assert rater.desk.overview()["whyNotBlind"] == "all recordings are of one group"
    assert lines_of(EDITS)["blind"].tolist() == ["no"]


@pytest.mark.parametrize(("first", "second"), [(None, "2"), (None, "AB"), ("AB", "CD")])
def test_a_second_rater_sees_nothing_of_the_first(first, second):
    one = rater_of(with_columns(clinic(), **MARKED), first)
    one.decide("P01 left", V=EARLY_MS, note="odd", exclude_participant="asleep")
    two = Rater("data.csv", second)
    state = two.state("P01 left")
    assert not any(state["decisions"].values()) and not state["device"]
    assert {entry["status"] for entry in two.desk.overview()["recordings"]} == {"not reviewed"}
    two.decide("P01 left", V=5.0)
    assert Rater("data.csv").state("P01 left")["decisions"]["wave V"] == EARLY_MS
    with pytest.raises(InputError, match="Only the first rater"):
        two.desk.name_waves([("P1", "peak", 6.6)])


def test_a_second_rater_who_begins_first_stays_the_second():
    rater_of(clinic(), "2").decide("P01 left", V=EARLY_MS)
    assert Rater("data.csv").state("P01 left")["decisions"]["wave V"] is None


def test_each_kind_of_doubt_is_flagged_on_its_recording_alone():
    data, rng = with_columns(clinic(), **MARKED), np.random.default_rng(1)
    data.meta.loc[[2, 4], list(MARKED)] = np.nan
    data.waveforms.iloc[0] += rng.normal(0, 0.04, len(TIMES))
    data.waveforms.iloc[2] = rng.normal(0, 0.015, len(TIMES))
    data.waveforms.iloc[4] += 0.4 * (bump(31.0) - bump(32.4))
    data.meta.loc[6, "latency_D"] += 1
    rater = rater_of(data)
    assert {name: flags for name in rater.ids if (flags := rater.flags(name))} == {
        "P01 right": {"noisy"},
        "C02 right": {"no response"},
        "P03 right": {"unusual latency"},
        "C04 right": {"far from mark"},
    }
    rater.decide("P03 right", E=31.0)
    assert not rater.flags("P03 right")


def test_repeats_are_of_the_same_ear_and_the_spectrum_is_in_microvolts():
    data = with_columns(clinic(4, ("right", "right", "left")), run=[1, 2, 1] * 4)
    data.waveforms.iloc[2] = 0.3 * np.sin(2 * np.pi * 0.4 * TIMES)
    rater = rater_of(data, preprocessing=[])
    right, left = rater.state("P01 right"), rater.state("P01 left")
    assert right["repeats"] == [data.waveforms.iloc[0].tolist()] and left["repeats"] == []
    peak = np.argmax(left["spectrum"])
    assert rater.desk.overview()["frequencies"][peak] == 400
    assert left["spectrum"][peak] == pytest.approx(0.3, rel=0.01)


def test_waves_of_another_stimulus_are_named_by_the_rater():
    rater = rater_of(noise())
    assert rater.desk.overview()["waves"] == []
    with pytest.raises(InputError, match="expected at 500 ms"):
        rater.desk.name_waves([("P1", "peak", 500.0)])
    assert not EDITS.exists()
    rater.desk.name_waves([("note", "trough", 20.0), ("P1", "peak", 10.0)])
    rater.decide("s00", P1=11.0, note="a note, and not the wave")
    with pytest.raises(InputError, match="P1 has been marked already"):
        rater.desk.name_waves([("P1", "trough", 10.0)])
    again = Rater("data.csv")
    assert [wave["name"] for wave in again.desk.overview()["waves"]] == ["P1", "note"]
    decisions = again.state("s00")["decisions"]
    assert (decisions["wave P1"], decisions["wave note"]) == (11.0, None)


def test_a_stale_page_overwrites_nothing():
    rater = rater_of(clinic())
    recording_id, stale = rater.ids["P01 left"], rater.state("P01 left")["decisions"]
    rater.decide("P01 left", V=EARLY_MS)
    with pytest.raises(Conflict):
        rater.desk.decide(recording_id, {"wave A": 8.0, "wave V": 6.0}, stale)
    saved = rater.desk.decide(recording_id, {"wave A": 8.1}, stale)["decisions"]
    assert (saved["wave V"], saved["wave A"]) == (EARLY_MS, 8.1)


def test_two_servers_that_write_at_once_lose_nothing():
    raters = [rater_of(clinic()), Rater("data.csv", "2")]
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(Rater.accept, raters))
    assert lines_of(EDITS)["rater"].value_counts().to_dict() == {"1": 16 * 7, "2": 16 * 7}


def test_a_file_that_excel_holds_open_stays_whole(monkeypatch):
    rater = rater_of(clinic())
    rater.decide("P01 left", V=EARLY_MS)
    before = EDITS.read_bytes()

    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="open in Excel"):
        patch.setattr(store.Path, "replace", refuse)
        rater.decide("P01 left", V=5.0)
    assert EDITS.read_bytes() == before
    assert rater.state("P01 left")["decisions"]["wave V"] == EARLY_MS


def test_the_command_opens_the_browser_and_names_nobody(skabr, monkeypatch):
    data, opened = clinic(), SimpleQueue()
    data.waveforms.iloc[5] = 0.0
    write_exports(data)
    monkeypatch.setattr("webbrowser.open", opened.put)
    monkeypatch.setattr(BaseWSGIServer, "serve_forever", BaseWSGIServer.server_close)
    code, printed = skabr("review", "exports")
    assert code == 0 and printed.split()[-1] == opened.get(timeout=10)
    assert (
        "P03" not in printed.rpartition("http")[0] and "Notes on the data are not shown" in printed
    )


def test_what_cannot_be_reviewed_gets_one_clear_message(skabr):
    Path("marks.csv").write_text("subject,latency_V\na,6.5\nb,6.6\n")
    rater_of(clinic()).decide("P01 left", V=EARLY_MS)
    for words, message in {
        ("marks.csv",): "no waveforms to review",
        ("nothing.csv",): "nothing.csv does not exist",
        ("data.csv", "--edits", "marks.csv"): "marks.csv: It is no edits file",
        ("data.csv", "--edits", "typo.csv", "--rater", "2"): "give --edits data-edits.csv",
        ("data.csv", "--edits", "no/edits.csv"): "Name another file with --edits",
    }.items():
        code, printed = skabr("review", *words, "--no-browser")
        assert code == 1 and message in printed, printed
