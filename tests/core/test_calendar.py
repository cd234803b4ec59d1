import numpy as np
import pandas as pd
import pytest
from pandas import offsets

from stl_components.series.history import History

N = 60


def dates(freq, start="2001-01-01", **options):
    return pd.date_range(start, periods=N, freq=freq, **options)


def monthly(day):
    return pd.DatetimeIndex(
        [pd.Timestamp(2001, 1, day) + pd.DateOffset(months=k) for k in range(N)]
    )


INFERABLE = {
    "from 5": pd.RangeIndex(5, 5 + N),
    "every third": pd.Index(np.arange(N) * 3 - 7),
    "monthly periods": pd.period_range("2001-01", periods=N, freq="M"),
    "two-month periods": pd.period_range("2001-02", periods=N, freq="2M"),
    "fiscal quarters": pd.period_range("2001-01", periods=N, freq="Q-MAR"),
    **{
        freq: dates(freq)
        for freq in [
            "MS",
            "ME",
            "QS",
            "QE",
            "QS-FEB",
            "YS",
            "YE-JUN",
            "BMS",
            "BME",
            "2MS",
            "W",
            "W-WED",
            "2W",
            "D",
            "3D",
            "B",
            "5min",
            "h",
            "SMS",
        ]
    },
    "mid-month": monthly(15),
    "the 28th": monthly(28),
    "the 30th": monthly(30),
    "mornings": dates("MS", "2001-01-01 09:30"),
    "before 1970": dates("ME", "1749-01-01"),
    "old weekdays": dates("B", "1969-12-01"),
    "seconds unit": dates("YS", "1500-01-01", unit="s"),
    "milliseconds unit": dates("h", unit="ms"),
    "spring hours": dates("h", "2021-03-13", tz="America/Chicago"),
    "autumn hours": dates("h", "2021-11-06", tz="America/Chicago"),
    "zoned days": dates("D", "2021-03-01", tz="Europe/Berlin"),
    "zoned months": dates("MS", tz="Europe/Berlin"),
    "universal days": dates("24h", "2021-03-01", tz="Europe/Berlin"),
    "local quarter days": dates("6h", "2021-03-20").tz_localize("Europe/Berlin"),
    "six-day week": dates(offsets.CDay(weekmask="1111110")),
    "third Fridays": dates("WOM-3FRI"),
    "durations": pd.timedelta_range(0, periods=N, freq="15min"),
}
STATED = {
    **INFERABLE,
    "business hours": dates("bh"),
    "holidays": dates(offsets.CDay(holidays=["2001-01-15", "2001-03-20"])),
    "date offset": dates(pd.DateOffset(months=1), "2001-01-10"),
}


def series(index):
    return pd.Series(np.arange(len(index), dtype=float), index)


def bare(index):
    return pd.Index(list(index), dtype=index.dtype)


def following(history, count, instance=0):
    steps = history.ends[instance] + 1 + np.arange(count)
    return history.layout.calendar(instance).index(steps)


@pytest.mark.parametrize("name", STATED)
def test_calendar_continues_the_index(name):
    index = STATED[name]
    history = History.read(series(index[:40]))
    assert history.present.all()
    assert following(history, N - 40).equals(index[40:])
    assert history.frame().index.dtype == index.dtype
    positions, exact = history.layout.calendars[0].locate(index)
    assert exact.all()
    np.testing.assert_array_equal(positions - history.starts[0], np.arange(N))


@pytest.mark.parametrize("name", INFERABLE)
def test_shuffled_rows_with_gaps_and_no_freq_keep_their_places(name):
    index = INFERABLE[name]
    gaps = [3, 17, 18]
    y = series(bare(index[:40])).drop(index[gaps]).sample(frac=1, random_state=0)
    history = History.read(y)
    expected = np.arange(40.0)
    expected[gaps] = np.nan
    np.testing.assert_array_equal(history.values[:, 0], expected)
    assert following(history, N - 40).equals(index[40:])
    assert history.frame().equals(y.sort_index())


@pytest.mark.parametrize(
    "freq", ["MS", "ME", "QS", "QE", "YS", "YE", "W", "2W", "D", "B", "h", "5min", "BME"]
)
def test_cutoff_has_a_frequency_that_steps_as_the_index(freq):
    index = dates(freq)
    cutoff = History.read(series(bare(index[:40]).delete(4))).cutoff()
    assert cutoff[0] == index[39]
    assert cutoff[0] + cutoff.freq == index[40]


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("freq", ["MS", "ME", "D"])
def test_one_or_two_points_get_the_likeliest_step(freq, count):
    index = dates(freq, "2001-01-05")
    assert following(History.read(series(bare(index[:count]))), 3).equals(index[count : count + 3])


def test_each_series_of_a_panel_has_its_own_calendar():
    indexes = {freq: dates(freq) for freq in ["MS", "ME", "QS", "W-MON", "W-THU", "B", "D", "h"]}
    y = pd.concat({freq: series(index[:40]) for freq, index in indexes.items()})
    history = History.read(y)
    assert history.frame().equals(y)
    for number, index in enumerate(indexes.values()):
        assert following(history, 5, number).equals(index[40:45])


@pytest.mark.parametrize(
    ("freq", "stray"),
    [
        ("h", "2001-01-01 07:30"),
        ("MS", "2002-03-02"),
        ("W", "2001-02-07"),
        ("D", "2001-01-09 01:00"),
    ],
)
def test_a_stray_stamp_is_named(freq, stray):
    with pytest.raises(ValueError, match=f"{stray}.*resample"):
        History.read(series(dates(freq).append(pd.DatetimeIndex([stray]))))


def test_event_times_are_refused():
    seconds = np.cumsum(np.random.default_rng(0).integers(100, 9000, 50))
    with pytest.raises(ValueError, match="irregular"):
        History.read(series(pd.to_datetime(seconds, unit="s")))


def test_an_absurd_gap_is_refused_before_it_is_filled():
    with pytest.raises(ValueError, match="above the limit"):
        History.read(series(pd.Index([0, 1, 2, 10**15])))


def test_dates_past_the_range_of_the_unit_are_refused():
    history = History.read(series(dates("YS", unit="ns")))
    with pytest.raises(ValueError, match="PeriodIndex"):
        following(history, 600)


@pytest.mark.parametrize("name", STATED)
def test_model_index_is_regular_and_continues_itself(name):
    history = History.read(series(STATED[name]))
    calendar, start = history.layout.calendars[0], int(history.starts[0])
    index = calendar.model_index(start, 10)
    assert isinstance(index, pd.PeriodIndex | pd.RangeIndex)
    assert (index + 10).equals(calendar.model_index(start + 10, 10))


@pytest.mark.parametrize(("freq", "period"), [("MS", "M"), ("QE", "Q"), ("D", "D"), ("W", "W")])
def test_model_index_has_the_same_dates(freq, period):
    history = History.read(series(dates(freq)))
    index = history.layout.calendars[0].model_index(int(history.starts[0]), N)
    assert index.equals(dates(freq).to_period(period))
