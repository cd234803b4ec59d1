"""The warnings and omissions of all the fits of a backtest, gathered to be told once."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from stl_components.core.arrays import IntArray
from stl_components.errors import FallbackWarning, SkippedSeriesWarning
from stl_components.series.chunks import caller_level, listed
from stl_components.series.layout import Layout


class Omission(NamedTuple):
    """A series without a forecast. None stands for every origin, or every forecaster."""

    series: int
    reason: str
    origin: Any = None
    forecaster: str | None = None


def can_record() -> bool:
    """Whether warnings may be caught here. Catching swaps the filters of the whole process."""
    return threading.current_thread() is threading.main_thread()


@contextmanager
def recorded() -> Iterator[list[warnings.WarningMessage]]:
    """Hold back the warnings of a block, where that is safe."""
    if not can_record():
        yield []
        return
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FallbackWarning)
        yield caught


class Notices:
    """What the user is to be told about the series of this layout."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.omissions: list[Omission] = []
        self._about: dict[tuple[str, type[Warning]], list[IntArray]] = {}
        self._foreign: dict[tuple[str, type[Warning]], warnings.WarningMessage] = {}

    def add(
        self, text: str, series: IntArray | None = None, category: type[Warning] = FallbackWarning
    ) -> None:
        """Note a warning, unless it is about an empty list of series."""
        if series is None:
            self._about.setdefault((text, category), [])
        elif len(series):
            self._about.setdefault((text, category), []).append(series)

    def add_caught(self, caught: warnings.WarningMessage) -> None:
        """Note a warning that a forecaster gave."""
        if issubclass(caught.category, FallbackWarning):
            self.add(str(caught.message), None, caught.category)
        else:
            self._foreign.setdefault((str(caught.message), caught.category), caught)

    def leave_out(self, series: IntArray, reason: str) -> None:
        """Note that the splitter lacks windows for these series."""
        self.omissions += [Omission(number, reason) for number in series.tolist()]

    def first_reason(self) -> str:
        """Return why the first omission was made, if there is any."""
        if not self.omissions:
            return ""
        return self.layout.about(self.omissions[0].series, self.omissions[0].reason)

    def warn(self) -> None:
        """Give each distinct warning once, with the series that it is about."""
        layout = self.layout
        for (text, category), parts in self._about.items():
            if parts and not layout.is_single:
                text += f" Series: {listed(layout, np.unique(np.concatenate(parts)))}."
            warnings.warn(text, category, stacklevel=caller_level())
        for one in self._foreign.values():
            warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
        if self.omissions:
            series = np.unique([omission.series for omission in self.omissions])
            who = "y has no forecast at some origins."
            if not layout.is_single:
                who = (
                    f"{len(series):,} of {layout.n_series:,} series have no forecast at some or "
                    f"all origins: {listed(layout, series)}."
                )
            warnings.warn(
                f"{who} The result's skipped has the reasons. {self.first_reason()}",
                SkippedSeriesWarning,
                stacklevel=caller_level(),
            )
