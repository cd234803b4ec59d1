import numpy as np
import pandas as pd
import pytest
from sktime.datasets import load_airline
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

from stl_components.algorithms.ets.estimation import estimate
from stl_components.algorithms.ets.forms import allowed_forms
from stl_components.kernels.ets_loss import ALPHA, BETA, GAMMA, PHI, SEASON
from stl_components.kernels.ets_run import run

AIRLINE = load_airline().to_numpy()
KINDS = {"N": None, "A": "add", "M": "mul"}


def fit(values, model, damped, period=1, **options):
    forms = allowed_forms(model, damped).repeat(len(values), axis=0)
    return estimate(values, period, np.arange(len(values)), forms, **options)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("model", "damped"),
    [("ANN", False), ("MAN", False), ("AAN", True), ("AAA", False), ("MAA", True), ("MMN", True)],
)
def test_optimum_is_as_good_as_statsmodels(model, damped):
    error, trend, season = (KINDS[letter] for letter in model)
    period = 12 if season else 1
    peer = ETSModel(pd.Series(AIRLINE), error, trend, damped, season, period).fit(disp=False)
    deviance = fit(AIRLINE[None], model, damped, period, free_season=True)[1][0]
    assert deviance <= -2 * peer.llf + 0.1


def test_known_parameters_are_recovered():
    truth = np.array([[0.4, 0.05, 0.2, 0.9, 50.0, 0.5, 3.0, -1.0, 2.0, -4.0]])
    shocks = np.random.default_rng(0).normal(size=(200, 2000))
    forms = allowed_forms("AAA", True).repeat(200, axis=0)
    values = run(shocks, np.arange(200), forms, truth.repeat(200, axis=0), shocks=True)[0]
    theta = fit(values, "AAA", True, 4, free_season=True)[0]
    np.testing.assert_allclose(np.median(theta[:, :4], axis=0), truth[0, :4], atol=0.01)


def test_a_fit_does_not_depend_on_its_neighbours_in_the_queue():
    values = 100 + np.random.default_rng(0).normal(size=(37, 60)).cumsum(axis=1)
    together = fit(values, "MAM", True, 4)
    for row in (0, 17, 36):
        alone = fit(values[[row]], "MAM", True, 4)
        np.testing.assert_array_equal(alone[0][0], together[0][row])


def test_parameters_stay_in_the_usual_region():
    values = 100 + np.random.default_rng(1).normal(size=(50, 40)).cumsum(axis=1)
    theta = fit(values, "AAA", True, 4)[0]
    assert ((theta[:, BETA] > 0) & (theta[:, BETA] < theta[:, ALPHA])).all()
    assert ((theta[:, GAMMA] > 0) & (theta[:, GAMMA] < 1 - theta[:, ALPHA])).all()
    assert ((theta[:, PHI] >= 0.8 - 1e-12) & (theta[:, PHI] <= 0.98 + 1e-12)).all()


def test_frozen_parameters_are_kept():
    frozen = np.array([[0.3, 0.1, 0.0, 0.9, np.nan, 2.0]])
    theta = fit(AIRLINE[None], "AAN", True, frozen=frozen)[0][:, :SEASON]
    np.testing.assert_allclose(theta[~np.isnan(frozen)], frozen[~np.isnan(frozen)])


@pytest.mark.parametrize("n", [1, 2, 3])
def test_tiny_and_empty_queues_stay_in_bounds(n):
    assert np.isfinite(fit(np.arange(1.0, n + 1)[None], "AAN", True)[0]).all()
    assert fit(np.empty((0, n)), "AAN", True)[0].shape == (0, SEASON + 1)
