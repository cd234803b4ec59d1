import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sktime.exceptions import NotFittedError

from stl_components import STLComponentForecaster
from tests.explain.data import monthly, priced


@pytest.mark.parametrize("axis", ["index", "columns"])
def test_a_series_of_many_is_explained_as_it_is_alone(axis):
    full = {"a": monthly(126, 1), "b": 3 * monthly(126 if axis == "columns" else 100, 2)}
    full["b"].iloc[40] += 90
    past = {key: y[:-6] for key, y in full.items()}
    many = STLComponentForecaster().fit(pd.concat(past, axis=axis))
    alone = STLComponentForecaster().fit(past["b"])
    for method in ("explain_change", "diagnostics", "outliers"):
        assert_frame_equal(getattr(many, method)(series="b"), getattr(alone, method)())
    assert many.summary("b").models == alone.summary().models
    actual = pd.concat({key: y[-6:] for key, y in full.items()}, axis=axis)
    ax = many.plot_forecast(actual=actual, series="b", ax=Figure().add_subplot()).axes[0]
    assert_allclose(ax.lines[1].get_ydata(), alone.predict(range(1, 7)))
    assert_allclose(ax.lines[2].get_ydata(), full["b"][-6:])
    for key in (None, "c"):
        with pytest.raises(ValueError, match="Pass series= with one of"):
            many.summary(key)


def test_only_the_chosen_series_needs_future_regressors():
    y, X, future = priced()
    many = STLComponentForecaster().fit(pd.concat({"a": y + 9, "b": y}), X=X)
    expected = STLComponentForecaster().fit(y, X=X).explain_change(X=future)
    assert_frame_equal(many.explain_change(X=pd.concat({"b": future}), series="b"), expected)


def test_the_zeros_before_a_launch_are_left_out():
    y = monthly(160)
    y.iloc[:60] = 0.0
    late, alone = STLComponentForecaster().fit(y), STLComponentForecaster().fit(y[60:])
    assert "Late start" in late.summary()
    assert late.summary().strength == pytest.approx(alone.summary().strength)
    assert_frame_equal(late.diagnostics(), alone.diagnostics())


def test_an_update_moves_the_explanation():
    y = monthly()
    model = STLComponentForecaster().fit(y[:100]).update(y[100:], update_params=False)
    assert np.allclose(model.predict([1]) - model.explain_change()["total"], y.iloc[-1])


def test_an_unfitted_forecaster_says_so():
    with pytest.raises(NotFittedError):
        STLComponentForecaster().summary()
