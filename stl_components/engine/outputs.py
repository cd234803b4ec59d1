"""What a fitted model can be asked for, at any steps inside its history or ahead of it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from stl_components.core.arrays import Array, IntArray, Mask, Periods
from stl_components.core.batch import Future
from stl_components.core.distribution import Distribution, Simulated, blocks, path_count
from stl_components.core.fitted import Fitted
from stl_components.limits import check_work
from stl_components.series.chunks import groups

# Results by name. The first axis is the rows of a batch and the last is time.
Results = dict[str, Array]
VALUE = "value"


@dataclass(frozen=True, eq=False)
class Query:
    """What one fitted chunk is asked for.

    Attributes
    ----------
    rows : array
        The rows of the model that are wanted.
    steps : array (rows, count)
        Counted from the start of the batch, so from ``n`` on they are in the future.
    zeros : array of bool (rows, count)
        The steps before a late start.
    key : int
        Tells this chunk from the others of the state.
    """

    fitted: Fitted
    periods: Periods
    n: int
    future: Future
    rows: IntArray
    steps: IntArray
    zeros: Mask
    key: int

    def until(self, horizon: int) -> Future:
        """Return the first steps of the future."""
        regressors = self.future.regressors
        return Future(horizon, None if regressors is None else regressors[:, :horizon].copy())


class Output(ABC):
    """Something that a model gives for each step, inside its history and ahead of it."""

    # Whether NaN is a proper result.
    gaps = False
    # About how many arrays of a value for each series and step are alive while it is made.
    arrays = 28

    def width(self, steps: int) -> int:
        """Return how many values one step of one series takes."""
        return 1

    @abstractmethod
    def inside(self, query: Query) -> Results:
        """Return the results of the wanted rows over the history."""

    @abstractmethod
    def ahead(self, query: Query) -> Results:
        """Return the results of the wanted rows over the future."""

    def __call__(self, query: Query) -> Results:
        """Return the results at the query's steps."""
        steps, n = query.steps, query.n
        past = steps < n
        results: Results = {}
        check_work(len(query.rows), max(query.future.horizon, n * bool(past.any())), self.arrays)
        # Overflow in a long horizon is reported as an error once the results are checked.
        with np.errstate(over="ignore", invalid="ignore"):
            if not past.all():
                results = _pick(self.ahead(query), np.maximum(steps - n, 0))
            if not past.any():
                return results
            inside = _pick(self.inside(query), np.clip(steps, 0, n - 1))
        for name, values in inside.items():
            np.copyto(values, 0, where=_along(query.zeros, values))
            if name in results:
                values, later = same_width([values, results[name]])
                np.copyto(values, later, where=_along(~past, values))
            results[name] = values
        return results


class Points(Output):
    """The point forecast."""

    def inside(self, query: Query) -> Results:
        return {VALUE: query.fitted.in_sample()[query.rows]}

    def ahead(self, query: Query) -> Results:
        return {VALUE: query.fitted.forecast(query.future)[query.rows]}


class Spread(Output):
    """Something that the predictive distribution gives."""

    arrays = 36

    @abstractmethod
    def reduce(self, distribution: Distribution, key: tuple[int, ...]) -> Array:
        """Return the result for every row. ``key`` is unique to this call."""

    def inside(self, query: Query) -> Results:
        distribution = query.fitted.in_sample_distribution(query.until(1))
        return {VALUE: self._of_rows(distribution, query.rows, (query.key, 0))}

    def ahead(self, query: Query) -> Results:
        distribution = query.fitted.distribution(query.future)
        horizon = query.future.horizon
        reach = np.maximum(query.steps[:, -1] - query.n + 1, 1)
        if not distribution.sampled or (reach == horizon).all():
            return {VALUE: self._of_rows(distribution, query.rows, (query.key, horizon))}
        # Draws depend on the horizon, so each row gets the one that it would have alone.
        parts, order = [], []
        for group in groups(reach):
            own = int(reach[group[0]])
            distribution = query.fitted.distribution(query.until(own))
            part = self._of_rows(distribution, query.rows[group], (query.key, own))
            parts.append(part[..., np.minimum(np.arange(horizon), own - 1)])
            order.append(group)
        return {VALUE: np.concatenate(same_width(parts))[np.argsort(np.concatenate(order))]}

    def _of_rows(self, distribution: Distribution, rows: IntArray, key: tuple[int, ...]) -> Array:
        if (
            isinstance(distribution, Simulated)
            and distribution.exact is None
            and len(rows) < distribution.rows
        ):
            draw = distribution.draw
            some = Simulated(len(rows), distribution.horizon, lambda i, rng: draw(rows[i], rng))
            return self.reduce(some, key)
        values = self.reduce(distribution, key)
        return values if len(rows) == len(values) else values[rows]


@dataclass(frozen=True, eq=False)
class Quantiles(Spread):
    """Quantiles at the probabilities ``alpha``."""

    alpha: Array

    def width(self, steps: int) -> int:
        return len(self.alpha)

    def reduce(self, distribution: Distribution, key: tuple[int, ...]) -> Array:
        rows, horizon = distribution.shape
        parts = blocks(len(self.alpha), rows * horizon)
        if len(parts) == 1 or distribution.sampled:  # Draws are made a row at a time, and once.
            return distribution.quantiles(self.alpha)
        values = np.empty((rows, len(self.alpha), horizon))
        for part in parts:
            values[:, part] = distribution.quantiles(self.alpha[part])
        return values


class Mean(Spread):
    """The mean, which under a transformation is not the point forecast."""

    def reduce(self, distribution: Distribution, key: tuple[int, ...]) -> Array:
        return distribution.mean()


class Variance(Spread):
    """The variance."""

    def reduce(self, distribution: Distribution, key: tuple[int, ...]) -> Array:
        return distribution.variance()


class Ensemble(Spread):
    """Fixed paths that stand for the distribution."""

    def width(self, steps: int) -> int:
        return path_count(steps)

    def reduce(self, distribution: Distribution, key: tuple[int, ...]) -> Array:
        # Past and future come from one seed, and must not be paired draw by draw.
        return np.roll(distribution.ensemble(), int(key[1] == 0), axis=1)


@dataclass(frozen=True, eq=False)
class Paths(Spread):
    """Random paths."""

    count: int
    seed: int

    def width(self, steps: int) -> int:
        return self.count

    def reduce(self, distribution: Distribution, key: tuple[int, ...]) -> Array:
        return distribution.paths(self.count, np.random.default_rng([self.seed, *key]))


def _along(array: np.ndarray, values: Array) -> np.ndarray:
    """Return (rows, steps) in a shape that broadcasts against results."""
    return array if values.ndim == 2 else array[:, None]


def _pick(results: Results, steps: IntArray) -> Results:
    if (steps == steps[0]).all():
        return {name: values[..., steps[0]] for name, values in results.items()}
    return {
        name: np.take_along_axis(values, _along(steps, values), axis=-1)
        for name, values in results.items()
    }


def same_width(parts: list[Array]) -> list[Array]:
    """Cut ensembles to the smallest, since very long ones have fewer paths."""
    if parts[0].ndim == 2:
        return parts
    width = min(part.shape[1] for part in parts)
    return [part[:, :width] for part in parts]
