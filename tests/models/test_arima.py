import pickle
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from statsforecast.models import AutoARIMA as PeerARIMA

from stl_components import STL, STLComponentForecaster, make_variant
from stl_components.algorithms import arima_search
from stl_components.algorithms.arima import FittedARIMA
from stl_components.core.batch import Batch, Future
from stl_components.errors import FallbackWarning, ShortSeriesWarning
from stl_components.models.arima import AutoARIMA

FH = np.arange(1, 7)


def ar1(n=120, phi=0.7, seed=0):
    return pd.Series(lfilter([1], [1, -phi], np.random.default_rng(seed).normal(size=n)))


def quarterly(n=48):
    return 20 + 0.3 * np.arange(n) + np.resize([4, -1, -5, 2], n) + ar1(n, 0.3)


def fitted(y, periods=(), X=None):
    values, regressors = np.array(y)[None], None if X is None else np.array(X)[None]
    names = () if X is None else tuple(X.columns)
    return AutoARIMA()._fit_batch(Batch(values, periods, regressors, names, names))


@pytest.mark.parametrize(
    ("y", "sp"), [(50 + ar1(), 1), ((ar1(phi=0.2) + 0.5).cumsum(), 1), (quarterly(), 4)]
)
def test_forecasts_and_intervals_match_statsforecast(y, sp):
    # Its estimates depend a little on the level, so it gets the series centred as our search does.
    peer = PeerARIMA(season_length=sp).fit(y.to_numpy() - y.mean()).predict(6, level=[90])
    ours = AutoARIMA(sp=sp).fit(y)
    assert ours.predict(FH).to_numpy() - y.mean() == pytest.approx(peer["mean"], abs=0.01)
    width = np.diff(ours.predict_interval(FH, coverage=0.9)).ravel()
    assert width == pytest.approx(np.array(peer["hi-90"] - peer["lo-90"]), rel=0.02)


def test_known_coefficients_give_the_textbook_forecast_and_weights():
    model = FittedARIMA(np.array([[3.0, 9.0, 14.0]]), ar=(0.5,), mean=10.0, sigma=2.0)
    assert model.forecast(Future(3))[0] == pytest.approx([12, 11, 10.5])
    assert model.in_sample()[0] == pytest.approx([10, 6.5, 9.5])
    assert model.uncertainty(Future(3)).responses[0][0] == pytest.approx([2, 1, 0.5])
    assert model.describe(0).lines() == (
        "ARIMA(1,0,0)",
        "y(t) = u(t) + 10",
        "(1 − 0.5·B)u(t) = e(t), σ = 2",
    )


def test_a_gap_is_crossed_by_forecasting():
    model = FittedARIMA(np.array([[8.0, np.nan, 1.0]]), ar=(0.5,))
    assert model.in_sample()[0] == pytest.approx([0, 4, 2])


def test_gaps_do_not_bias_the_coefficients():
    y = ar1(400, phi=0.5)
    holes = np.random.default_rng(1).choice(np.arange(1, 399), 130, replace=False)
    model = fitted(y.mask(y.index.isin(holes)))
    assert not model.notes()
    assert model.uncertainty(Future(2)).responses[0][0] == pytest.approx([1, 0.5], abs=0.12)


@pytest.mark.parametrize(
    ("period", "n", "patterns"),
    [(4, 48, [[0], [10], [47], [5, 20, 33, 39], range(30, 36)]), (12, 72, [[40], [3, 50, 71]])],
)
def test_gaps_do_not_cost_the_season(period, n, patterns):
    t = np.arange(n + 12)
    truth = (800 + 5 * t) * (1 + 0.25 * np.sin(2 * np.pi * t / period + 1))
    y = truth[:n] + np.random.default_rng(3).normal(0, 15, n)

    def error(gaps):
        batch = Batch(np.where(np.isin(t[:n], gaps), np.nan, y)[None], (period,))
        model = AutoARIMA(max_order=1)._fit_batch(batch)
        assert not model.notes()
        return np.abs(model.forecast(Future(12)) - truth[n:]).mean()

    assert max(map(error, patterns)) < 1.4 * error([])


def test_gaps_do_not_cost_the_regressors():
    X = pd.DataFrame({"price": np.random.default_rng(2).normal(size=100)})
    y = 5 * X["price"] + np.arange(100) + 0.1 * ar1(100)
    assert fitted(y.mask(y.index % 9 == 0), X=X).effects == pytest.approx([5], rel=0.01)


def test_a_line_with_gaps_at_its_ends_goes_on():
    model = fitted([np.nan, *range(1, 9), np.nan])
    assert model.forecast(Future(2))[0] == pytest.approx([10, 11])


def test_searches_on_threads_are_silent_and_leave_the_users_warnings_on():
    fitted(ar1(30))  # Imports add filters of their own.
    series = [ar1(30, seed=seed).cumsum().mask(np.arange(30) == 9) for seed in range(8)]
    with warnings.catch_warnings(record=True, action="always") as caught:
        before = list(warnings.filters)
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(fitted, series))
        assert warnings.filters == before
    assert caught == []


@pytest.mark.parametrize(("factor", "shift"), [(1e-150, 0), (1e150, 0), (1, 1e9)])
def test_forecasts_follow_the_unit(factor, shift):
    y = quarterly()
    plain, moved = fitted(y, (4,)), fitted(y * factor + shift, (4,))
    restored = (moved.forecast(Future(6)) - shift) / factor
    assert restored == pytest.approx(plain.forecast(Future(6)), abs=1e-3)
    assert moved.sigma / factor == pytest.approx(plain.sigma, rel=1e-3)


