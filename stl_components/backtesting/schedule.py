"""Which windows share a fit, and what happens when a fit fails."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stl_components.backtesting.candidates import Candidate
from stl_components.backtesting.fitting import Cut, Outcome, Source, fit_and_forecast
from stl_components.backtesting.notices import Notices, Omission, can_record
from stl_components.backtesting.windows import Windows
from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.series.chunks import groups
from stl_components.series.regressors import is_numeric

# Origins are joined up to about this many training values, so memory does not grow with them.
JOINED_VALUES = 1_000_000

Attempt = tuple[IntArray, Outcome | Exception]


@dataclass(frozen=True, eq=False)
class Schedule:
    """The work of a backtest, for any forecaster.

    Attributes
    ----------
    dates : Index (windows,)
        The label of each origin.
    usable : array of bool (windows, columns)
        The series that have enough values to be fitted.
    """

    source: Source
    windows: Windows
    dates: pd.Index
    usable: Mask
    notices: Notices

    def run(self, candidate: Candidate, alpha: Array, advance: Callable[[int], object]) -> Array:
        """Return (rows, columns, 1 + quantiles), with NaN where the notices say why."""
        shape = len(self.windows.tests), self.usable.shape[1], 1 + len(alpha)
        forecasts = np.full(shape, np.nan)
        if len(alpha) and not candidate.forecaster.get_tag("capability:pred_int"):
            self.notices.add(
                f"{candidate.name} gives no prediction intervals, so its bounds, pinball loss and "
                "coverage are NaN. Pass coverage=None to score point forecasts alone."
            )
            alpha = alpha[:0]
        # sktime sorts the quantiles that it is asked for.
        places = np.append(0, 1 + np.argsort(alpha))
        for group in self._fits(candidate):
            columns = np.flatnonzero(self.usable[group[0]])
            for windows, outcome in self._settled(candidate, group, columns, np.sort(alpha)):
                self._note(candidate, windows, columns, outcome)
                if isinstance(outcome, Outcome):
                    rows = self.windows.rows(windows)
                    forecasts[np.ix_(rows, columns, places)] = outcome.forecasts
            advance(len(group) * len(columns))
        if np.isnan(forecasts[..., 0]).all():
            last = self.notices.omissions[-1]
            reason = self.notices.layout.about(last.series, last.reason)
            raise ValueError(f"{candidate.name} failed for every series and origin. {reason}")
        return forecasts

    def _fits(self, candidate: Candidate) -> Iterator[IntArray]:
        """Yield the windows of each fit."""
        windows, layout = self.windows, self.source.history.layout
        if candidate.may_share:
            # No series of a fit may go past the origin of another, nor be in it twice.
            dates = self.dates.factorize()[0]
            repeats = pd.Series(dates).groupby([dates, windows.instances]).cumcount()
            keys = [dates, repeats.to_numpy()]
            if not candidate.is_ours:
                keys.append(layout.which[windows.instances])
            if candidate.pools:
                self._note_scattered(dates)
        elif self._may_join_origins(candidate):
            sizes = np.bincount(windows.folds, windows.origins - windows.firsts + 1)
            before = (np.cumsum(sizes) - sizes).astype(np.int64) * len(layout.columns)
            keys = [(before // JOINED_VALUES)[windows.folds]]
        else:
            keys = [windows.folds]
        table = np.column_stack([*keys, np.packbits(self.usable, axis=1)])
        for group in groups(np.unique(table, axis=0, return_inverse=True)[1].ravel()):
            if self.usable[group[0]].any():
                yield group[np.argsort(windows.instances[group], kind="stable")]

    def _may_join_origins(self, candidate: Candidate) -> bool:
        """Joined windows go by number. And a fit learns the levels of X from all its rows."""
        X = self.source.X
        has_levels = X is not None and not all(is_numeric(column) for _, column in X.items())
        return can_record() and not (candidate.reads_names or has_levels)

    def _note_scattered(self, dates: IntArray) -> None:
        folds = self.windows.folds
        if ((folds[1:] == folds[:-1]) & (dates[1:] != dates[:-1])).any():
            self.notices.add(
                "cv gives the series origins on different dates. With pool=True, a series learns "
                "only from those with an origin on the same date. For the same dates in all, use "
                "CutoffFhSplitter."
            )

    def _settled(
        self, candidate: Candidate, group: IntArray, columns: IntArray, alpha: Array
    ) -> list[Attempt]:
        """Fit these windows. After a failure, find the windows that cause it by bisection."""

        def attempt(windows: IntArray) -> Attempt:
            cut = Cut(self.source, self.windows.take(windows), columns)
            try:
                return windows, fit_and_forecast(candidate, cut, alpha)
            except (ImportError, MemoryError):
                raise
            except Exception as error:
                if not candidate.skip and (len(windows) == 1 or candidate.may_share):
                    raise self._named(candidate, windows[0], error) from error
                # The traceback would keep the data of every failed fit alive.
                return windows, error.with_traceback(None)

        def bisect(windows: IntArray) -> list[Attempt]:
            found = attempt(windows)
            if isinstance(found[1], Outcome) or len(windows) == 1:
                return [found]
            return [one for half in np.array_split(windows, 2) for one in bisect(half)]

        attempts = bisect(group)
        good = [windows for windows, outcome in attempts if isinstance(outcome, Outcome)]
        if not candidate.may_share or len(good) < 2:
            return attempts
        # Series that learn from each other must not be left in the halves of the search.
        failed = [one for one in attempts if not isinstance(one[1], Outcome)]
        return [*failed, attempt(np.concatenate(good))]

    def _named(self, candidate: Candidate, window: int, error: Exception) -> Exception:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        return kind(
            f"{candidate.name} failed at the origin {self.dates[window]}: "
            f"{str(error).rstrip('.') or repr(error)}. To go on past a failure, pass "
            "on_error='skip'."
        )

    def _note(
        self,
        candidate: Candidate,
        windows: IntArray,
        columns: IntArray,
        outcome: Outcome | Exception,
    ) -> None:
        width = self.usable.shape[1]
        series = (self.windows.instances[windows, None] * width + columns).ravel()
        if isinstance(outcome, Outcome):
            failures = outcome.failures
            for text, category, about in outcome.notes:
                self.notices.add(text, series[about], category)
            for caught in outcome.caught:
                self.notices.add_caught(caught)
        else:
            failures = dict.fromkeys(range(len(series)), str(outcome) or repr(outcome))
        for number, reason in failures.items():
            origin = self.dates[windows[number // len(columns)]]
            omission = Omission(int(series[number]), reason, origin, candidate.name)
            self.notices.omissions.append(omission)
