"""What a backtest returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stl_components.backtesting.frames import key_columns, label_names
from stl_components.backtesting.plot import plot_backtest
from stl_components.core.arrays import Mask
from stl_components.series.chunks import listed
from stl_components.series.history import History

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """The forecasts and scores of a backtest.

    Attributes
    ----------
    forecasts : DataFrame
        A row for each forecaster, series, origin and step: the time, ``actual``, ``forecast``,
        and bounds such as ``lower_80``.
    scores : DataFrame
        For those of the rows that have an actual value: ``MASE``, ``pinball``,
        ``scaled_pinball``, ``coverage_80`` and the like, and ``bias``.
    skipped : DataFrame
        The series and origins without a forecast, and the ``reason``.
    """

    forecasts: pd.DataFrame
    scores: pd.DataFrame
    skipped: pd.DataFrame
    _shared: Mask
    _history: History

    def summary(self, by: Any = None) -> pd.DataFrame:
        """Return each forecaster's mean scores, over the rows that all the forecasters have.

        Parameters
        ----------
        by : name or list of names, optional
            Any of ``"series"``, ``"origin"``, ``"step"`` and the keys of ``y``.

        Returns
        -------
        DataFrame
            On an index of ``by`` and the forecaster. ``n`` counts the rows.
        """
        keys, columns = self._keys, []
        for name in [] if by is None else by if isinstance(by, list | tuple) else [by]:
            if name not in (valid := ["series", "origin", "step", "forecaster", *keys]):
                raise ValueError(f"by must be among {list(dict.fromkeys(valid))}, not {name!r}.")
            columns += keys if name == "series" and name not in keys else [name]
        columns = [name for name in dict.fromkeys(columns) if name != "forecaster"]
        scores = self.scores.loc[np.flatnonzero(self._shared)]
        measures = list(scores.columns[scores.columns.get_loc("MASE") :])
        grouped = scores.groupby([*columns, "forecaster"], sort=False, observed=True)[measures]
        means = grouped.mean().assign(n=grouped.size())
        # A stable sort keeps the forecasters in the order in which they were given.
        return means.sort_values(columns, kind="stable") if columns else means

    def plot(self, series: Any = None) -> Figure:
        """Draw one series with its forecasts from each origin, and the MASE of all by step.

        Parameters
        ----------
        series : key, optional
            A key of the panel or a column of ``y``. The default is the first with forecasts.
        """
        history, layout = self._history, self._history.layout
        number, rows = self._find(series), self.forecasts
        for name, key in key_columns(layout, np.array([number])).items():
            rows = rows[rows[name] == key[0]]
        if not len(rows):
            raise ValueError(f"The series {series!r} has no forecast. skipped has the reason.")
        instance = number // len(layout.columns)
        positions = np.arange(history.starts[instance], history.ends[instance] + 1)
        values = history.at(np.array([number]), positions)[0]
        name = layout.name if layout.is_single else layout.series_keys()[[number]].tolist()[0]
        actual = pd.Series(values, layout.calendar(instance).index(positions), name=name)
        by_step = self.summary("step")["MASE"]
        return plot_backtest(actual, rows, label_names(layout)[1], by_step, layout.is_single)

    @property
    def _keys(self) -> list[Any]:
        return label_names(self._history.layout)[0]

    def _find(self, series: Any) -> int:
        layout = self._history.layout
        if layout.is_single:
            return 0
        if series is None:
            first = tuple(self.forecasts[name].iloc[0] for name in self._keys)
            series = first if len(first) > 1 else first[0]
        names = layout.series_keys().tolist()
        if series not in names:
            some = listed(layout, np.arange(layout.n_series))
            raise ValueError(f"y has no series {series!r}. Pass one of {some}.")
        return names.index(series)

    def __repr__(self) -> str:
        rows, keys = self.forecasts, self._keys
        series = len(rows[keys].drop_duplicates()) if keys else 1
        origins, steps = rows["origin"].nunique(), rows["step"]
        lines = [
            f"Backtest of {series:,} series from {origins:,} origin{'s' * (origins > 1)}, "
            f"steps {steps.min()} to {steps.max()}",
            self.summary().rename_axis(None).to_string(float_format="{:.3f}".format),
        ]
        if len(self.skipped):
            lines.append("Some series or origins have no forecast: see skipped.")
        return "\n".join(lines)
