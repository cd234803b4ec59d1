"""Indexes, gaps, types and horizons as users have them, through the real forecasters."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.base import ForecastingHorizon

from stl_components import STLComponentForecaster
from stl_components.errors import FallbackWarning, SkippedSeriesWarning
from tests.samples import plain

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

YEAR = np.arange(1, 13)
FREQUENCIES = ("MS", "ME", "QS", "YE", "W", "2W", "B", "5min")
INDEXES = {
    **{freq: pd.date_range("2001-01-01", periods=108, freq=freq) for freq in FREQUENCIES},
    "periods": pd.period_range("2001-01", periods=108, freq="M"),
    "integers": pd.RangeIndex(5, 113),
    "no freq": pd.DatetimeIndex(pd.date_range("2001-01-01", periods=108, freq="MS").values),
}


def forecast(forecaster, y):
    return forecaster.clone().fit(y).predict(YEAR)


def test_any_index_gives_the_same_numbers_and_is_continued(forecaster, y):
    forecaster = plain(forecaster)
    expected = forecast(forecaster, y)
    for index in (index.rename("when") for index in INDEXES.values()):
        found = forecast(forecaster, y.set_axis(index[:96]))
        assert_allclose(found, expected, rtol=1e-12)
        assert found.index.equals(index[96:])
        assert (found.index.name, found.name) == ("when", "sales")


def test_rows_in_any_order_count_as_sorted(forecaster, y):
    expected = forecast(forecaster, y)
    for shuffled in (y.iloc[::-1], y.sample(frac=1, random_state=0)):
        pd.testing.assert_series_equal(forecast(forecaster, shuffled), expected, check_freq=False)


@pytest.mark.parametrize("change", ["2021-03-14", "2021-11-07"])
@pytest.mark.parametrize("days_before", [1, 4], ids=["in the history", "in the forecast"])
def test_a_clock_change_loses_and_doubles_no_hour(forecaster, y, change, days_before):
    start = pd.Timestamp(change, tz="America/Chicago") - pd.Timedelta(days=days_before, hours=2)
    hours = pd.date_range(start, periods=108, freq="h")
    found = forecast(forecaster, y.set_axis(pd.DatetimeIndex(list(hours[:96]))))
    assert found.index.equals(hours[96:])
    assert str(found.index.tz) == "America/Chicago"
    assert_allclose(found, forecast(forecaster, y), rtol=1e-12)


def test_a_repeated_time_is_shown_with_a_fix(forecaster, y):
    with pytest.raises(ValueError, match=r"2010-06-01.*groupby"):
        forecaster.fit(pd.concat([y, y.iloc[[5, 40]]]))


def test_dropped_rows_count_as_missing_values(forecaster, y):
    gone = y.index[[20, 50, 90]]
    assert_allclose(
        forecast(forecaster, y.drop(gone)), forecast(forecaster, y.mask(y.index.isin(gone)))
    )


@pytest.mark.parametrize("rows", [[20, 50, 51], [0, 1, 2], [94, 95]], ids=str)
@pytest.mark.parametrize("dtype", ["float64", "Float64"])
def test_missing_values_barely_move_the_forecast(forecaster, y, truth, rows, dtype):
    holed = y.astype(dtype)
    holed.iloc[rows] = None
    found, clean = forecast(forecaster, holed), forecast(forecaster, y)
    assert found.index.equals(clean.index)
    errors = [np.abs(each.to_numpy() - truth[96:108].to_numpy()).mean() for each in (found, clean)]
    # Seasonal naive goes back another year for the missing months, and so lags a trend by more.
    assert errors[0] < 1.2 * errors[1] + 1


def test_infinity_text_and_no_value_at_all_are_named(forecaster, y):
    with pytest.raises(ValueError, match="infinite at 2010-04-01"):
        forecaster.fit(y.mask(y.index == y.index[3], np.inf))
    with pytest.raises(TypeError, match=r"text.*'n/a'"):
        forecaster.fit(y.astype(object).mask(y.index == y.index[3], "n/a"))
    with pytest.raises(ValueError, match="all NaN"):
        forecaster.fit(y * np.nan)


def test_any_numeric_type_counts_as_float64(forecaster, y):
    expected = forecast(forecaster, y.round())
    for dtype in ("int64", "uint8", "float32", "Int32"):
        pd.testing.assert_series_equal(forecast(forecaster, y.round().astype(dtype)), expected)


def test_columns_keep_their_names_and_are_forecast_as_alone(forecaster, y):
    alone = forecast(forecaster, y)
    pd.testing.assert_frame_equal(forecast(forecaster, y.to_frame()), alone.to_frame())
    both = forecast(forecaster, pd.DataFrame({"z": y - 125, "a": y}))
    assert list(both) == ["z", "a"]
    assert_allclose(both["a"], alone)
    assert_allclose(both["z"], forecast(forecaster, y - 125))


def test_any_horizon_gives_exactly_its_rows(forecaster, y, truth):
    steps = np.arange(-30, 13)
    points = forecaster.fit(y).predict(steps)
    limits = forecaster.predict_interval(steps)
    assert points.index.equals(truth.index[65:108])
    assert (limits.iloc[:, 0] < points).all()
    assert (limits.iloc[:, 1] > points).all()
    dates = truth.index[[97, 100]]
    for fh, rows in [
        ([2, 5], dates),
        (dates, dates),
        (ForecastingHorizon(dates, is_relative=False), dates),
        ([-3, 0], y.index[[-4, -1]]),
    ]:
        pd.testing.assert_series_equal(forecaster.predict(fh), points[rows], check_freq=False)
        found = forecaster.predict_interval(fh)
        assert found.index.equals(rows)
        # Simulated limits differ by their sampling error between horizons.
        assert_allclose(found, limits.loc[rows], atol=0.3)


def test_a_horizon_of_ten_histories_is_finite(forecaster, y):
    limits = forecaster.fit(y).predict_interval(np.arange(1, 961))
    assert limits.shape == (960, 2)
    assert np.isfinite(limits).all(axis=None)
    assert forecaster.predict().between(limits.iloc[:, 0], limits.iloc[:, 1]).all()


@pytest.mark.parametrize("update_params", [True, False])
def test_a_series_with_a_bad_index_stays_skipped_after_an_update(y, update_params):
    panel = pd.concat({"bad": pd.concat([y[:90], y[:1]]), "good": y[:90]}, names=["shop"])
    with pytest.warns(SkippedSeriesWarning):
        forecaster = STLComponentForecaster(on_error="skip").fit(panel.to_frame())
    reasons = forecaster.skipped_
    assert list(reasons) == ["bad"]
    for new in ({"good": y[90:93]}, {"bad": y[93:], "good": y[93:]}):
        forecaster.update(pd.concat(new, names=["shop"]), update_params=update_params)
        assert pickle.loads(pickle.dumps(forecaster)).skipped_ == reasons
    assert forecaster.predict(1).index.tolist() == [("good", pd.Timestamp("2018-01-01"))]

    forecaster.update(pd.concat({"bad": y}, names=["shop"]))
    assert forecaster.skipped_ == {}
    assert_allclose(*forecaster.predict(1).to_numpy())


MONTHS = pd.date_range("2010-01-01", periods=96, freq="MS", unit="s")


@pytest.mark.parametrize(
    ("labels", "advice"),
    [
        (MONTHS.strftime("%Y%m"), "format='%Y%m'"),
        (MONTHS.strftime("%Y%m%d"), "format='%Y%m%d'"),
        (pd.date_range("2010-12-01", periods=96).strftime("%Y%j"), "format='%Y%j'"),
        (pd.period_range("1990", periods=96, freq="Q").strftime("%Y%q"), "for n in y.index"),
        (pd.date_range("2010", periods=96).strftime("%Y%m%d"), "format='%Y%m%d'"),
        (pd.date_range("2010", periods=96, freq="h").strftime("%Y%m%d%H"), "format='%Y%m%d%H'"),
        (pd.date_range("2010", periods=96, freq="W").strftime("%G%V"), "format='%G%V%u'"),
        (MONTHS.asi8, "unit='s'"),
        (MONTHS.tz_localize("Europe/Paris").asi8 * 1000, "unit='ms'"),
    ],
)
def test_dates_written_as_integers_are_refused(y, labels, advice):
    with pytest.raises(ValueError, match=f"pd.to_datetime.*{advice}"):
        STLComponentForecaster().fit(y.set_axis(labels.astype("int64")))


@pytest.mark.parametrize(("first", "step"), [(1900, 1), (200_001, 1), (1_262_304_000, 86_400)])
def test_integers_on_a_true_grid_may_have_gaps(y, first, step):
    model, kept = STLComponentForecaster(sp=12), np.arange(96) != 40
    found = forecast(model, y.set_axis(first + step * np.arange(96))[kept])
    assert_allclose(found, forecast(model, y[kept]))


def test_a_grid_that_is_mostly_holes_gets_a_warning(y):
    bursts = 20 * (np.arange(96) // 4) + np.arange(96) % 4
    with pytest.warns(FallbackWarning, match="Most steps of the grid"):
        STLComponentForecaster(sp=1).fit(y.set_axis(bursts))


@pytest.mark.parametrize("index", ["MS", "integers"])
def test_an_array_of_regressors_goes_with_the_rows_of_y(y, index):
    x = np.random.default_rng(1).normal(size=(108, 1))
    X, y = pd.DataFrame(x, INDEXES[index]), y.set_axis(INDEXES[index][:96]) + 20 * x[:96, 0]
    model = STLComponentForecaster(sp=12)
    expected = model.clone().fit(y, X).predict(YEAR, X)
    model.fit(y.iloc[:90], x[:90]).update(y.iloc[85:], x[85:96])
    assert_allclose(model.predict(YEAR, x[96:]), expected)
    with pytest.raises(ValueError, match="array of 108 rows, but y has 96"):
        model.fit(y, x)
