"""Messages about stamps off the grid and absent rows: the fix works when it is pasted."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

from stl_components.errors import FallbackWarning
from stl_components.series.history import History
from tests.estimator.toy import Drift, line


def refusal(y):
    with pytest.raises(ValueError, match=r"irregular|off the regular") as caught:
        History.read(y)
    return str(caught.value)


@pytest.mark.parametrize("panel", [False, True])
@pytest.mark.parametrize(
    ("freq", "most"), [("15min", 20), ("1h", 200), ("5min", 9), ("D", 900), ("W", 900), ("MS", 900)]
)
def test_late_stamps_are_told_to_round_to_their_own_step(freq, most, panel):
    clean = line(pd.date_range("2024", periods=60, freq=freq))
    late = pd.to_timedelta(np.random.default_rng(0).integers(0, most, 60), "s")
    y = clean.set_axis(clean.index + late)
    names = {"y": pd.concat({"a": y}) if panel else y}
    message = refusal(names["y"])
    assert f"resample({freq!r})" in message
    exec(re.search(r"stamps with (.*), or resample", message)[1], names)
    assert History.read(names["y"]).frame().index.get_level_values(-1).equals(clean.index)


def test_events_are_told_to_resample_to_their_usual_distance():
    seconds = np.cumsum(np.random.default_rng(0).exponential(5000, 200)).astype(int)
    message = refusal(line(pd.to_datetime(seconds, unit="s")))
    assert "resample('1h')" in message
    assert "round" not in message


@pytest.mark.parametrize(("weeks", "sp"), [([4, 4, 5], 12), ([5, 4, 4], 12), ([13] * 7 + [14], 4)])
def test_retail_periods_are_told_to_count_rows(weeks, sp):
    ends = pd.Timestamp("2020-02-01") + pd.to_timedelta(7 * np.cumsum(weeks * 12), "D")
    assert f"y.reset_index(drop=True) and sp={sp}." in refusal(line(ends))


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2022", periods=300),
        pd.bdate_range("2022", periods=300),
        pd.date_range("2000", periods=300, freq="MS"),
        pd.period_range("2000", periods=300, freq="W"),
        pd.RangeIndex(300),
    ],
)
@pytest.mark.parametrize("rate", [0.9, 2.0])
def test_absent_rows_among_small_counts_are_named_as_zeros(index, rate):
    sales = pd.Series(np.random.default_rng(0).poisson(rate, 300), index)
    sales.iloc[[0, -1]] = 1
    y = sales[sales > 0]
    with pytest.warns(FallbackWarning, match="look like zeros") as caught:
        Drift().fit(y)
    (message,) = (str(warning.message) for warning in caught)
    assert eval(re.search(r"with (y\..*)\.$", message)[1]).tolist() == sales.tolist()


@pytest.mark.parametrize(
    "values",
    [lambda r: r.poisson(40, 300), lambda r: r.poisson(1, 300), lambda r: 1 + r.random(300)],
)
def test_other_gaps_are_just_missing(values):
    y = pd.Series(values(np.random.default_rng(0)), pd.date_range("2022", periods=300))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        Drift().fit(y.sample(frac=0.8, random_state=0))
