import numpy as np
import pandas as pd
import pytest

from stl_components import BaggedETSForecaster

TIME, FH = np.arange(434), np.arange(1, 15)


def test_a_bag_of_a_long_series_gets_its_weekday_spread_around_its_own_forecast():
    noise = np.random.default_rng(0).normal(size=(len(TIME), 12))
    values = 100 + (10 * (TIME % 7 > 4))[:, None] + noise * np.where(TIME % 7 == 5, 4, 1)[:, None]
    bag = BaggedETSForecaster(n_members=4, sp=7, box_cox=None, shocks=False, random_state=0)
    bag.fit(pd.DataFrame(values[:420]))
    quantiles = bag.predict_quantiles(FH, alpha=[0.1, 0.5, 0.9]).to_numpy()
    low, median, high = np.moveaxis(quantiles.reshape(14, 12, 3), 2, 0)
    np.testing.assert_allclose(median, bag.predict(FH))
    width = (high - low).mean(axis=1)
    assert width[5] / width[:5].mean() == pytest.approx(4, rel=0.3)
    assert ((low < values[420:]) & (values[420:] < high)).mean() == pytest.approx(0.8, abs=0.08)
