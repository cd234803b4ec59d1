import copy
import io
import pickle
from decimal import Decimal
from zoneinfo import ZoneInfo

import holidays
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_index_equal
from sktime.base import load
from sktime.forecasting.base import ForecastingHorizon

from stl_components import STL, BlockBootstrap, STLComponentForecaster
from stl_components.darts import SktimeModel
from stl_components.saving import FORMAT_VERSION, TAG, dump_state, load_state
from tests.estimator.toy import Drift, line, months, panel

INDEXES = {
    "months": months(30),
    "mid-month": pd.DatetimeIndex(list(months(30) + pd.Timedelta(days=14))),
    "periods": pd.period_range("2000", periods=30, freq="Q"),
    "integers": pd.RangeIndex(5, 35),
    "zoned": pd.date_range("2021-11-06 12:00", periods=30, freq="h", tz="America/Chicago"),
    "zoneinfo": pd.date_range("2021-03-10", periods=30, freq="D", tz=ZoneInfo("Europe/Paris")),
    "universal": pd.date_range("2021", periods=30, freq="h", tz="UTC"),
    "business hours": pd.date_range("2021", periods=30, freq="bh"),
    "holidays": pd.date_range("2021", periods=30, freq=pd.offsets.CDay(holidays=["2021-02-08"])),
}


class PlainUnpickler(pickle.Unpickler):
    """Admits arrays and estimators, and nothing of pandas or sktime."""

    def find_class(self, module, name):
        plain = ("numpy._core", "numpy.core", "tests.estimator.toy", "stl_components")
        if not (module.startswith(plain) or module in ("numpy", "builtins", "datetime")):
            raise pickle.UnpicklingError(f"{module}.{name}")
        assert name not in ("FittedDrift", "Layout", "time", "timezone")
        return super().find_class(module, name)


@pytest.mark.parametrize("name", INDEXES)
@pytest.mark.parametrize("as_panel", [False, True])
def test_saved_model_is_plain_data_and_can_update(name, as_panel):
    y = line(INDEXES[name])
    old, new = (panel(a=part, b=2 * part) if as_panel else part for part in (y[:20], y[20:25]))
    X = pd.DataFrame({"sky": ["sun", "rain"] * 15}, y.index)
    model = Drift(sp=4, random_state=np.random.default_rng(0)).set_config(remember_data=True)
    model.fit(old, X, fh=ForecastingHorizon(y.index[25:], is_relative=False))
    loaded = PlainUnpickler(io.BytesIO(pickle.dumps(model, protocol=4))).load()
    for _ in range(2):
        assert loaded.cutoff.equals(model.cutoff)
        assert_frame_equal(loaded.sample_paths(X=X, n_paths=3), model.sample_paths(X=X, n_paths=3))
        for forecaster in (model, loaded):
            forecaster.update(new, X, update_params=False)
    assert loaded.random_state.random() == model.random_state.random()


def test_sktime_save_and_deepcopy_keep_the_forecast(tmp_path):
    model = Drift().fit(line(months(30)))
    model.save(tmp_path / "model").close()
    for loaded in (load(tmp_path / "model.zip"), load(model.save()), copy.deepcopy(model)):
        assert_frame_equal(loaded.predict_interval([1, 2]), model.predict_interval([1, 2]))


def test_a_newer_format_is_refused():
    state = Drift().__getstate__() | {"format_version": FORMAT_VERSION + 1}
    with pytest.raises(ValueError, match=r"newer.*Install the release"):
        Drift().__setstate__(state)


def test_an_unknown_part_is_refused():
    state = dump_state({})
    state["attributes"]["model"] = {TAG: "from the future", "fields": {}}
    with pytest.raises(ValueError, match="from the future"):
        load_state(state)


def test_an_unknown_argument_is_refused():
    state = Drift().__getstate__()
    state["attributes"]["params"]["novelty"] = 1
    with pytest.raises(ValueError, match="novelty"):
        Drift().__setstate__(state)


