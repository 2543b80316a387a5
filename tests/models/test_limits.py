"""Limits to a model file and to the work that `evaluate` takes on."""

import json
import zipfile

import pytest
from cohorts import noise
from hypothesis import given
from hypothesis import strategies as st

from skabr.models import ShrinkageLDA, SubjectKFold, Tuned, evaluate, load_model
from skabr.models.trained import file_limits
from skabr.recordings import InputError


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"schema.json": "{}", "a.npy": bytes(20_000)}, "unpacks to 20,002 bytes"),
        ({"schema.json": json.dumps([{"file": "a"}] * 3), "a": bytes(4000)}, "unpacks to 12,0"),
        ({"schema.json": " " * 6000}, "schema of 6,000 bytes"),
        ({"schema.json": json.dumps([0] * 1001)}, "schema of 1,001 values"),
        ({"schema.json": "[" * 201 + "]" * 201}, "nested 201 levels"),
        ({str(number): "" for number in range(11)}, "has 11 parts"),
        ({"n" * 3000: ""}, r"has 6,\d+ bytes"),
    ],
)
def test_a_model_file_past_a_limit_is_refused_with_it(parts, words, tmp_path, monkeypatch):
    small = {"PACKED_BYTES": 5000, "UNPACKED_BYTES": 10_000, "PARTS": 10}
    for name, limit in (small | {"SCHEMA_BYTES": 5000, "SCHEMA_VALUES": 1000}).items():
        monkeypatch.setattr(file_limits, f"MOST_{name}", limit)
    with zipfile.ZipFile(tmp_path / "m.skops", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    with pytest.raises(InputError, match=rf"m\.skops .*{words}.* the limit"):
        load_model(tmp_path / "m.skops")


TEXT = st.text('[]{}"\\a', max_size=4)


@given(st.recursive(TEXT, lambda inner: st.lists(inner) | st.dictionaries(TEXT, inner)))
def test_nesting_is_counted_whatever_the_texts_hold(content):
    def levels(value):
        parts = value.values() if isinstance(value, dict) else value
        return 0 if isinstance(value, str) else 1 + max(map(levels, parts), default=0)

    assert file_limits._levels(json.dumps(content).encode()) == levels(content)


@pytest.mark.parametrize(
    ("trials", "options", "words"),
    [
        (1, {"permutations": 10**9}, "'permutations' is 1,000,000,000, and the limit"),
        (1, {"permutations": -1}, "whole number from 0"),
        (1, {"cv": SubjectKFold(3, 10**9)}, "'repeats' is 1,000,000,000"),
        (10**9, {}, "'trials' is 1,000,000,000"),
        (1000, {"permutations": 10**5}, "100,000 permutations x 3 repeats x 1,000 trials"),
    ],
)
def test_evaluate_refuses_endless_work(trials, options, words):
    tuned = Tuned(ShrinkageLDA(), {"shrinkage": [0.1, 0.5]}, trials)
    with pytest.raises(InputError, match=words):
        evaluate({"tuned": tuned}, noise(), "label", **options)
