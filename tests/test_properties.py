"""What holds for any series."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from stl_components import (
    ETS,
    STL,
    Autoregression,
    BaggedETSForecaster,
    BaggedForecaster,
    Classical,
    Fourier,
    RobustSTL,
    SeasonalNaive,
    STLComponentForecaster,
    Theta,
)
from tests.samples import plain

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore::stl_components.errors.FallbackWarning"
)

FH = np.arange(1, 8)
PERIODS = st.sampled_from([1, 2, 4, 12, 5.5, [3, 6], "auto"])
DECOMPOSERS = st.sampled_from([None, STL(robust=True), Classical(), Fourier(), RobustSTL()])
MAIN = st.sampled_from(
    [
        STLComponentForecaster(),
        STLComponentForecaster(remainder="drop", bias_adjust=True),
        STLComponentForecaster(trend=Theta(), remainder=Autoregression()),
        BaggedForecaster(n_members=3, random_state=0),
        BaggedETSForecaster(n_members=3, random_state=0),
    ]
)
MODELS = st.sampled_from([ETS(), Theta(), Autoregression(), SeasonalNaive()])
ADDITIVE = st.sampled_from(
    [
        STLComponentForecaster(box_cox=None),
        BaggedForecaster(n_members=3, box_cox=None, random_state=0).set_params(
            forecaster__box_cox=None
        ),
        BaggedETSForecaster(["AZN", "AZA"], n_members=3, box_cox=None, random_state=0),
        ETS(["AZN", "AZA"]),
        Autoregression(),
        SeasonalNaive(),
    ]
)


def examples(count):
    return settings(
        max_examples=count,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )


@st.composite
def series(draw):
    """A level, a walk, a season and noise, of any sign, with a few missing values."""
    rng, n = np.random.default_rng(draw(st.integers(0, 999))), draw(st.integers(8, 70))
    walk, season = draw(st.sampled_from([0, 1])), draw(st.sampled_from([0, 5]))
    values = draw(st.sampled_from([0, 30, 1000])) + walk * rng.normal(size=n).cumsum()
    values += season * np.sin(np.pi * np.arange(n) / 6) + rng.normal(size=n)
    values[draw(st.lists(st.integers(0, n - 1), max_size=3))] = np.nan
    return pd.Series(values)


@st.composite
def wild_series(draw):
    """Any finite values: repeated, tiny, huge, and mixed."""
    value = st.one_of(
        st.floats(allow_nan=False, allow_infinity=False),
        st.floats(-1e100, 1e100),
        st.floats(0, 1e100, exclude_min=True),
        st.sampled_from([0.0, 1.0, 2.0, 1e-300, 1e100]),
    )
    pool = draw(st.lists(value, min_size=1, max_size=5))
    return pd.Series(draw(st.lists(st.sampled_from(pool), min_size=1, max_size=40)))


def configured(forecaster, sp, decomposer=None):
    extra = {"decomposer": decomposer} if "decomposer" in forecaster.get_param_names() else {}
    return forecaster.clone().set_params(sp=sp, **extra)


@examples(40)
@given(series(), MAIN, PERIODS, DECOMPOSERS)
def test_components_sum_to_the_data_and_to_the_forecast(y, forecaster, sp, decomposer):
    forecaster = configured(forecaster, sp, decomposer).fit(y)
    assert_allclose(forecaster.components_.sum(axis=1, skipna=False), y, atol=1e-8)
    assert_allclose(forecaster.predict_components(FH).sum(axis=1), forecaster.predict(), atol=1e-8)


@examples(50)
@given(series(), MAIN | MODELS, PERIODS, st.sampled_from([1e-9, 0.3, 7.0, 1e12]))
def test_forecasts_follow_a_change_of_unit(y, forecaster, sp, unit):
    plain, scaled = (configured(forecaster, sp).fit(y * k).predict(FH) / k for k in (1, unit))
    assert_allclose(scaled, plain, atol=0.01 * y.std())


@examples(50)
@given(series(), ADDITIVE, PERIODS, st.sampled_from([-1000.0, 3.0, 1e6]))
def test_additive_forecasts_follow_a_shift(y, forecaster, sp, shift):
    plain, moved = (configured(forecaster, sp).fit(y + k).predict(FH) - k for k in (0, shift))
    assert_allclose(moved, plain, atol=0.01 * y.std())


@examples(40)
@given(series(), MAIN | MODELS, PERIODS)
def test_quantiles_are_ordered(y, forecaster, sp):
    fitted = configured(forecaster, sp).fit(y)
    quantiles = fitted.predict_quantiles(FH, alpha=[0.001, 0.1, 0.5, 0.51, 0.9, 0.999])
    assert (np.diff(quantiles) >= 0).all()
    assert (quantiles.iloc[:, 0] < quantiles.iloc[:, -1]).all()


@examples(30)
@given(series(), MAIN | MODELS, st.sampled_from(["MS", "QE", "W", "B", "h", "7s"]), st.booleans())
def test_the_index_changes_no_number_and_no_input_is_changed(y, forecaster, freq, backwards):
    X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=len(y) + len(FH))})
    dates = pd.date_range("2000-01-01", periods=len(X), freq=freq)
    order = slice(None, None, -1 if backwards else 1)
    inputs = y.set_axis(dates[: len(y)])[order], X.set_axis(dates)[order]
    copies = [data.copy() for data in inputs]
    dated = plain(configured(forecaster, 4)).fit(*inputs)
    assert_allclose(dated.predict(FH, inputs[1]), dated.clone().fit(y, X).predict(FH, X))
    dated.update(*inputs, update_params=False).predict_interval(FH, inputs[1])
    pd.testing.assert_series_equal(inputs[0], copies[0])
    pd.testing.assert_frame_equal(inputs[1], copies[1])


@examples(120)
@given(wild_series(), MAIN | MODELS, PERIODS, DECOMPOSERS)
def test_any_finite_input_gives_a_finite_forecast_or_a_named_error(y, forecaster, sp, decomposer):
    forecaster = configured(forecaster, sp, decomposer)
    if y.abs().max() > 1e100:
        with pytest.raises(ValueError, match="above the limit"):
            forecaster.fit(y)
        return
    assert np.isfinite(forecaster.fit(y).predict(FH)).all()
    assert np.isfinite(forecaster.predict_interval(FH)).all(axis=None)
    assert np.isfinite(forecaster.predict_residuals()).all()