def test_frozen_update_and_apply_keep_the_coefficients():
    y = ar1(200, seed=3)
    (phi,) = fitted(y[:150]).ar
    forecaster = AutoARIMA().fit(y[:150])
    assert forecaster.apply(-y).predict(FH).to_numpy() == pytest.approx(-y[199] * phi**FH)
    forecaster.update(y[150:], update_params=False)
    assert forecaster.predict(FH).to_numpy() == pytest.approx(y[199] * phi**FH)


@pytest.mark.parametrize("slope", [0.0, 1.0])
def test_regressors_in_any_unit_are_recovered_and_redundant_ones_ignored(slope):
    price, rain = np.random.default_rng(2).normal(size=(2, 106))
    X = pd.DataFrame({"one": 1.0, "price": 1e6 * (price + 9), "twice": 2 * price, "rain": rain})
    truth = 30 + 5 * price - 2 * rain + slope * np.arange(106)
    model = fitted(truth[:100] + 0.1 * ar1(100), X=X[:100])
    assert model.effects == pytest.approx([0, 5e-6, 0, -2], rel=0.02)
    forecast = model.forecast(Future(6, X[100:].to_numpy()[None]))
    assert forecast[0] == pytest.approx(truth[100:], abs=0.5)


@pytest.mark.parametrize(("level", "slope"), [(0, 0), (7.3, 0), (1, 0.1)])
def test_a_constant_or_a_line_goes_on(level, slope):
    line = level + slope * np.arange(36)
    forecaster = AutoARIMA(sp=4).fit(pd.Series(line[:30], dtype=float))
    assert forecaster.predict(FH).to_numpy() == pytest.approx(line[30:])
    assert forecaster.predict_var(FH).to_numpy() == pytest.approx(0)


@pytest.mark.parametrize("n", range(1, 5))
def test_too_few_values_repeat_the_last_with_a_warning(n):
    with pytest.warns(ShortSeriesWarning, match="needs 5 values"):
        forecaster = AutoARIMA().fit(ar1(n))
    assert forecaster.predict(FH).to_numpy() == pytest.approx(ar1(n).iloc[-1])


@pytest.mark.parametrize("n", range(5, 10))
def test_a_few_values_get_finite_intervals(n):
    lower, upper = AutoARIMA(sp=2).fit(10 + ar1(n)).predict_interval(FH).to_numpy().T
    assert ((lower > 0) & (lower < upper) & (upper < 20)).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("period", "error"), [(12, 1e-12), (168, 1e-12), (52.18, 1e-3)])
def test_an_exact_season_repeats(period, error):
    angle, n = 2 * np.pi * np.arange(800) / period, 600
    season = np.sin(angle) + np.cos(3 * angle)
    forecast = AutoARIMA(sp=period).fit(pd.Series(season[:n])).predict(range(1, 201))
    assert forecast.to_numpy() == pytest.approx(season[n:], abs=error)


def test_a_long_period_is_left_to_stl_with_a_warning():
    season = 10 * np.sin(2 * np.pi * np.arange(156) / 30)
    with pytest.warns(FallbackWarning, match="STL carries the season"):
        forecaster = AutoARIMA(sp=30).fit(season[:150] + 0.1 * ar1(150))
    assert forecaster.predict(FH).to_numpy() == pytest.approx(season[150:], abs=0.5)


def test_a_long_series_is_searched_at_its_end(monkeypatch):
    monkeypatch.setattr(arima_search, "MAX_SEARCHED", 60)
    y = (ar1(200, phi=0.2) + 0.5).cumsum()
    assert fitted(y).forecast(Future(6)) == pytest.approx(fitted(y[-60:]).forecast(Future(6)))


def test_max_order_limits_the_search():
    batch = Batch(ar1().to_numpy()[None])
    assert [len(AutoARIMA(max_order=k)._fit_batch(batch).ar) for k in (0, 1)] == [0, 1]


def test_a_failed_search_warns(monkeypatch):
    def fail(*args, **kwargs):
        raise ValueError("No suitable ARIMA model found")

    monkeypatch.setattr("statsforecast.arima.auto_arima_f", fail)
    with pytest.warns(FallbackWarning, match="No suitable ARIMA"):
        assert AutoARIMA().fit(ar1()).predict(1).item() == pytest.approx(ar1().iloc[-1])


@pytest.mark.parametrize(("sp", "period"), [("auto", 4), (1, 1)])
def test_trend_and_remainder_get_the_period_only_if_they_ask(monkeypatch, sp, period):
    periods = []

    def spy(row, *settings):
        periods.append(max(row.periods, default=1))
        return FittedARIMA(row.values)

    monkeypatch.setattr(arima_search, "_search", spy)
    STLComponentForecaster(AutoARIMA(sp), None, AutoARIMA(sp), 4, STL()).fit(quarterly(24))
    assert periods == [period, period]


def test_without_the_extra_fit_names_it_and_a_saved_model_still_works(monkeypatch):
    before = AutoARIMA().fit(ar1())
    saved = pickle.dumps(before)
    for module in ("statsforecast", "statsforecast.arima"):
        monkeypatch.setitem(sys.modules, module, None)
    pd.testing.assert_series_equal(pickle.loads(saved).predict(FH), before.predict(FH))
    for name in ("stl-arima", "stl-snaive-arima"):
        with pytest.raises(ImportError, match="pip install statsforecast"):
            make_variant(name, sp=4).fit(quarterly())
