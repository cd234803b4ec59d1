"""The backtest: split, forecast, score."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from stl_components.backtesting.baseline import Baseline, seasonal_lags, seasonal_naive
from stl_components.backtesting.candidates import BASELINE, read_candidates
from stl_components.backtesting.fitting import Source
from stl_components.backtesting.frames import quantile_levels, skipped_frame, tidy_frames
from stl_components.backtesting.notices import Notices, Omission
from stl_components.backtesting.result import Backtest
from stl_components.backtesting.schedule import Schedule
from stl_components.backtesting.windows import Windows, labels, split_history
from stl_components.core.arrays import Mask
from stl_components.errors import ShortSeriesWarning
from stl_components.estimator.containers import check_array_rows, from_mtype, on_rows_of
from stl_components.estimator.protocol import as_shares
from stl_components.limits import check_choice
from stl_components.series.history import History
from stl_components.series.tables import read_table

# A backtest that is over sooner shows no progress bar, unless it is asked to.
QUIET_SECONDS = 2


def backtest(
    forecaster: Any,
    y: Any,
    cv: Any,
    X: Any = None,
    *,
    coverage: Any = (0.8, 0.95),
    sp: Any = "auto",
    on_error: str | None = None,
    verbose: bool | None = None,
) -> Backtest:
    """Forecast from past origins, with a new fit at each, and score against what happened.

    Parameters
    ----------
    forecaster : sktime forecaster or darts model, or a list or dict of them
        They are copied, never fitted. Seasonal naive is always added.
    y : Series, DataFrame, long table or another of sktime's containers
    cv : sktime splitter
        The training and test windows. An origin is the last time of a training window.
    X : DataFrame or long table, optional
        The regressors. Their values in a test window are taken as known at its origin.
    coverage : float, list of float or None, default (0.8, 0.95)
        The intervals.
    sp : number or "auto", default "auto"
        The period of seasonal naive and of the scale of MASE. "auto" is the shortest season of
        the index, such as 7 for days, or without dates the shortest ``sp`` of the forecasters.
    on_error : "raise" or "skip", optional
        What to do when a fit fails. The default is each forecaster's own, or else "raise".
    verbose : bool, optional
        Whether to show a progress bar. By default it appears after two seconds.

    Returns
    -------
    Backtest
        With the frames ``forecasts``, ``scores`` and ``skipped``, ``summary()`` and ``plot()``.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime.split import ExpandingGreedySplitter
    >>> from stl_components import Theta, backtest
    >>> result = backtest(Theta(sp=12), load_airline(), ExpandingGreedySplitter(12, folds=3))
    >>> result.summary()["MASE"].idxmin()
    'Theta'
    """
    check_choice("on_error", on_error, (None, "raise", "skip"))
    candidates = read_candidates(forecaster, on_error)
    wanted = coverage is not None and np.size(coverage)
    coverage = list(dict.fromkeys(as_shares(coverage, "coverage"))) if wanted else []
    alpha = quantile_levels(coverage)
    source = _read(y, X, skip=all(candidate.skip for candidate in candidates))
    history, layout = source.history, source.history.layout
    lags = seasonal_lags(layout, sp, [candidate.forecaster for candidate in candidates])

    notices = Notices(layout)
    notices.omissions += [Omission(*problem) for problem in sorted(history.problems.items())]
    windows = split_history(history, cv, notices)
    dates = labels(history, windows.instances, windows.origins).get_level_values(-1)
    numbers = np.arange(layout.n_series).reshape(layout.n_instances, -1)
    sound = ~np.isin(numbers, list(history.problems))
    values = np.where(sound.repeat(np.diff(history.bounds), axis=0), history.values, np.nan)
    baseline = seasonal_naive(values, windows, lags[windows.instances], alpha)
    _note_short_windows(notices, windows, dates, baseline, sound[windows.instances])

    schedule = Schedule(source, windows, dates, baseline.usable, notices)
    if verbose is None and any(candidate.verbose for candidate in candidates):
        verbose = True
    with _progress_bar(len(candidates) * int(baseline.usable.sum()), verbose) as bar:
        found = {one.name: schedule.run(one, alpha, bar.update) for one in candidates}
    found[BASELINE] = baseline.forecasts
    forecasts, scores, shared = tidy_frames(history, windows, found, baseline.scale, coverage)
    notices.warn()
    return Backtest(forecasts, scores, skipped_frame(layout, notices.omissions), shared, history)


def _read(y: Any, X: Any, skip: bool) -> Source:
    y, X, _ = read_table(y, X)
    y = from_mtype(y, "y")[0]
    if X is not None:
        X = on_rows_of(y, X)
        check_array_rows(y, X)
        X = from_mtype(X, "X")[0]
    return Source.of(History.read(y, skip=skip), X)


def _note_short_windows(
    notices: Notices, windows: Windows, dates: pd.Index, baseline: Baseline, sound: Mask
) -> None:
    usable = baseline.usable
    series = notices.layout.series_of(windows.instances).reshape(usable.shape)
    reason = "It has fewer than two values in the training window."
    for window, column in np.argwhere(sound & ~usable):
        notices.omissions.append(Omission(int(series[window, column]), reason, dates[window]))
    if not usable.any():
        raise ValueError("No training window of cv has two values of y. Use longer windows.")
    notices.add(
        "At some origins y has no two values that lie a season apart. There seasonal naive "
        "repeats the last value, and MASE is scaled by the changes from one value to the next.",
        series[usable & ~baseline.seasonal],
        ShortSeriesWarning,
    )
    notices.add(
        "At some origins y has never changed from one season to the next, so there is no scale. "
        "There MASE and scaled_pinball are NaN, and their means leave those rows out.",
        series[usable & (baseline.scale == 0)],
    )


def _progress_bar(total: int, verbose: bool | None) -> Any:
    from tqdm.auto import tqdm

    if verbose is None:
        return tqdm(total=total, desc="backtest", unit="fit", delay=QUIET_SECONDS, leave=False)
    return tqdm(total=total, desc="backtest", unit="fit", disable=not verbose)
