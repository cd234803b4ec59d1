import numpy as np
import pandas as pd
import pytest

from stl_components import STLComponentForecaster
from tests.explain.data import monthly, priced, waves


def outliers(y, X=None, **settings):
    return STLComponentForecaster(**settings).fit(y, X=X).outliers()


def test_a_clean_series_has_none():
    found = outliers(monthly())
    assert found.empty
    assert list(found) == ["observed", "expected", "score"]


@pytest.mark.parametrize("size", [-15, 15, 1000])
@pytest.mark.parametrize("place", [0, 30, 59])
def test_a_spike_drags_no_other_point_in(place, size):
    y = monthly(60)
    clean = y.iloc[place]
    y.iloc[place] += size
    found = outliers(y)
    assert list(found.index) == [y.index[place]]
    assert found["observed"].item() == y.iloc[place]
    assert found["expected"].item() == pytest.approx(clean, abs=4)
    assert np.sign(found["score"].item()) == np.sign(size)


def test_a_large_spike_does_not_hide_a_small_one_among_gaps():
    y = waves(500, [6, 24])
    y[[100, 101, 300]] += [500, 12, -12]
    y[[99, 200]] = np.nan
    assert list(outliers(y, sp=[6, 24], box_cox=None).index) == [100, 101, 300]


def test_what_a_regressor_explains_is_no_outlier():
    y, X, _ = priced()
    X, y = X.copy(), y.copy()
    X.iloc[50] += 15
    y.iloc[50] -= 60
    assert y.index[50] in outliers(y, box_cox=None).index
    assert outliers(y, X, box_cox=None).empty


def test_a_constant_has_only_its_spike():
    y = pd.Series(np.full(50, 3.0))
    assert outliers(y, sp=1).empty
    y[20] = 4.0
    assert outliers(y, sp=1)["score"].to_dict() == {20: np.inf}


def test_a_lower_threshold_lists_more():
    model = STLComponentForecaster().fit(monthly())
    found = model.outliers(threshold=2)
    assert len(found) > 0
    assert (found["score"].abs() > 2).all()
    for bad in (0, np.nan, "3"):
        with pytest.raises(ValueError, match="threshold"):
            model.outliers(bad)
