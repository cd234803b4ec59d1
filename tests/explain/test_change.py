import numpy as np
import pytest
from numpy.testing import assert_allclose

from stl_components import BaggedETSForecaster, BaggedForecaster, STLComponentForecaster
from stl_components.errors import FallbackWarning
from tests.explain.data import monthly, priced, waves


def references(model, fh, **options):
    """Return the values that the forecast is compared with."""
    return (model.predict(fh) - model.explain_change(fh, **options)["total"]).to_numpy()


@pytest.mark.parametrize(
    "model",
    [
        STLComponentForecaster(box_cox=0, bias_adjust=True),
        BaggedETSForecaster(n_members=8, random_state=0),
        BaggedForecaster(n_members=8, random_state=0),
    ],
    ids=lambda model: type(model).__name__,
)
def test_parts_sum_to_the_forecast_minus_the_observation(model):
    y, fh = monthly(), [1, 12, 13, 30]
    found = model.fit(y).explain_change(fh)
    assert list(found) == ["trend", "seasonal", "remainder", "total"]
    assert_allclose(found.drop(columns="total").sum(axis=1), model.predict(fh) - y.iloc[-1])
    assert_allclose(references(model, fh), y.iloc[-1])
    assert_allclose(references(model, fh, since="cycle"), y.iloc[[108, 119, 108, 113]])


def test_each_part_gets_its_own_change():
    y, X, future = priced()
    found = STLComponentForecaster(box_cox=None).fit(y, X=X).explain_change(X=future)
    wave = 10 * np.sin(2 * np.pi * np.arange(119, 126) / 12)
    assert found.index.equals(future.index)
    assert_allclose(found["effect_price"], -4 * (future["price"] - X["price"].iloc[-1]), rtol=0.05)
    assert_allclose(found["seasonal"], wave[1:] - wave[0], atol=1.5)


def test_missing_values_are_passed_over():
    y = monthly()
    y.iloc[[108, 96, 119]] = np.nan
    model = STLComponentForecaster().fit(y)
    assert_allclose(references(model, [1, 2]), y.iloc[118])
    assert_allclose(references(model, [1, 2, 12], since="cycle"), y.iloc[[84, 109, 107]])


def test_a_time_that_no_cycle_has_is_compared_with_the_one_before():
    y = monthly()
    y[y.index.month == 3] = np.nan
    model = STLComponentForecaster().fit(y)
    with pytest.warns(FallbackWarning, match="2010-03"):
        assert_allclose(references(model, [3, 4], since="cycle"), y.iloc[[109, 111]])


@pytest.mark.parametrize(("sp", "back"), [([6, 24], 24), ([7, 30.4], 7)])
def test_the_cycle_keeps_shorter_seasons_in_phase(sp, back):
    y = waves(300, sp)
    model = STLComponentForecaster(sp=sp).fit(y)
    assert_allclose(references(model, [1], since="cycle"), y[300 - back])
    assert_allclose(references(model, [1], since="cycle", period=sp[0]), y[300 - sp[0]])


def test_a_fractional_period_does_not_drift():
    y = waves(100, [10.4])
    model = STLComponentForecaster(sp=10.4).fit(y)
    assert_allclose(references(model, [1, 11, 50], since="cycle"), y[[90, 89, 97]])


def test_steps_inside_the_history_are_compared_with_earlier_ones():
    y = monthly()
    model = STLComponentForecaster().fit(y)
    assert_allclose(references(model, [-1, 0]), y.iloc[[117, 118]])
    assert_allclose(references(model, [0], since="cycle"), y.iloc[107])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"since": "year"}, "since"),
        ({"since": "cycle"}, "needs a season"),
        ({"period": 12}, "since='cycle'"),
        ({"since": "cycle", "period": 0}, "at least 1"),
        ({"since": "cycle", "period": 500}, "no observation"),
        ({"fh": [-119]}, "no observation"),
    ],
)
def test_an_impossible_comparison_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        STLComponentForecaster(sp=1).fit(monthly()).explain_change(**options)
