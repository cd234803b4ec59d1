"""The search for an ARIMA model's orders and coefficients, by statsforecast."""

from __future__ import annotations

import threading
from dataclasses import replace
from types import ModuleType

import numpy as np

from stl_components.algorithms.arima import FittedARIMA
from stl_components.algorithms.arima_gaps import bridged, reestimated
from stl_components.algorithms.seasonal_naive import fit_seasonal_naive
from stl_components.core import by_row
from stl_components.core.arrays import Array
from stl_components.core.batch import Batch, Note
from stl_components.core.quiet import quietly

# The search needs this many values, and takes minutes for a longer period or many more values.
MIN_LENGTH = 5
MAX_PERIOD = 24
MAX_SEARCHED = 1000
# Between steps a cycle is known only by interpolation. It repeats if the last cycle predicts it
# with less than this share of the error that the last value makes.
INTERPOLATION = 0.25
# statsforecast swaps the warning filters of the process as it searches, and two threads at once
# would leave every warning silenced.
_SEARCHING = threading.Lock()


def load_statsforecast() -> ModuleType:
    try:
        import statsforecast.arima
    except ImportError as error:
        raise ImportError(
            "ARIMA needs statsforecast, which is our extra `arima`. Install it with: "
            "pip install statsforecast"
        ) from error
    return statsforecast.arima


def _spread(values: Array) -> float:
    """Return the standard deviation of the observed values, without overflow."""
    size = np.abs(values[~np.isnan(values)]).max(initial=0.0)
    return float(size * np.sqrt(by_row.variance(values / size))) if size else 0.0


def repeats_exactly(row: Batch) -> bool:
    """Return whether the series is a season and nothing else."""
    y, period = row.values[0], max(row.periods, default=0)
    rounding = by_row.ROUNDING * np.nanmax(np.abs(y))
    if not period or _spread(y) <= rounding:
        return False
    errors = np.abs(y - fit_seasonal_naive(row).in_sample()[0])[int(np.ceil(period)) :]
    allowed = INTERPOLATION * by_row.mean(np.abs(np.diff(y))) if period % 1 else rounding
    return bool(by_row.count(errors) and by_row.mean(errors) <= allowed)


def choose_arima(row: Batch, criterion: str, max_order: int) -> FittedARIMA:
    """Search, unless the series is too plain or too short for that."""
    y = row.values[0]
    walk = FittedARIMA(row.values, row.regressors, row.regressor_names, differences=1)
    rounding, count = by_row.ROUNDING * np.nanmax(np.abs(y)), int(by_row.count(y))
    if count < MIN_LENGTH:
        text = f"ARIMA needs {MIN_LENGTH} values and has {count}, so the last one is repeated."
        return replace(walk, fallbacks=(Note(text, "ShortSeriesWarning"),))
    if _spread(y) <= rounding:
        return walk
    first, last = np.flatnonzero(~np.isnan(y))[[0, -1]]
    slope = float((y[last] - y[first]) / (last - first))
    if _spread(y - slope * np.arange(len(y))) <= rounding:
        return replace(walk, drift=slope)
    try:
        # Most candidates of a search are poor, and statsforecast warns about each.
        with _SEARCHING, quietly():
            return _search(row, criterion, max_order)
    except (ValueError, ArithmeticError, RuntimeError) as error:
        text = f"The ARIMA search failed ({error}), so the last value is repeated."
        return replace(walk, fallbacks=(Note(text, "FallbackWarning"),))


def _search(row: Batch, criterion: str, max_order: int) -> FittedARIMA:
    arima, period = load_statsforecast(), int(max(row.periods, default=1))
    seen = np.flatnonzero(~np.isnan(row.values[0]))
    start = seen[-MAX_SEARCHED:][0]
    y = row.values[0, start:]
    x = np.zeros((len(y), 0)) if row.regressors is None else row.regressors[0, start:]

    # The optimiser's steps are absolute, so it gets values near zero whose changes are near one.
    # A series that is near zero already stays there, so that "no mean" remains a candidate.
    centre = np.nanmean(y) if abs(np.nanmean(y)) > _spread(y) else 0.0
    unit = _spread(np.diff(y[~np.isnan(y)])) or _spread(y) or 1.0
    y = (y - centre) / unit
    kept = _independent(x[~np.isnan(y)])
    x_units = np.array([_spread(column) for column in x.T[kept]])
    x_centres = x[:, kept].mean(axis=0)
    xreg = (x[:, kept] - x_centres) / x_units if kept else None

    limits = dict.fromkeys(("max_p", "max_q"), max_order)
    limits |= dict.fromkeys(("max_P", "max_Q"), min(max_order, 2))
    gaps = np.isnan(y).any()
    whole = bridged(y, period, xreg) if gaps else y
    fit = arima.auto_arima_f(whole, ic=criterion, xreg=xreg, period=period, **limits)
    found = {name: float(value) for name, value in fit["coef"].items()}
    if gaps:
        found = reestimated(y, xreg, fit["arma"], found)
    p, q, seasonal_p, seasonal_q, _, d, seasonal_d = fit["arma"]
    if not np.isfinite(list(found.values())).all():
        raise ValueError("a coefficient is not finite")

    def terms(prefix: str, count: int) -> tuple[float, ...]:
        return tuple(found[f"{prefix}{k + 1}"] for k in range(count))

    effects = np.zeros(x.shape[1])
    effects[kept] = np.array(list(found.values())[len(found) - len(kept) :]) * unit / x_units
    mean = centre + found.get("intercept", 0.0) * unit - effects[kept] @ x_centres
    choice = f"ARIMA: orders chosen by {criterion.upper().replace('CC', 'Cc')} in a stepwise search"
    return FittedARIMA(
        row.values,
        row.regressors,
        row.regressor_names,
        period=period,
        differences=d,
        seasonal_differences=seasonal_d,
        ar=terms("ar", p),
        ma=terms("ma", q),
        seasonal_ar=terms("sar", seasonal_p),
        seasonal_ma=terms("sma", seasonal_q),
        mean=0.0 if d or seasonal_d else float(mean),
        drift=found.get("drift", 0.0) * unit,
        effects=tuple(effects.tolist()),
        choices=(choice + (f" on the last {MAX_SEARCHED:,} values." if start else "."),),
    )


def _independent(x: Array) -> list[int]:
    """Return the columns that a constant and the columns before them do not explain."""
    kept: list[int] = []
    size = np.abs(x).max(axis=0)
    x = by_row.ratio(x - x.mean(axis=0), size)
    for column in range(x.shape[1]):
        if np.linalg.matrix_rank(x[:, [*kept, column]], tol=1e-9) > len(kept):
            kept.append(column)
    if len(kept) > len(x) - MIN_LENGTH:
        raise ValueError(f"{len(x)} values are too few for {len(kept)} regressors")
    return kept
