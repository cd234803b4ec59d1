import numpy as np
import pytest
from numpy.testing import assert_allclose
from sktime.datasets import load_airline
from statsmodels.tsa.seasonal import seasonal_decompose

from stl_components.decomposition.classical import Classical


@pytest.mark.parametrize("model", ["additive", "multiplicative"])
@pytest.mark.parametrize(("n", "period"), [(144, 12), (139, 12), (100, 7), (24, 12), (9, 2)])
def test_matches_statsmodels_away_from_the_ends(model, n, period):
    y = load_airline().to_numpy()[:n]
    expected = seasonal_decompose(y, model=model, period=period)
    trend, (season,) = Classical(model=model).checked_split(y[None], (period,))
    inner = ~np.isnan(expected.trend)
    assert_allclose(trend[0, inner], expected.trend[inner], rtol=1e-12)
    assert_allclose(season[0], expected.seasonal, atol=1e-10)


@pytest.mark.parametrize("period", [12, 12.5])
def test_factors_are_recovered_across_gaps(period):
    factors = 1 + 0.3 * np.sin(2 * np.pi * np.arange(150) / period)
    y = 50 * factors
    y[[4, 30, 31, 32, 90]] = np.nan
    trend, (season,) = Classical(model="multiplicative").checked_split(y[None], (period,))
    assert_allclose(season[0], factors, rtol=1e-3)
    assert_allclose(trend, 50, rtol=1e-3)


def test_a_falling_multiplicative_trend_stays_positive_at_its_end():
    y = 1000 * 0.7 ** np.arange(36.0)
    assert Classical(model="multiplicative").split(y[None], (12,)).trend.min() > 0


def test_a_multiplicative_model_refuses_a_zero():
    with pytest.raises(ValueError, match="needs positive values"):
        Classical(model="multiplicative").checked_split(np.arange(24.0)[None], (12,))


def test_an_unknown_model_lists_the_valid_ones():
    with pytest.raises(ValueError, match='"additive" or "multiplicative"'):
        Classical(model="mul")


def test_a_fractional_period_is_noted():
    (note,) = Classical().notes((7, 365.25))
    assert "365.25 is fitted by harmonics" in note.text
