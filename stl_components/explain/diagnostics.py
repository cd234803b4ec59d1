"""Tests of the one-step residuals, each with a plain reading."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stl_components.core.arrays import Array, Periods
from stl_components.core.quiet import quietly
from stl_components.explain.view import SeriesView

LEVEL = 0.05
LEAST_POINTS = 8
LAGS_WITHOUT_SEASON = 10
# Two cycles of a longer period are so many lags that Ljung-Box would lose its power.
LONGEST_PERIOD = 400
# Past this length, choosing ADF's lags by AIC would take seconds.
LONGEST_SEARCH = 2000
# On a long series a test rejects for correlations below this, which no forecast would notice.
SLIGHT = 0.1


class _Result(NamedTuple):
    reading: str
    statistic: float = np.nan
    p_value: float = np.nan
    lags: int | None = None
    df: int | None = None


def diagnose(view: SeriesView) -> pd.DataFrame:
    """Return Ljung-Box, Jarque-Bera, ADF and KPSS for the residuals on the model's scale."""
    # The tests ignore the unit, and this one keeps fourth powers in range.
    residuals = view.residuals() / view.resolution()
    known = residuals[~np.isnan(residuals)]
    names = pd.Index(["Ljung-Box", "Jarque-Bera", "ADF", "KPSS"], name="test")
    if len(known) < LEAST_POINTS:
        reason = f"it needs {LEAST_POINTS} residuals, and there are {len(known)}"
        results = [_untested(reason)] * len(names)
    elif known.std() <= 1:
        results = [_untested("the residuals do not vary")] * len(names)
    else:
        known = known / known.std()
        results = [
            _ljung_box(residuals, view.block.periods, view.description.n_parameters),
            *(_guarded(test, known) for test in (_jarque_bera, _adf, _kpss)),
        ]
        if view.block.is_count:
            results[1] = _untested("the model of low counts does not take them to be normal")
    frame = pd.DataFrame(results, index=names).astype({"lags": "Int64", "df": "Int64"})
    return frame[["statistic", "p_value", "lags", "df", "reading"]]


def autocorrelations(values: Array, lags: int) -> Array:
    """Return the ACF from lag 0. Gaps stay in place, so that a lag keeps its meaning."""
    from statsmodels.tsa.stattools import acf

    return np.asarray(acf(values, nlags=lags, fft=True, missing="conservative"))


def _ljung_box(residuals: Array, periods: Periods, n_parameters: int) -> _Result:
    from scipy.stats import chi2

    seen = ~np.isnan(residuals)
    n = int(seen.sum())
    cycles = [round(2 * period) for period in periods if period <= LONGEST_PERIOD]
    lags = max(
        min(max(cycles, default=LAGS_WITHOUT_SEASON), n // 5), n_parameters + 3 + 2 * bool(periods)
    )
    if lags >= n:
        return _untested(f"{n} residuals are too few for {n_parameters} fitted parameters")
    correlations = autocorrelations(residuals, lags)[1:]
    # Without gaps a lag k has n − k pairs, and this is the textbook's statistic.
    pairs = np.array([np.count_nonzero(seen[k:] & seen[:-k]) for k in range(1, lags + 1)])
    # A fitted season spends the freedom of its own lags, where it leaves a negative echo.
    tested = (pairs > 0) & np.all(
        [np.arange(1, lags + 1) % p != 0 for p in periods if p % 1 == 0], axis=0
    )
    correlations = correlations * tested
    df = int(tested.sum()) - n_parameters
    if df < 1:
        return _untested("the gaps leave too few pairs of residuals")
    statistic = float(n * (n + 2.0) * np.sum(correlations**2 / np.maximum(pairs, 1)))
    p_value = float(chi2.sf(statistic, df))
    worst = int(np.abs(correlations).argmax())
    where = f"{correlations[worst]:.2f} at lag {worst + 1}"
    if p_value >= LEVEL:
        reading = "No sign of autocorrelation in the residuals."
    elif abs(correlations[worst]) < SLIGHT:
        reading = f"Autocorrelated, but slightly: the largest is {where}."
    else:
        reading = f"Autocorrelated, most of all {where}: a pattern is left."
    return _Result(reading, statistic, p_value, lags, df)


def _jarque_bera(values: Array) -> _Result:
    from statsmodels.stats.stattools import jarque_bera

    statistic, p_value, skew, kurtosis = jarque_bera(values)
    reading = "No sign that the residuals are not normal."
    if p_value < LEVEL:
        advice = ": look at outliers()" if kurtosis > 4 else ""
        reading = f"Not normal (skew {skew:.1f}, kurtosis {kurtosis:.1f}){advice}."
    return _Result(reading, statistic, p_value, df=2)


def _adf(values: Array) -> _Result:
    from statsmodels.tsa.stattools import adfuller

    options: dict[str, Any] = {}
    if len(values) > LONGEST_SEARCH:
        options = {"maxlag": int(4 * (len(values) / 100) ** 0.25), "autolag": None}
    statistic, p_value, lags = _as_tuple(adfuller, values, **options)[:3]
    reading = "Stationary: a unit root is rejected."
    if p_value >= LEVEL:
        reading = "A unit root is not ruled out: the residuals wander, or are few."
    return _Result(reading, statistic, p_value, lags)


def _kpss(values: Array) -> _Result:
    from statsmodels.tsa.stattools import kpss

    statistic, p_value, lags = _as_tuple(kpss, values)[:3]
    # The test's table ends at these p-values.
    bound = {0.1: " (p is 0.1 or more)", 0.01: " (p is 0.01 or less)"}.get(p_value, "")
    reading = "No sign of drift in the residuals" if p_value >= LEVEL else "The residuals drift"
    return _Result(f"{reading}{bound}.", statistic, p_value, lags)


def _as_tuple(test: Callable[..., Any], values: Array, **options: Any) -> tuple[Any, ...]:
    """Call a test whose return type changes after statsmodels 0.14."""
    if "result_object" in inspect.signature(test).parameters:
        options["result_object"] = False
    return tuple(test(values, **options))


def _guarded(test: Callable[[Array], _Result], values: Array) -> _Result:
    """Run a test. What statsmodels would warn of or raise, the reading says."""
    degenerate = _untested("the residuals are too regular for it")
    with quietly():
        try:
            result = test(values)
        except (ValueError, OverflowError):
            return degenerate
    return result if np.isfinite([result.statistic, result.p_value]).all() else degenerate


def _untested(reason: str) -> _Result:
    return _Result(f"Not tested: {reason}.")
