import pytest

from stl_components import STLComponentForecaster
from tests.explain.data import SPIKE, shop


@pytest.fixture(scope="session")
def shop_model():
    """The shop with one spike, fitted with the holidays of the USA."""
    y = shop()
    y[SPIKE] *= 2
    return STLComponentForecaster(holidays="US").fit(y)
