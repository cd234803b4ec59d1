"""What every decomposer shares: one method on arrays, and an sktime transformer around it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from sktime.transformations.base import BaseTransformer

from stl_components.series.batch import Array, Note, Periods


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


class Decomposer(BaseTransformer):
    """The base of all decomposers. A subclass needs only :meth:`split`.

    Parameters
    ----------
    sp : number, list of numbers or "auto", default="auto"
        The seasonal periods; 1 means none. Inside a forecaster, the forecaster's are used.
    """

    def __init__(self, sp: Any = "auto") -> None:
        self.sp = sp
        super().__init__()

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


def check_model(model: Any) -> str:
    """Return the ``model`` argument of a decomposer, if it is valid."""
    if model not in ("additive", "multiplicative"):
        raise ValueError(f'model must be "additive" or "multiplicative", not {model!r}.')
    return model


def harmonic_notes(method: str, periods: Periods) -> tuple[Note, ...]:
    """Return a note for each period that a method hands to harmonic regression."""
    return tuple(
        Note(f"{method} needs a whole period, so the season of {period:g} is fitted by harmonics.")
        for period in periods
        if period != int(period)
    )
