"""Instances of a panel that were skipped for a bad index, so that a history has no row of them."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from stl_components.saving import saved
from stl_components.series.history import Data, History
from stl_components.series.layout import Layout


@saved("unread")
@dataclass(frozen=True, eq=False)
class SkippedInstances:
    """The names of such instances, and the reason for each."""

    keys: pd.Index
    reasons: tuple[str, ...]

    @classmethod
    def of(cls, history: History, earlier: SkippedInstances | None) -> SkippedInstances | None:
        """Return those of a history together with earlier ones, or None if there are none."""
        layout = history.layout
        empty = np.flatnonzero(~np.logical_or.reduceat(history.present, history.bounds[:-1]))
        if layout.keys is None or not len(empty):
            return earlier
        keys = layout.keys[empty]
        reasons = tuple(history.problems[i * len(layout.columns)] for i in empty.tolist())
        if earlier is None:
            return cls(keys, reasons)
        return cls(earlier.keys.append(keys), earlier.reasons + reasons)

    def sift(self, y: Data, history: History) -> tuple[Data, SkippedInstances]:
        """Return the rows of an update that can be used, and the instances still left out.

        An instance comes back if ``y`` brings its past again. New points alone would give it
        a forecast from a sliver of its history.
        """
        if y.index.nlevels != self.keys.nlevels + 1:
            return y, self
        calendar = history.layout.calendar(int(np.diff(history.bounds).argmax()))
        positions = calendar.locate(y.index.get_level_values(-1))[0]
        keys = y.index.droplevel(-1)
        left = ~self.keys.isin(keys[positions <= calendar.locate(history.cutoff())[0]])
        left_out = SkippedInstances(self.keys[left], tuple(compress(self.reasons, left)))
        return y[~keys.isin(left_out.keys)], left_out

    def by_series(self, layout: Layout) -> dict[Any, str]:
        """Return the reasons under the names of ``Layout.series_keys``."""
        named = dict(zip(self.keys, self.reasons, strict=True))
        if len(layout.columns) == 1:
            return named
        return {
            (*(key if self.keys.nlevels > 1 else [key]), column): reason
            for key, reason in named.items()
            for column in layout.columns
        }
