"""What every decomposer shares: one method on arrays, and an sktime transformer around it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stl_components.core.arrays import Array, Periods
from stl_components.core.batch import Batch, Note, season_names
from stl_components.decomposition.transformer import (
    STAND_IN,
    PandasTransformer,
    indexed,
    is_plain_pandas,
)
from stl_components.series import chunks as chunking
from stl_components.series.history import Data, History, to_pandas
from stl_components.series.periods import check_sp
from stl_components.series.rows import Rows


class Parts(NamedTuple):
    """A trend and seasons, finite at missing values too. The remainder is what is left.

    Attributes
    ----------
    trend : array (rows, n)
    seasons : tuple of arrays (rows, n)
        One for each period, in the same order.
    """

    trend: Array
    seasons: tuple[Array, ...]


class Decomposer(PandasTransformer):
    """The base of all decomposers. A subclass needs only :meth:`split`.

    As an sktime transformer, ``fit`` fixes the periods, ``transform`` splits the data that it is
    given into columns that sum to them, and ``inverse_transform`` adds those columns up.

    Parameters
    ----------
    sp : number, list of numbers or "auto", default="auto"
        The seasonal periods; 1 means none. Inside a forecaster, the forecaster's are used.

    Attributes
    ----------
    sp_ : tuple
        The periods in use. For several series, every period that any of them uses.
    """

    _tags = {
        "capability:inverse_transform": True,
        "transform-returns-same-time-index": True,
    }

    def __init__(self, sp: Any = "auto") -> None:
        self.sp = sp
        super().__init__()

    def __post_init__(self) -> None:
        check_sp(self.sp)

    @property
    def multiplicative(self) -> bool:
        """Whether :meth:`split` takes positive values and gives its seasons as factors."""
        return False

    def split(self, values: Array, periods: Periods) -> Parts:
        """Split each row into a trend and seasons, independently of the other rows.

        Parameters
        ----------
        values : array (rows, n)
            NaN marks a missing value, which must not shape the season. Never changed.
        periods : tuple
            Ascending; several, fractional or none. Each has two full cycles in ``n``.
            Without a period, ``n`` may be as small as 1.

        Returns
        -------
        Parts
        """
        raise NotImplementedError(
            f"{type(self).__name__} needs a method split(self, values, periods) that returns "
            "Parts(trend, seasons)."
        )

    def notes(self, periods: Periods) -> tuple[Note, ...]:
        """Return what a user should know about how these periods are handled."""
        return ()

    def checked_split(self, values: Array, periods: Periods) -> Parts:
        """Call :meth:`split`, and refuse a result that would spoil a forecast in silence."""
        name = type(self).__name__
        if self.multiplicative and (values <= 0).any():
            raise ValueError(
                f"A multiplicative {name} needs positive values, but the least is "
                f"{np.nanmin(values):.6g}. Use an additive decomposition, and in a forecaster "
                "box_cox=None."
            )
        # A copy, so that a split that works in place cannot change the caller's data.
        result = self.split(values.copy(), periods)
        if not (
            isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], tuple | list)
        ):
            raise TypeError(
                f"{name}.split must return Parts(trend, seasons), where seasons is a tuple with "
                "one array for each period."
            )
        trend, seasons = result
        if len(seasons) != len(periods):
            raise ValueError(
                f"{name}.split returned {len(seasons)} seasons for the periods {periods}. "
                "Return one for each period, and an empty tuple for none."
            )
        return Parts(
            self._checked_part(trend, "trend", values),
            tuple(self._checked_part(season, "season", values) for season in seasons),
        )

    def _checked_part(self, part: Any, kind: str, values: Array) -> Array:
        subject = f"{type(self).__name__}.split returned a {kind}"
        part = np.asarray(part, dtype=np.float64)
        if part.shape != values.shape:
            raise ValueError(
                f"{subject} of shape {part.shape}. It must have the shape of the values, "
                f"{values.shape}: a row for each series."
            )
        if not np.isfinite(part).all():
            row, position = np.argwhere(~np.isfinite(part))[0]
            raise ValueError(
                f"{subject} with {part[row, position]} at position {position} of row {row}. "
                "It must be finite everywhere, also at the ends and where values are missing."
            )
        if self.multiplicative and (part <= 0).any():
            raise ValueError(
                f"{subject} that is not positive, as every multiplicative part must be."
            )
        return np.require(part, requirements=["C", "W"])

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fix the periods from ``X``, and return its trend, seasons and remainder.

        Parameters
        ----------
        X : series, frame, panel or hierarchy
            In any format that sktime knows.
        y : ignored

        Returns
        -------
        frame
            On the sorted rows of ``X``: ``trend``, ``seasonal`` (or one ``seasonal_<period>``
            for each of several) and ``remainder``. Several columns each get such a group.
        """
        if not is_plain_pandas(X):
            return super().fit_transform(X, y)
        # Reading a panel costs about as much as splitting it, so it is read only once.
        self.reset()
        X = indexed(X)
        history = History.read(X)
        parts = self._decompose(history, self._fix_periods(history), X.index)
        self._resume(self._own_attributes())
        return parts

    def _fit(self, X: Data, y: Any = None) -> Decomposer:
        if X is STAND_IN:
            return self
        history = History.read(X)
        chunking.warn(history.layout, ((c.series, c.notes) for c in self._fix_periods(history)))
        return self

    def _fix_periods(self, history: History) -> list[chunking.Chunk]:
        chunks = chunking.split(history, self.sp)
        self._layout = history.layout
        self._choices = sorted({chunk.batch.periods for chunk in chunks})
        self._chosen = np.empty(history.layout.n_series, dtype=np.int64)
        for chunk in chunks:
            self._chosen[chunk.series] = self._choices.index(chunk.batch.periods)
        self.sp_ = tuple(sorted({period for periods in self._choices for period in periods}))
        return chunks

    def _transform(self, X: Data, y: Any = None) -> pd.DataFrame:
        history = History.read(X)
        if len(self._choices) == 1:
            return self._decompose(history, chunking.split(history, self.sp_), X.index)
        # A series keeps its own periods. One that fit did not see takes them all.
        known = dict(zip(self._layout.series_keys(), self._chosen.tolist(), strict=True))
        chosen = np.array([known.get(key, -1) for key in history.layout.series_keys()])
        choices = [*self._choices, self.sp_]
        chunks = [
            chunk
            for series in chunking.groups(chosen)
            for chunk in chunking.split(history, choices[chosen[series[0]]], only=series)
        ]
        return self._decompose(history, chunks, X.index)

    def _decompose(
        self, history: History, chunks: list[chunking.Chunk], index: pd.Index
    ) -> pd.DataFrame:
        names = self._names()
        slots, width = history.values.shape
        # A part at a time is also how pandas lays out a frame, so nothing is copied again.
        table = np.full((len(names), width * slots), np.nan)
        for chunk in chunks:
            places, columns = chunk.slots(history)
            places = places + columns * slots
            for row, part in zip(table, self._columns(chunk.batch), strict=True):
                row[places] = part
        noted = ((c.series, c.notes + tuple(self.notes(c.batch.periods))) for c in chunks)
        chunking.warn(history.layout, noted)
        parts = table.reshape(len(names), width, slots).T
        if len(index) == slots and isinstance(Rows.read(index, "y").order, slice):
            return to_pandas(history.layout, parts, index.copy(), names)
        return history.frame(parts, names)

    def _names(self) -> list[str]:
        return ["trend", *season_names(self.sp_), "remainder"]

    def _columns(self, batch: Batch) -> list[Array | float]:
        """Return the parts in the data's units, with zero for a season that is absent."""
        fitted, seasons = self.checked_split(batch.values, batch.periods)
        columns: list[Array | float] = [fitted, *[0.0] * max(len(self.sp_), 1)]
        for period, season in zip(batch.periods, seasons, strict=True):
            part = fitted * (season - 1) if self.multiplicative else season
            columns[1 + self.sp_.index(period)] = part
            fitted = fitted + part
        return [*columns, batch.values - fitted]

    def _inverse_transform(self, X: Data, y: Any = None) -> Data:
        parts, layout = pd.DataFrame(X), self._layout
        values = parts.to_numpy(dtype=np.float64, na_value=np.nan)
        width = len(self._names())
        if parts.columns.nlevels > 1:
            owners, names = parts.columns.droplevel(-1).factorize()
        elif parts.shape[1] == width * len(layout.columns):
            # An array has lost its labels, but keeps their order.
            owners, names = np.arange(parts.shape[1]) // width, layout.columns
        else:
            owners, names = np.zeros(parts.shape[1]), layout.columns[:1]
        sums = np.column_stack([values[:, owners == i].sum(axis=1) for i in range(len(names))])
        if layout.is_series and len(names) == 1:
            return pd.Series(sums[:, 0], index=parts.index, name=layout.name)
        return pd.DataFrame(sums, index=parts.index, columns=names)


def check_model(model: Any) -> None:
    """Refuse an unknown ``model`` argument."""
    if model not in ("additive", "multiplicative"):
        raise ValueError(f'model must be "additive" or "multiplicative", not {model!r}.')


def harmonic_notes(method: str, periods: Periods) -> tuple[Note, ...]:
    """Return a note for each period that a method hands to harmonic regression."""
    return tuple(
        Note(f"{method} needs a whole period, so the season of {period:g} is fitted by harmonics.")
        for period in periods
        if period != int(period)
    )
