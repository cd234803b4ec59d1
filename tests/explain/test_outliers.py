import numpy as np
import pandas as pd
import pytest

from stl_components import STLComponentForecaster
from tests.explain.data import LABOR_DAYS, SPIKE, monthly, priced, shop, waves


def outliers(y, X=None, **settings):
    return STLComponentForecaster(**settings).fit(y, X=X).outliers()


def test_a_clean_series_has_none():
    found = outliers(monthly())
    assert found.empty
    assert list(found) == ["observed", "expected", "score", "kind", "action"]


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


def test_each_shock_has_its_kind_and_what_was_done():
    y = shop("2021-01-01")
    y[(y.index.weekday == 6) | y.index.isin(pd.to_datetime(LABOR_DAYS))] = 0
    y["2022-11-09"] *= 3
    y["2021-06-08":"2021-06-11"] *= 0.4
    y["2022-02-02"] = 0
    y["2023-03-01":] *= 1.6
    found = outliers(y, holidays="US", shocks=["2022-09-14"])
    fates = (found["kind"] + ", " + found["action"]).rename(lambda day: str(day.date()))
    assert fates.drop(fates.index[found["action"] == "kept"]).to_dict() == {
        "2022-11-09": "outlier, set aside",
        **{f"2021-06-{day:02}": "hole, set aside" for day in range(8, 12)},
        **dict.fromkeys(LABOR_DAYS, "closure, forecast as zero"),
        "2022-02-02": "zero, set aside",
        "2022-09-14": "known, set aside",
        "2023-03-01": "level shift, followed",
    }
    assert found.loc["2022-02-02", "expected"] == pytest.approx(950, rel=0.05)
    assert found.loc["2023-03-01", "expected"] == pytest.approx(950, rel=0.05)
    assert np.isfinite(found["score"]).all()


def test_what_was_set_aside_is_listed_at_any_threshold(shop_model):
    assert list(shop_model.outliers(threshold=1e6).index) == [pd.Timestamp(SPIKE)]


def test_a_spike_that_was_not_screened_is_kept():
    y = monthly()
    y.iloc[50] += 30
    assert outliers(y, shocks=False)["action"].to_dict() == {y.index[50]: "kept"}


def test_counts_are_judged_by_their_own_distribution():
    y = monthly() * 0 + np.random.default_rng(0).poisson(0.4, 120)
    assert outliers(y).empty
    y.iloc[70] = 30
    assert list(outliers(y).index) == [y.index[70]]


def test_a_panel_is_listed_under_its_keys():
    each = {name: monthly(seed=seed) for seed, name in enumerate("abc")}
    each["a"].iloc[10] += 40
    each["c"].iloc[[5, 90]] -= 40
    found = outliers(pd.concat(each, names=["shop", "month"]))
    assert found.index.names == ["shop", "month"]
    assert list(found.index.get_level_values("shop")) == ["a", "c", "c"]
    pd.testing.assert_frame_equal(found.loc["c"], outliers(each["c"]), check_names=False)
