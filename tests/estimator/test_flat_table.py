import numpy as np
import pandas as pd
import pytest
from darts import TimeSeries
from darts.models import NaiveSeasonal
from scipy import stats

from stl_components import STLComponentForecaster, Theta
from stl_components.darts import DartsForecaster, PanelModel, STLComponentModel
from stl_components.errors import SkippedSeriesWarning
from tests.estimator.toy import Drift, line, months, panel

FULL = line(months(43))
Y = FULL.iloc[:40]
BOUNDS = ["lower_80", "upper_80", "lower_95", "upper_95"]


def test_a_number_is_a_count_of_steps_and_the_bounds_are_a_random_walks():
    model = Drift().fit(panel(b=Y, a=2 * Y))
    table = model.predict_table(3)
    assert list(table) == ["item", "when", "forecast", *BOUNDS]
    assert table["item"].tolist() == ["b"] * 3 + ["a"] * 3
    assert table["when"].tolist() == FULL.index[40:].tolist() * 2
    np.testing.assert_allclose(table["forecast"], [*FULL[40:], *2 * FULL[40:]])
    margins = np.outer(np.sqrt([1, 2, 3] * 2), stats.norm.ppf([0.1, 0.9, 0.025, 0.975]))
    np.testing.assert_allclose(table[BOUNDS].sub(table["forecast"], axis=0), margins)
    assert len(model.predict_table([3])) == 2
    assert list(model.predict_table(1, coverage=0.975))[-2:] == ["lower_97.5", "upper_97.5"]
    assert list(model.predict_table(1, coverage=None))[-1] == "forecast"


def test_several_columns_are_stacked_and_a_skipped_one_has_no_rows():
    y = panel(a=Y, b=2 * Y).assign(cost=lambda frame: frame["sales"] + 1)
    y.loc["b", "sales"] = np.nan
    with pytest.warns(SkippedSeriesWarning):
        table = Drift(on_error="skip").fit(y).predict_table(2, components=True)
    assert table["variable"].tolist() == ["sales"] * 2 + ["cost"] * 4
    ahead = FULL[40:42]
    np.testing.assert_allclose(table["forecast"], [*ahead, *ahead + 1, *2 * ahead + 1])
    np.testing.assert_allclose(table.loc[:, "trend":].sum(axis=1), table["forecast"])


@pytest.mark.filterwarnings("error::stl_components.errors.ClosedTimeWarning")
def test_closed_times_are_left_out():
    hours = pd.date_range("2024-01-01", periods=24 * 28, freq="h")
    hours = hours[(hours.hour >= 9) & (hours.hour < 17)]
    y = pd.Series(50.0 + hours.hour + np.random.default_rng(0).normal(size=len(hours)), hours)
    table = STLComponentForecaster().fit(y).predict_table(24)
    assert table["time"].tolist() == pd.date_range("2024-01-29 09:00", periods=8, freq="h").tolist()


def test_what_cannot_be_had_is_refused():
    with pytest.raises(ValueError, match="Theta has no components"):
        Theta().fit(Y).predict_table(2, components=True)
    with pytest.raises(ValueError, match="two columns named 'forecast'"):
        Drift().fit(Y.rename_axis("forecast")).predict_table(2)
    with pytest.raises(ValueError, match="fh"):
        Drift().fit(Y).predict_table(0)


def test_darts_models_in_both_directions():
    series = TimeSeries.from_series(Y)
    model = PanelModel(STLComponentModel(add_encoders={"cyclic": {"future": ["weekday"]}}))
    table = model.fit([series, series * 2]).predict_table(3)
    assert table["series"].tolist() == [0, 0, 0, 1, 1, 1]
    np.testing.assert_allclose(table["forecast"], np.ravel([s.values() for s in model.predict(3)]))
    bridge = DartsForecaster(NaiveSeasonal()).fit(Y)
    assert bridge.predict_table(2, coverage=None)["forecast"].tolist() == [Y.iloc[-1]] * 2
    with pytest.raises(NotImplementedError, match="coverage=None"):
        bridge.predict_table(2)
