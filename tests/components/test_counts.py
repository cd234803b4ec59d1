import numpy as np
import pytest
from scipy import stats

from stl_components.algorithms.blend import fit_blend
from stl_components.components.counts import FACTOR, fit_counts, is_count, with_factor
from stl_components.components.method import Recipe, fit_components
from stl_components.components.routed import fit_routed
from stl_components.core.batch import Batch, Future
from stl_components.core.box_cox import OutsideScaleError
from stl_components.decomposition.stl import forecasting_stl
from stl_components.saving import dump_state, load_state

WEEK = np.array([0.5, 0.5, 0.5, 1, 1.5, 2.5, 0.5])
TIME = np.arange(420)
ALPHA = np.array([0.1, 0.5, 0.9])


def poisson(mean, rows=1):
    return np.random.default_rng(0).poisson(mean + 0 * TIME, (rows, len(TIME))).astype(float)


def fit_default(batch):
    return fit_components(batch, Recipe(fit_blend, forecasting_stl(), "auto", remainder="auto"))


def fit_either(batch):
    return fit_routed(batch, is_count(batch), fit_counts, fit_default)


LUMPS = poisson(100, 30) * (poisson(0.3, 30) > 0)
KINDS = {
    "rare": (poisson(0.1), True),
    "low": (poisson(4 * WEEK[TIME % 7]), True),
    "lumps": (LUMPS[:1], True),
    "gaps": (np.where(TIME % 5 == 4, np.nan, poisson(2)), True),
    "high": (poisson(50), False),
    "closed at weekends": (poisson(80) * (TIME % 7 < 4), False),
    "discontinued": (poisson(80) * (TIME < 200), False),
    "grown": (poisson(np.exp(TIME / 120)), False),
    "fractions": (poisson(0.5) * 1.5, False),
    "returns": (poisson(3) - 1, False),
    "exact pattern": (TIME[None] % 7.0, False),
    "zeros": (poisson(0), False),
}


@pytest.mark.parametrize("kind", KINDS)
def test_counts_are_told_from_other_series(kind):
    values, expected = KINDS[kind]
    assert is_count(Batch(values, (7,))).tolist() == [expected]


def test_a_season_is_found_where_there_is_one_and_seldom_elsewhere():
    forecast = fit_counts(Batch(poisson(2 * WEEK[TIME % 7], 50), (7,))).forecast(Future(7))
    np.testing.assert_allclose(forecast.mean(axis=0), 2 * WEEK, rtol=0.07)
    flat = fit_counts(Batch(poisson(0.5, 200), (7, 30.4))).forecast(Future(31))
    assert (np.ptp(flat, axis=1) > 0).mean() < 0.06


def test_a_long_fractional_season_is_a_curve():
    def truth(time):
        return 2 + 1.5 * np.sin(2 * np.pi * time / 52.18)

    forecast = fit_counts(Batch(poisson(truth(TIME), 30), (52.18,))).forecast(Future(52))
    np.testing.assert_allclose(forecast.mean(axis=0), truth(420 + np.arange(52)), atol=0.2)


def test_quantiles_are_near_the_true_ones_for_steady_counts_and_for_lumps():
    found = fit_counts(Batch(poisson(3, 50))).distribution(Future(1)).quantiles(ALPHA)
    np.testing.assert_array_equal(np.median(found, axis=0).ravel(), stats.poisson.ppf(ALPHA, 3))
    lumps = fit_counts(Batch(LUMPS)).distribution(Future(1)).quantiles(ALPHA)
    np.testing.assert_allclose(lumps.mean(axis=0).ravel(), [0, 0, 103], rtol=0.15)


def test_a_factor_scales_the_mean_and_does_not_mislead_the_level():
    factor = np.where(TIME >= 400, 5.0, TIME % 10 > 0)[None].repeat(30, axis=0)
    values = poisson(2 * factor[0], 30)
    values[:, -1] = np.nan
    model = fit_counts(with_factor(Batch(values, (7,)), factor))
    future = Future(3, np.tile([1.0, 0.0, 3.0], (30, 1))[..., None])
    np.testing.assert_allclose(model.forecast(future).mean(axis=0), [2, 0, 6], rtol=0.05)
    assert not model.distribution(future).quantiles(ALPHA)[..., 1].any()
    parts = model.forecast_components(future)
    assert list(parts) == ["trend", "seasonal", FACTOR, "remainder"]
    np.testing.assert_allclose(sum(parts.values()), model.forecast(future), atol=1e-12)
    np.testing.assert_allclose(sum(model.components().values()), values, atol=1e-12)


def test_new_points_move_the_level_and_other_values_are_refused():
    values = poisson(np.where(TIME < 60, 1, 6), 30)
    model = fit_counts(Batch(values[:, :60]))
    for moved in (model.extend(Batch(values)), model.apply(Batch(values))):
        assert (moved.alpha == model.alpha).all()
        assert moved.forecast(Future(1)).mean() == pytest.approx(6, abs=0.4)
    with pytest.raises(OutsideScaleError, match="fitted to counts"):
        model.extend(Batch(values + 0.5))


def test_each_row_of_a_mixed_batch_gets_what_it_would_alone_after_an_update_and_saving():
    values, future = np.vstack([KINDS[k][0] for k in ("low", "high", "gaps", "grown")]), Future(9)

    def results(rows):
        model = fit_either(Batch(values[rows, :400], (7,))).extend(Batch(values[rows], (7,)))
        model = load_state(dump_state({"model": model}))["model"]
        spread = model.distribution(future)
        arrays = [model.forecast(future), model.in_sample(), *model.components().values()]
        arrays += [spread.quantiles(ALPHA), spread.variance(), model.lambdas()]
        return model, [*arrays, model.in_sample_distribution(Future(1)).quantiles(ALPHA)]

    together, arrays = results(np.arange(4))
    for row in range(4):
        alone, own = results([row])
        assert together.describe(row) == alone.describe(0)
        for found, expected in zip(arrays, own, strict=True):
            np.testing.assert_array_equal(found[row], expected[0])
    paths = together.distribution(future).paths(2000, np.random.default_rng(0))
    assert (paths % 1 == 0).all(axis=(1, 2)).tolist() == [True, False, True, False]
    np.testing.assert_allclose(paths.mean(axis=1), together.forecast(future), rtol=0.12)
    assert "negative binomial" in together.describe(0).choices[0]
