import copy
import io
import pickle
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sktime.base import load
from sktime.forecasting.base import ForecastingHorizon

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
    """Admits arrays, indexes and the estimator's own class, as darts' loader does."""

    def find_class(self, module, name):
        plain = ("numpy._core", "numpy.core", "pandas.", "tests.estimator.toy", "pyarrow")
        if not (module.startswith(plain) or module in ("numpy", "pandas", "builtins", "datetime")):
            raise pickle.UnpicklingError(f"{module}.{name}")
        assert name not in ("FittedDrift", "time", "timezone")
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
    for twin in (load(tmp_path / "model.zip"), load(model.save()), copy.deepcopy(model)):
        assert_frame_equal(twin.predict_interval([1, 2]), model.predict_interval([1, 2]))


def test_a_newer_format_is_refused():
    state = Drift().__getstate__() | {"format_version": FORMAT_VERSION + 1}
    with pytest.raises(ValueError, match=r"newer.*pip install -U"):
        Drift().__setstate__(state)


def test_an_unknown_part_is_refused():
    state = dump_state({})
    state["attributes"]["model"] = {TAG: "from the future", "fields": {}}
    with pytest.raises(ValueError, match="from the future"):
        load_state(state)
