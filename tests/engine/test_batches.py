"""What a forecaster's batches hold, under the options that it may set."""

import warnings

import numpy as np
import pandas as pd
import pytest

from stl_components.errors import ShortSeriesWarning
from stl_components.series.chunks import split
from stl_components.series.history import History
from tests.estimator.toy import Drift, line, months, panel


class ShortYear(Drift):
    _short_year = True


def weeks(count):
    return pd.date_range("2020-01-03", periods=count, freq="W-FRI")


@pytest.mark.parametrize(
    ("index", "sp", "period"),
    [
        (weeks(104), "auto", 52.18),
        (weeks(92), 52, 52),
        (months(21), "auto", 12),
        (months(24), 12, 12),
        (pd.period_range("2020Q1", periods=7, freq="Q"), "auto", 4),
        (pd.date_range("2020", periods=650), 365.25, 365.25),
    ],
)
def test_a_short_year_is_kept_through_update_and_apply(index, sp, period):
    y = line(index)
    longer = line(index.append(index.shift(len(index))))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        forecaster = ShortYear(sp=sp).fit(y)
        assert forecaster.sp_ == (period,)
        assert forecaster.update(longer[: len(y) + 1], update_params=False).sp_ == (period,)
        assert forecaster.update(longer, update_params=False).apply(y).sp_ == (period,)
    with pytest.raises(ValueError, match=f"has {len(y) - 1} points"):
        forecaster.apply(y[1:])
    with pytest.warns(ShortSeriesWarning):
        Drift(sp=sp).fit(y)


@pytest.mark.parametrize(
    ("index", "sp"),
    [(weeks(91), "auto"), (months(11), 6), (pd.RangeIndex(23), 12), (months(23), [3, 12])],
)
def test_other_periods_still_need_two_cycles(index, sp):
    with pytest.warns(ShortSeriesWarning):
        assert max(ShortYear(sp=sp).fit(line(index)).sp_) <= 3


def test_a_batch_names_its_rows_and_says_how_its_periods_came():
    y = panel(a=line(months(30)), b=line(months(40)), c=line(months(30)))
    batch = split(History.read(y), "auto")[0].batch
    assert (batch.names, batch.automatic_periods) == (("a", "c"), True)
    assert batch.take(np.array([1, 1, 0])).names == ("c", "c", "a")
    assert not split(History.read(y), 12)[0].batch.automatic_periods
