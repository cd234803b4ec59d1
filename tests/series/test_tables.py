import datetime as dt
import io
import pickle
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_index_equal

from stl_components import STL, SeasonalNaive, STLComponentForecaster
from stl_components.errors import FallbackWarning
from stl_components.series.tables import read_table
from tests.estimator.toy import Drift

DAYS = pd.date_range("2024-01-01", periods=70, name="day")
MONTHS = pd.date_range("2019-01-01", periods=36, freq="MS")
HOURS = pd.date_range("2024-03-30", periods=60, freq="h")


def shops(days=DAYS):
    """Two lines, each plus ten times its price, which is how the toy model takes regressors."""
    t = (days - DAYS[0]).days.to_numpy()
    return pd.concat(
        pd.DataFrame(
            {"shop": shop, "day": days, "sold": slope * t + 10.0 * (t % 3), "price": t % 3 * 1.0}
        )
        for shop, slope in (("north", 1.0), ("south", 2.0))
    ).reset_index(drop=True)


def from_csv(table, **options):
    return pd.read_csv(io.StringIO(table.to_csv(**{"index": False} | options)))


def in_polars(table):
    return pytest.importorskip("polars").DataFrame({k: v.tolist() for k, v in table.items()})


FORMS = {
    "dates": lambda table: table,
    "csv": from_csv,
    "day first, shuffled": lambda t: from_csv(
        t.sample(frac=1, random_state=0), date_format="%d/%m/%Y"
    ),
    "month first, with row numbers": lambda t: from_csv(t, date_format="%m/%d/%Y", index=True),
    "sql": lambda table: table.assign(day=table["day"].dt.date),
    "categories": lambda table: from_csv(table).astype({"shop": "category", "day": "category"}),
    "dates as the index": lambda table: table.set_index("day"),
    "keys as the index": lambda table: from_csv(table).set_index("shop"),
    "text in a MultiIndex": lambda table: from_csv(table).set_index(["shop", "day"]),
    "polars": lambda table: in_polars(table.assign(day=table["day"].dt.date)),
    "lazy polars": lambda table: in_polars(from_csv(table)).lazy(),
    "arrow": lambda table: pytest.importorskip("pyarrow").Table.from_pandas(table),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_method_takes_the_table(form):
    def parts(days):
        return form(shops(days).drop(columns="price")), form(shops(days).drop(columns="sold"))

    def check(model, days):
        forecast = model.predict([1, 2, 3], parts(days)[1])
        expected = shops(days).set_index(["shop", "day"])[["sold"]]
        assert forecast.index.tolist() == expected.index.tolist()
        assert forecast.index.names == ["shop", "day"]
        np.testing.assert_allclose(forecast, expected)

    # From 1 February on, day and month could be swapped: the fit has settled which is which.
    model = pickle.loads(pickle.dumps(Drift().fit(*parts(DAYS[:31]))))
    check(model, DAYS[31:34])
    np.testing.assert_allclose(model.predict_residuals(*parts(DAYS[31:34])), 0, atol=1e-9)
    check(model.apply(*parts(DAYS[32:38])), DAYS[38:41])
    check(model.update(*parts(DAYS[31:34])), DAYS[34:37])


def test_regressors_may_be_other_columns_of_the_table_or_have_no_keys():
    past, future = shops(DAYS[:60]), shops(DAYS[60:62])
    y = past.drop(columns="price")
    for X in (past[["price"]], past["price"], past[["price"]].to_numpy()):
        model = Drift().fit(y, X)
        ahead = future[:2][["day", "price"]]
        ahead = ahead.rename(columns={"price": 0}) if isinstance(X, np.ndarray) else ahead
        np.testing.assert_allclose(model.predict([1, 2], ahead)["sold"], future["sold"])
    with pytest.raises(ValueError, match="needs a column 'day'"):
        model.predict([1, 2], future[["price"]])


def test_actual_and_decomposers_take_the_table():
    table = from_csv(shops().drop(columns="price"))
    model = STLComponentForecaster(sp=3).fit(table[table["day"] < "2024-03-01"])
    lines = model.plot_forecast(actual=table, series="south").axes[0].lines
    assert any(np.array_equal(line.get_ydata()[-10:], table["sold"][-10:]) for line in lines)
    np.testing.assert_allclose(STL(sp=3).fit_transform(table).sum(axis=1), table["sold"])


@pytest.mark.parametrize(
    ("dates", "form"),
    [
        *((DAYS, form) for form in ("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", " %m/%d/%Y ")),
        *((DAYS, form) for form in ("%d-%b-%y", "%B %d, %Y", "%d %B %Y", "%m/%d/%y")),
        *((MONTHS, form) for form in ("%Y-%m", "%m/%Y", "%b %Y", "%Y %B", "%b-%y", "%YM%m")),
        *((HOURS, form) for form in ("%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p")),
        (HOURS.tz_localize("UTC"), "%Y-%m-%dT%H:%M:%S.%fZ"),
        (HOURS.tz_localize("Asia/Kolkata"), "%Y-%m-%d %H:%M:%S%z"),
        (pd.date_range("2024-03-30", periods=60, freq="h", tz="Europe/Paris"), "%Y-%m-%d %H:%M%z"),
        (pd.date_range("2020-12-07", periods=9, freq="W-MON"), "%G-W%V"),
        (pd.date_range("1990", periods=9, freq="YS"), "%Y"),
    ],
)
def test_dates_in_text(dates, form):
    index = read_table(pd.Series(1.0, dates.strftime(form)))[0].index
    assert index.tolist() == dates.tolist()


def test_quarters_and_local_midnights():
    quarters = pd.period_range("2020Q2", periods=5, freq="Q")
    assert list(read_table(pd.Series(1, quarters.astype(str)))[0].index) == list(
        quarters.start_time
    )
    days = pd.date_range("2024-03-29", periods=5, tz="Europe/Paris")
    rows = [day.to_pydatetime().astimezone(dt.timezone(day.utcoffset())) for day in days]
    for given in (days.astype(str), pd.Index(rows, dtype=object)):
        assert list(read_table(pd.Series(1, given))[0].index) == list(days.tz_localize(None))


@pytest.mark.parametrize("kind", ["timestamp[ns]", "timestamp[us, tz=Asia/Tokyo]", "date32"])
def test_arrow_dates_as_a_column_and_as_a_level(kind):
    pytest.importorskip("pyarrow")
    days = DAYS.tz_localize("Asia/Tokyo") if "tz" in kind else DAYS
    column = pd.array(days.date if kind == "date32" else days, dtype=f"{kind}[pyarrow]")
    table = pd.DataFrame({"shop": "a", "day": column, "sold": np.arange(70.0)})
    for y in (table, table.set_index(["shop", "day"])):
        expected = {("a", days[-1] + pd.Timedelta(days=1)): 70}
        assert Drift().fit(y).predict([1])["sold"].to_dict() == expected


def test_polars_keeps_its_time_zone():
    polars = pytest.importorskip("polars")
    table = polars.DataFrame({"at": HOURS.to_numpy(), "load": np.arange(60.0)})
    table = table.with_columns(polars.col("at").dt.replace_time_zone("Asia/Tokyo"))
    assert list(read_table(table)[0].index) == list(HOURS.tz_localize("Asia/Tokyo"))


SOLD = shops().drop(columns="price")
NORTH = SOLD[:70]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            pd.Series(1.0, MONTHS.strftime("01/%m/%Y")),
            "1 February 2019 or 2 January 2019.*dayfirst",
        ),
        (SOLD.assign(shipped=SOLD["day"].astype(str)), "'day' and in 'shipped'. Which is the time"),
        (SOLD.assign(shop=[7] * 70 + [9] * 70), "Is column 'shop' of y a key"),
        (SOLD.assign(floor=[1] * 70 + [2] * 70), "Is column 'floor' of y a key"),
        (SOLD.assign(weekday=SOLD["day"].dt.day_name()), r"\['weekday'\].*no key"),
        (from_csv(SOLD, sep=";", decimal=","), "Pass sep=';'"),
        (from_csv(SOLD, sep="\t"), "Pass sep="),
        (SOLD.assign(sold="1,234"), "no column of real numbers"),
        (NORTH.assign(sold=[f"{k},5" for k in range(70)]), "'sold' has the text '0,5'.*decimal="),
        (SOLD.assign(day=np.tile(np.arange(70), 2)), "no column of dates.*set_index"),
        (from_csv(NORTH).replace("2024-03-10", "Total"), "'day' of y has dates, but also 'Total'"),
        (from_csv(SOLD.replace("north", "NA")), "'shop' of y is blank.*keep_default_na"),
    ],
)
def test_a_doubtful_table_is_refused(table, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Drift().fit(table)


def test_keys_that_look_alike_are_pointed_out():
    with pytest.warns(FallbackWarning, match="both 'north' and 'North '"):
        read_table(SOLD.replace("south", "North "))


def test_keys_that_were_made_text_may_come_back_as_numbers():
    table = SOLD.assign(shop=[7] * 70 + [9] * 70, region="west")
    old = table["day"] < "2024-03-01"
    model = Drift().fit(table[old].astype({"shop": str})).update(table[~old])
    assert model.predict([1]).index.droplevel(-1).tolist() == [("7", "west"), ("9", "west")]


def test_blank_rows_decimals_and_several_values():
    table = NORTH.assign(sold=NORTH["sold"].map(Decimal), returned=np.arange(70) % 4)
    y = read_table(table.reindex([*range(70), 99]))[0]
    assert (list(y), len(y)) == (["sold", "returned"], 70)


def test_a_frame_of_numbers_keeps_its_meaning_and_no_input_changes():
    numbers = pd.DataFrame({"year": np.arange(2000, 2020), "sold": np.arange(20.0)})
    forecast = Drift().fit(numbers).predict([1])
    assert forecast.to_dict("index") == {20: {"year": 2020, "sold": 20}}
    table = from_csv(SOLD)
    Drift().fit(table)
    assert_frame_equal(table, from_csv(SOLD))


@pytest.mark.parametrize(
    ("fields", "freq"),
    [(["year", "month"], "M"), (["year", "quarter"], "Q"), (["year", "month", "day"], "D")],
)
def test_a_groupby_on_parts_of_the_date_warns_and_its_advice_works(fields, freq):
    periods = pd.period_range("2019-01-01", "2021-12-31", freq=freq)
    y = pd.Series(1.0, periods).groupby([getattr(periods, field) for field in fields]).sum()
    with pytest.warns(FallbackWarning, match="each year is forecast") as caught:
        Drift().fit(y)
    advice = str(caught[0].message).rpartition(": ")[2].rstrip(".")
    assert_index_equal(eval(advice, {"pd": pd, "y": y}), periods)


def test_habits_from_other_libraries():
    y = pd.Series(np.arange(36.0), MONTHS)
    with pytest.warns(FallbackWarning, match=r"SeasonalNaive\(sp=12\)"):
        model = SeasonalNaive().fit(y)
    with warnings.catch_warnings(action="error"):
        SeasonalNaive(sp=1).fit(y), SeasonalNaive().set_params(sp=1).fit(y)
        SeasonalNaive().fit(y.to_numpy())
    with pytest.raises(ValueError, match=r"write coverage=0\.95"):
        model.predict_interval([1], coverage=95)
    with pytest.raises(ValueError, match=r"write coverage=\[0\.8, 0\.95\]"):
        model.predict_table(3, coverage=(80, 95))
    with pytest.raises(ValueError, match=r"write alpha=\[0\.05, 0\.95\]"):
        model.predict_quantiles([1], alpha=[5, 95])
