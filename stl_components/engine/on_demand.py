"""A forecast whose outputs are worked out when they are first wanted."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from stl_components.core.arrays import Array
from stl_components.core.quantile_table import PROBABILITIES
from stl_components.engine import outputs, prediction
from stl_components.engine.parallel import Workers
from stl_components.engine.state import State
from stl_components.series.history import Data
from stl_components.series.horizon import Request


@dataclass(frozen=True, eq=False, repr=False)
class OnDemand:
    """A state and the rows asked of it. The first axis of a result is rows x columns, flat.

    No state is ever changed, so a later ``update`` of the forecaster leaves this as it is.
    """

    state: State
    request: Request
    X: Data | None
    workers: Workers

    def answer(self, output: outputs.Output) -> prediction.Answer:
        """Return an output with its labels."""
        return prediction.answer(self.state, self.request, self.X, output, self.workers)

    def cells(self, output: outputs.Output) -> Array:
        """Return an output for each cell."""
        values = self.answer(output).values
        return values.reshape(-1, *values.shape[2:])

    @cached_property
    def mean(self) -> Array:
        """The mean of each cell."""
        return self.cells(outputs.Mean())

    @cached_property
    def variance(self) -> Array:
        """The variance of each cell."""
        return self.cells(outputs.Variance())

    @cached_property
    def quantiles(self) -> Array:
        """The values of a ``QuantileTable``."""
        return self.cells(outputs.Quantiles(PROBABILITIES))

    def __repr__(self) -> str:
        return f"<forecast of {len(self.request.positions):,} rows>"

    def __deepcopy__(self, memo: dict[int, Any]) -> OnDemand:
        return self
