"""Holidays left out, clock changes and opening hours: each gives the result of its clean twin."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.tseries.holiday import USFederalHolidayCalendar

from stl_components import STL, BaggedForecaster, SeasonalNaive, STLComponentForecaster, Theta
from stl_components.errors import ClosedTimeWarning
from stl_components.series.chunks import spread
from stl_components.series.history import History
from stl_components.series.opening import find_openings

pytestmark = pytest.mark.filterwarnings("error::stl_components.errors.ClosedTimeWarning")

HOLIDAYS = USFederalHolidayCalendar().holidays("2021", "2024")


def noisy(truth, size=1.0):
    return truth + np.random.default_rng(0).normal(0, size, len(truth))


def bare(index):
    return pd.Index(list(index), dtype=index.dtype)


def business(count=300, **options):
    days = pd.date_range(
        "2021-01-04", periods=count, freq=pd.offsets.CDay(holidays=HOLIDAYS, **options)
    )
    return pd.Series(100 + np.array([30.0, 5, 0, -10, -25, 12, 40])[days.dayofweek], days)


def working_day(end, days=35, freq="h", tz="Europe/Berlin", clock=None):
    times = pd.date_range(
        end=end,
        periods=pd.Timedelta(days=days) // pd.Timedelta(pd.tseries.frequencies.to_offset(freq)),
        freq=freq,
        tz=tz,
    )
    hour = times.tz_convert(clock or tz).hour
    return pd.Series(100.0 + 50 * ((hour >= 8) & (hour < 18)), times)


def office(weeks=8, start="2024-01-01", tz=None, saturday=0):
    hours = pd.date_range(start, periods=168 * weeks, freq="h", tz=tz)
    closes = np.array([18] * 5 + [9 + saturday, 0])[hours.dayofweek]
    hours = bare(hours[(hours.hour >= 9) & (hours.hour < closes)])
    return pd.Series(60 + 25 * np.sin(np.pi * (hours.hour - 9) / 8) + 4 * hours.dayofweek, hours)


# A series, its sp, and how many rows are forecast.
KINDS = {
    "holidays": (business(), "auto", 40),
    "six-day week": (business(weekmask="1111011"), 6, 40),
    "spring": (working_day("2024-04-06"), "auto", 72),
    "autumn, half hours": (working_day("2024-11-08", 21, "30min", "America/Chicago"), 48, 96),
    "first change ahead": (working_day("2024-10-29"), 24, 96),
    "half an hour's change": (
        working_day("2024-04-12", 21, "30min", "Australia/Lord_Howe"),
        48,
        96,
    ),
    "office": (office(), [9, 45], 45),
    "office in summer time": (office(start="2024-09-16", tz="Europe/London"), [9, 45], 45),
    "office on the clock": (office(start="2024-09-16", tz="Europe/London"), "auto", 45),
    "short Saturday": (office(saturday=4), 49, 49),
    "short Saturday, by day": (office(saturday=4), [9, 54], 49),
    "office in periods": (office().to_period("h"), [9, 45], 45),
    "weekdays in periods": (
        pd.Series(
            np.tile([130.0, 105, 100, 90, 75], 30),
            pd.bdate_range("2024", periods=150).to_period("D"),
        ),
        5,
        15,
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_season_follows_the_calendar_in_every_output(kind):
    truth, sp, h = KINDS[kind]
    y, future = noisy(truth)[:-h], truth[-h:]
    forecaster = pickle.loads(pickle.dumps(STLComponentForecaster(sp=sp).fit(y)))
    forecast = forecaster.predict(future.index)
    assert forecast.index.equals(future.index)
    assert (forecast - future).abs().max() < 4
    assert forecaster.components_.index.equals(y.index)
    assert_allclose(forecaster.components_.sum(axis=1), y)
    assert_allclose(forecaster.predict_components(future.index).sum(axis=1), forecast)
    assert forecaster.predict_residuals()[h:].abs().max() < 8
    paths = forecaster.sample_paths(future.index, n_paths=200, random_state=0)
    assert (paths.mean(axis=1) - future).abs().max() < 5
    assert_allclose(forecaster.explain_change(future.index)["total"], forecast - y.iloc[-1])
    assert forecaster.explain_change(future.index, since="cycle")["total"].abs().max() < 8
    assert forecaster.summary().strength
    assert_allclose(forecaster.apply(y).predict(future.index), forecast, rtol=1e-5)

    earlier = STLComponentForecaster(sp=sp).fit(y[: -2 * h])
    earlier.update(y[-2 * h :], update_params=False)
    assert (earlier.predict(future.index) - future).abs().max() < 5
    assert_allclose(earlier.update(y[-1:]).predict(future.index), forecast)


@pytest.mark.parametrize("kind", ["holidays", "autumn, half hours", "office"])
def test_replicas_and_regressors_keep_their_rows(kind):
    truth, sp, h = KINDS[kind]
    X = pd.DataFrame({"x": np.random.default_rng(1).normal(size=len(truth))}, truth.index)
    truth = truth + 10 * X["x"]
    y = noisy(truth)[:-h]
    forecast = STLComponentForecaster(sp=sp).fit(y, X).predict(truth.index[-h:], X)
    assert (forecast - truth[-h:]).abs().max() < 4
    replicas = BaggedForecaster(n_members=3, sp=sp, random_state=0).fit(y).replicas_
    # Only the hour that the clock repeats has another row's value.
    assert (~np.isclose(replicas[0], y)).sum() == 2 * ("autumn" in kind)


@pytest.mark.parametrize("kind", ["holidays", "spring", "office"])
def test_a_batch_has_the_true_times_and_the_slots_of_its_values(kind):
    truth, sp, _ = KINDS[kind]
    state = STLComponentForecaster(sp=sp, shocks=False).fit(noisy(truth))._model
    chunk = state.fitted_chunks[0].chunk
    values = chunk.batch.values[0]
    labels = chunk.batch.calendar.labels(chunk.batch.starts[0] + np.arange(len(values)))
    assert labels[~np.isnan(values)].equals(truth.index)
    laid = np.full(state.history.values.shape, np.nan)
    laid[chunk.slots(state.history)] = chunk.batch.values
    assert_allclose(laid, state.history.values)
    assert_allclose(
        spread(state.history, [chunk], [chunk.batch.values])[state.history.present, 0], noisy(truth)
    )


def test_business_hours_with_holidays_follow_the_weekday():
    hours = pd.date_range(
        "2021-01-04 09:00", periods=400, freq=pd.offsets.CustomBusinessHour(holidays=list(HOLIDAYS))
    )
    truth = pd.Series(100.0 + hours.hour + 20 * hours.dayofweek, hours)
    assert_allclose(SeasonalNaive(sp=40).fit(truth[:225]).predict(np.arange(1, 41)), truth[225:265])


def test_a_period_that_is_no_week_counts_the_rows():
    y = noisy(business())
    for sp in (1, 21):
        assert_allclose(
            Theta(sp=sp).fit(y).predict([1, 9]),
            Theta(sp=sp).fit(y.to_numpy()).predict([1, 9]).ravel(),
        )


@pytest.mark.parametrize("end", ["2024-04-05", "2024-04-20", "2024-11-01"])
def test_each_column_follows_its_own_clock(end):
    truth = pd.DataFrame({"people": working_day(end), "machine": working_day(end, clock="UTC")})
    y = truth.apply(noisy)[:-48]
    forecaster = STLComponentForecaster(sp=24).fit(y)
    assert (forecaster.predict(np.arange(1, 49)) - truth[-48:]).abs().max().max() < 4
    plain = STLComponentForecaster(sp=24).fit(y["machine"].tz_convert("UTC"))
    assert_allclose(forecaster.predict([1, 30])["machine"], plain.predict([1, 30]))
    assert_allclose(forecaster.components_["people"].sum(axis=1), y["people"])
    assert "people" in forecaster.summary("people").title


def test_a_history_may_end_in_the_repeated_hour():
    truth = working_day("2024-10-28", freq="30min")
    first = truth.index.get_loc(pd.Timestamp("2024-10-27 00:00", tz="UTC"))
    for n in range(first, first + 5):
        forecaster = STLComponentForecaster(sp=48).fit(truth[:n])
        assert_allclose(forecaster.predict(np.arange(1, 31)), truth[n : n + 30])
        assert_allclose(forecaster.predict([1]), 100)


@pytest.mark.parametrize(
    "forecaster", [Theta(sp=24), STLComponentForecaster(None, None, "merge", 24, STL())]
)
def test_a_textbook_method_counts_the_rows_over_a_clock_change(forecaster):
    y = noisy(working_day("2024-04-06"))
    dated = forecaster.clone().fit(y).predict([1, 9])
    assert_allclose(dated, forecaster.clone().fit(y.to_numpy()).predict([1, 9]).ravel())


@pytest.mark.parametrize("sp", ["auto", [24, 168], [9, 45], 1])
def test_steps_count_the_clock_and_closed_times_are_named(sp):
    y = noisy(office())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        forecaster = STLComponentForecaster(sp=sp).fit(y)
    with pytest.warns(ClosedTimeWarning, match="closed.*2024-02-23 18:00:00 and 62 more.*as fh"):
        forecast = forecaster.predict(np.arange(1, 65))
    assert forecast.index.equals(pd.date_range("2024-02-23 18:00", "2024-02-26 09:00", freq="h"))
    assert forecast.notna().all()
    state = forecaster._model
    is_open = state.is_open(np.zeros(65, dtype=int), state.history.ends[0] + np.arange(65))
    assert np.flatnonzero(is_open).tolist() == [0, 64]


def test_periods_in_rows_give_the_forecast_of_the_bare_values():
    shops = {"a": noisy(office()), "b": noisy(office()).shift(2, freq="h")}
    forecaster = Theta(sp=9).fit(pd.concat(shops))
    with pytest.warns(ClosedTimeWarning):
        forecast = forecaster.predict(np.arange(64, 76))
    expected = Theta(sp=9).fit(shops["a"].to_numpy()).predict(np.arange(1, 10)).ravel()
    assert_allclose(forecast["a"][:9], expected)
    assert_allclose(forecast["b"][:9], expected)


@pytest.mark.parametrize(
    ("options", "sp"),
    [
        ({}, [9, 45]),
        ({"saturday": 4}, [9, 54]),
        ({"start": "2024-09-16", "tz": "Europe/London"}, [9, 45]),
    ],
)
def test_automatic_periods_may_count_open_times_and_keep_their_names(options, sp):
    truth = office(**options)
    y, future = noisy(truth)[:-45], truth.index[-45:]
    forecaster = STLComponentForecaster().fit(y[:-3]).update(y[-3:], update_params=False)
    assert (forecaster.predict(future) - truth[future]).abs().max() < 4
    chunk = forecaster._model.fitted_chunks[0].chunk
    assert (chunk.batch.periods, chunk.periods) == (tuple(sp), (24, 168))
    names = ["trend", "seasonal_24", "seasonal_168", "remainder"]
    assert list(forecaster.components_) == list(forecaster.apply(y).components_) == names
    assert list(forecaster.explain_change(future)) == [*names, "total"]
    assert list(forecaster.summary().models) == names


def test_a_value_at_a_closed_time_is_named_and_stays_in_the_components():
    y = noisy(office(12))
    y[pd.Timestamp("2024-02-03 11:00")] = 500.0
    with pytest.warns(ClosedTimeWarning, match="leaves those values out"):
        forecaster = STLComponentForecaster(sp=[9, 45]).fit(y)
    assert_allclose(forecaster.components_.sum(axis=1), y.sort_index())
    assert (forecaster.predict(office(13).index[-45:]) - office(13)[-45:]).abs().max() < 4


def open_steps(y):
    return [opening.opening.count("1") for opening in find_openings(History.read(y))]


def test_closed_times_are_told_from_missing_ones():
    y = office(12)
    assert open_steps(y.sample(frac=0.8, random_state=0)) == [45]
    assert open_steps(y.drop(y.loc["2024-01-15"].index)) == [45]
    assert open_steps(office(2)) == [45]
    assert open_steps(y.asfreq("h")) == []
    assert open_steps(pd.concat([office(30), office(2, "2024-07-29", saturday=4)])) == [49]
    for weeks in (1, 2, 3, 4, 6, 12):
        full = pd.Series(1.0, pd.date_range("2024", periods=168 * weeks, freq="h"))
        assert open_steps(full.drop(full.index[30:80])) == []
        for seed, share in enumerate([0.3, 0.5, 0.7, 0.8, 0.9, 0.97]):
            assert open_steps(full.sample(frac=share, random_state=seed)) == []
