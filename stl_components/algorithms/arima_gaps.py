"""ARIMA on a series with gaps, which statsforecast's tests and estimates cannot take."""

from __future__ import annotations

import numpy as np

from stl_components.core import by_row
from stl_components.core.arrays import Array


def bridged(y: Array, period: int, xreg: Array | None) -> Array:
    """Return the series with its gaps filled by a line, the regressors' effects and the season."""
    time, gaps = np.arange(len(y)), np.isnan(y)
    design = np.column_stack([np.eye(period)[time % period], time / len(y), *_given(xreg)])
    # About the mean, so that a part of the cycle that was never seen gets no season.
    level = y[~gaps].mean()
    centred = design - design[~gaps].mean(axis=0)
    regular = level + centred @ np.linalg.lstsq(centred[~gaps], y[~gaps] - level, rcond=None)[0]
    return np.where(gaps, regular + by_row.interpolate((y - regular)[None])[0], y)


def reestimated(
    y: Array, xreg: Array | None, arma: tuple[int, ...], start: dict[str, float]
) -> dict[str, float]:
    """Return the coefficients that are likeliest for the observed values alone.

    ``arma`` and ``start`` are statsforecast's orders and coefficients for the bridged series,
    which is too smooth. They stand where no likelier ones are found.
    """
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    if not start:
        return start
    p, q, seasonal_p, seasonal_q, period, d, seasonal_d = map(int, arma)
    fixed = {"intercept": np.ones(len(y)), "drift": np.arange(1.0, len(y) + 1)}
    columns = [column for name, column in fixed.items() if name in start] + _given(xreg)
    seasonal = (seasonal_p, seasonal_d, seasonal_q)
    # statsmodels puts the regression first, and statsforecast last.
    first = np.roll(list(start.values()), len(columns))
    try:
        model = SARIMAX(
            y,
            np.column_stack(columns) if columns else None,
            order=(p, d, q),
            seasonal_order=(*seasonal, period if any(seasonal) else 0),
            concentrate_scale=True,
        )
        found = model.fit(first, disp=False, return_params=True)
        if not model.loglike(found) > model.loglike(first):
            return start
    except ValueError:  # It refuses a lag that is both ordinary and seasonal.
        return start
    return dict(zip(start, np.roll(found, -len(columns)).tolist(), strict=True))


def _given(xreg: Array | None) -> list[Array]:
    return [] if xreg is None else list(xreg.T)
