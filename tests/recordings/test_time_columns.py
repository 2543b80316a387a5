import numpy as np
import pandas as pd
import pytest

from skabr.features import Crop, TimeAxis
from skabr.recordings import DataWarning, InputError, Recordings

pytestmark = pytest.mark.filterwarnings("error")

STEPS = np.arange(200)
META = pd.DataFrame({"subject": ["a"]})


def table(columns):
    return pd.DataFrame([np.sin(STEPS)], columns=columns)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        *((STEPS / sfreq - 0.01, "seconds") for sfreq in (250, 1000, 5000, 48_000)),
        ((STEPS / 5000).astype(str), "seconds"),
        (STEPS * 200, "microseconds"),
        (pd.to_timedelta(STEPS / 5, unit="ms"), "durations"),
        *((labels, "time") for labels in (STEPS.astype(str), STEPS + 1, STEPS.astype(object))),
    ],
)
def test_columns_that_are_not_milliseconds_are_refused(columns, message):
    with pytest.raises(InputError, match=message):
        Recordings(table(columns), META)
    with pytest.raises(InputError, match=message):
        Crop().fit(table(columns))


@pytest.mark.parametrize(
    ("columns", "sfreq"),
    [
        (STEPS * 1.0, 1000),
        ((STEPS * 1.0).astype(str), 1000),
        (STEPS - 20, 1000),
        (STEPS * 2, 500),
        (STEPS / 200, 200_000),
    ],
)
def test_milliseconds_pass(columns, sfreq):
    assert Recordings(table(columns), META).axis.sfreq == sfreq
    assert Crop().fit(table(columns)).axis_.sfreq == sfreq


def test_a_long_response_at_the_highest_rate_is_in_milliseconds():
    assert Recordings.from_array(np.zeros(10_000), 1e6, 0, META).axis.sfreq == 1e6


def test_numbered_samples_can_be_given_times_and_a_slice_of_them_is_doubted():
    assert TimeAxis(5000).fit_transform(table(STEPS.astype(str))).columns[1] == 0.2
    with pytest.warns(DataWarning, match="number the samples"):
        Crop().fit(table(STEPS).iloc[:, 50:])
