"""A model small enough to check by hand, for the tests of the base classes."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stl_components.core.batch import Batch, season_names
from stl_components.core.fitted import Decomposed, Description
from stl_components.core.uncertainty import Uncertainty
from stl_components.explain.forecaster import ExplainedForecaster
from stl_components.saving import saved
from stl_components.series.periods import check_sp

POISON = -999.0


def _filled(values):
    return pd.DataFrame(values.T).ffill().to_numpy().T


def _effect(regressors, weight):
    return 0.0 if regressors is None else weight * regressors.sum(axis=2)


@saved("test.drift")
@dataclass(frozen=True, eq=False)
class FittedDrift(Decomposed):
    """A random walk with drift and unit noise, plus ``weight`` times each regressor."""

    batch: Batch
    slope: np.ndarray
    weight: float

    @property
    def level(self):
        return _filled(self.batch.values - _effect(self.batch.regressors, self.weight))

    def forecast(self, future):
        return sum(self.forecast_components(future).values())

    def forecast_components(self, future, transformed=False):
        trend = self.level[:, -1:] + self.slope[:, None] * np.arange(1, future.horizon + 1)
        return self._parts(trend, future.regressors, 0 * trend)

    def components(self, transformed=False):
        return self._parts(self.level, self.batch.regressors, 0 * self.batch.values)

    def _parts(self, trend, regressors, remainder):
        parts = {"trend": trend, **dict.fromkeys(season_names(self.batch.periods), 0 * trend)}
        if regressors is not None:
            parts["effect_x"] = _effect(regressors, self.weight)
        return {**parts, "remainder": remainder}

    def in_sample(self):
        level = np.hstack([self.level[:, :1], self.level[:, :-1] + self.slope[:, None]])
        return level + _effect(self.batch.regressors, self.weight)

    def uncertainty(self, future):
        return Uncertainty((np.ones((len(self.slope), future.horizon)),))

    def extend(self, batch):
        assert batch.values.shape[1] >= self.batch.values.shape[1]
        return self.apply(batch)

    def apply(self, batch):
        _check(batch)
        assert len(batch.values) == len(self.slope)
        return replace(self, batch=batch)

    def describe(self, row):
        return Description({"trend": (f"slope {self.slope[row]:g}",)})

    def lambdas(self):
        return np.full(len(self.slope), np.nan)


def _check(batch):
    assert np.isfinite(batch.values[:, [0, -1]]).all()
    if (batch.values == POISON).any():
        raise ValueError("poisoned")


class Drift(ExplainedForecaster):
    """The forecaster of ``FittedDrift``.

    Examples
    --------
    >>> from tests.estimator.toy import Drift
    >>> Drift().sp is None
    True
    """

    _tags = {"capability:exogenous": True, "capability:random_state": True}

    def __init__(
        self, sp=None, weight=10.0, random_state=None, n_jobs=1, verbose=False, on_error="raise"
    ):
        self.sp = sp
        self.weight = weight
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.on_error = on_error
        super().__init__()

    def __post_init__(self):
        check_sp(self.sp)

    def _fit_batch(self, batch):
        _check(batch)
        level = batch.values - _effect(batch.regressors, self.weight)
        slope = (level[:, -1] - level[:, 0]) / max(level.shape[1] - 1, 1)
        return FittedDrift(batch, slope, self.weight)

    @classmethod
    def get_test_params(cls, parameter_set="default"):
        return [{}, {"sp": "auto", "random_state": 0}]


def line(index, start=5.0, slope=2.0, name="sales"):
    """Return a straight line on an index."""
    return pd.Series(start + slope * np.arange(len(index)), index=index, name=name)


def months(count, start="2000-01-01"):
    """Return month starts."""
    return pd.date_range(start, periods=count, freq="MS", name="when")


def panel(**series):
    """Return series as one frame with a MultiIndex."""
    return pd.concat(series, names=["item"]).to_frame()
