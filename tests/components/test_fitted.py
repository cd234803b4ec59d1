import numpy as np

from stl_components.algorithms.blend import fit_blend
from stl_components.components.method import Recipe, fit_components
from stl_components.core.batch import Batch, Future
from stl_components.decomposition.stl import forecasting_stl

TIME = np.arange(1020)
NOISE = np.random.default_rng(0).normal(size=(2, 3, len(TIME)))
VALUES = 100 + 10 * np.sin(2 * np.pi * TIME / 7) + NOISE[0] + 0.3 * NOISE[1].cumsum(axis=1)


def fit(values):
    recipe = Recipe(fit_blend, forecasting_stl(), None, remainder="auto")
    return fit_components(Batch(values[:, :1000].copy(), (7,)), recipe)


def test_an_update_that_decomposes_the_end_gives_the_parts_of_one_that_decomposes_all():
    later = VALUES.copy()
    later[1, 50], later[2, -1] = 500, np.nan
    batch = Batch(later, (7,))
    moved = fit(VALUES).extend(batch)
    whole = moved.split.redo(batch, moved.split.seasons)
    np.testing.assert_allclose(moved.split.adjusted, whole.adjusted)
    np.testing.assert_allclose(moved.split.trend, whole.trend, atol=0.25)
    np.testing.assert_array_equal(moved.split.trend[1], whole.trend[1])
    alone = fit(VALUES[:1]).extend(batch.take(np.array([0])))
    np.testing.assert_array_equal(alone.split.trend[0], moved.split.trend[0])


def test_points_before_those_that_were_fitted_are_predicted_as_well():
    errors = VALUES[:, :1000] - fit(VALUES).in_sample()
    np.testing.assert_allclose(errors[:, :260].std(axis=1), errors[:, 300:].std(axis=1), rtol=0.2)


def test_a_long_gap_in_one_row_changes_no_other():
    gappy = VALUES.copy()
    gappy[0, 400:990] = np.nan
    together, alone = fit(gappy), fit(gappy[1:])
    for read in (lambda m: m.forecast(Future(9)), lambda m: m.distribution(Future(9)).variance()):
        np.testing.assert_allclose(read(together)[1:], read(alone))