def through_a_file(value):
    file = io.BytesIO(pickle.dumps(dump_state({"value": value}), protocol=4))
    return load_state(PlainUnpickler(file).load())["value"]


def test_every_kind_of_column_comes_back():
    dates = pd.date_range("2021-03-27", periods=3, tz="Europe/Paris")
    frame = pd.DataFrame(
        {
            "text": ["a", None, "c"],
            "string": pd.array(["a", None, "c"], dtype="string"),
            "category": pd.Categorical(["b", "a", None], ["b", "a"], ordered=True),
            "whole": pd.array([1, None, 3], dtype="Int64"),
            "zoned": dates,
            "plain": dates.tz_localize(None),
            "period": pd.period_range("2021", periods=3, freq="Q"),
            "span": pd.to_timedelta([1, 2, None], unit="D"),
            "mixed": [dates[0], Decimal("1.5"), ("a", pd.Period("2020-01"))],
            0: [0.5, np.nan, 2.0],
        }
    ).set_axis(pd.MultiIndex.from_arrays([["x", "x", "y"], dates], names=["key", None]))
    assert_frame_equal(through_a_file(frame), frame)
    for name in frame:
        index = pd.Index(frame[name], name=name, tupleize_cols=False)
        assert_index_equal(through_a_file(index), index, exact=True)


def company_days():
    days = holidays.US(subdiv="CA", years=2021)
    days["2021-03-03"] = "Founders' Day"
    days.pop("2021-11-11")
    return days


CALENDARS = {
    "unfilled": lambda: holidays.country_holidays("DE", subdiv="BY", language="en_US"),
    "edited": company_days,
    "market": lambda: holidays.financial_holidays("NYSE"),
    "sum": lambda: holidays.US() + holidays.GB(subdiv="SCT"),
}


def days_of(calendar):
    """Return its holidays in two years. To ask for a day fills in that day's year."""
    return {day: calendar[day] for day in pd.date_range("2021", "2022-12-31") if day in calendar}


def by_darts(model, tmp_path):
    SktimeModel(model).save(tmp_path / "model")
    return SktimeModel.load(tmp_path / "model").model_params["forecaster"]


COPIES = {
    "clone": lambda model, _: model.clone(),
    "pipeline": lambda model, _: (STL() * model).clone().steps[-1],
    "pickle": lambda model, _: pickle.loads(pickle.dumps(model)),
    "darts": by_darts,
}


@pytest.mark.parametrize("copied", COPIES.values(), ids=COPIES)
@pytest.mark.parametrize("calendar", CALENDARS.values(), ids=CALENDARS)
def test_holidays_and_shocks_survive(calendar, copied, tmp_path):
    events = pd.DataFrame({"holiday": ["fair"], "ds": pd.to_datetime(["2021-05-01"])})
    stamp = pd.Timestamp("2020-03-15 09:00", tz="Asia/Tokyo")
    shocks = [stamp, pd.Period("2020-04"), (stamp, stamp + pd.Timedelta(days=9)), "2021-01-01"]
    alone = copied(STLComponentForecaster(holidays=calendar(), shocks=shocks), tmp_path)
    assert days_of(alone.holidays) == days_of(calendar()) != {}
    assert alone.shocks == shocks
    by_series = {("west", 1): ["US", calendar(), events], "east": "GB"}
    nested = copied(STLComponentForecaster(holidays=by_series), tmp_path).holidays
    assert (nested["east"], nested["west", 1][0]) == ("GB", "US")
    assert days_of(nested["west", 1][1]) == days_of(calendar())
    assert_frame_equal(nested["west", 1][2], events)


def test_a_fitted_transformer_is_plain_data():
    y = panel(a=line(months(30)), b=line(months(30)) ** 2)
    for model in (STL(sp=4).fit(y), BlockBootstrap(n_members=2).fit(y)):
        loaded = PlainUnpickler(io.BytesIO(pickle.dumps(model, protocol=4))).load()
        assert_frame_equal(loaded.transform(y), model.transform(y))
