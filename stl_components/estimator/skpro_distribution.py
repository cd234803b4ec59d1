"""A forecast as an skpro distribution."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from skpro.distributions.base import BaseDistribution

from stl_components.core.arrays import Array
from stl_components.core.quantile_table import QuantileTable
from stl_components.engine import outputs
from stl_components.engine.on_demand import OnDemand
from stl_components.limits import MAX_PATHS, check_count


class ForecastDistribution(BaseDistribution):
    """The distribution behind a forecaster's intervals and sample paths.

    It holds the fitted model and works out what is asked of it. ``quantile`` and ``var`` equal
    ``predict_quantiles`` and ``predict_var``; ``ppf``, ``cdf``, the densities and ``energy`` are
    read from 135 quantiles of each step. Every sample is a whole path. For a count, or at a value
    that has a probability of its own, ``pdf`` is that probability.

    Parameters
    ----------
    source : OnDemand
    cells : array of int
        The cell of ``source`` at each row and column, or one cell for a scalar distribution.
    time_indep : bool
        The ``marginal`` that ``predict_proba`` was given. Whole paths serve either.
    index, columns : pandas Index, optional
    """

    _tags = {
        "authors": "stl-components developers",
        "capabilities:exact": ["mean", "var"],
        "capabilities:approx": ["ppf", "cdf", "pdf", "log_pdf", "pmf", "energy", "pdfnorm"],
        "distr:measuretype": "mixed",
        "distr:paramtype": "nonparametric",
    }
    # As in skpro's ``Empirical``: the paths of ``spl`` all count the same.
    weights = None

    def __init__(
        self,
        source: OnDemand,
        cells: Any,
        time_indep: bool = True,
        index: Any = None,
        columns: Any = None,
    ) -> None:
        self.source = source
        self.cells = cells
        self.time_indep = time_indep
        super().__init__(index=index, columns=columns)

    @cached_property
    def spl(self) -> pd.DataFrame:
        """Fixed paths that stand for the distribution, numbered in the rows' outer level."""
        return self._stacked(self.source.cells(outputs.Ensemble()))

    def quantile(self, alpha: Any) -> pd.DataFrame:
        """Return the quantiles at one or more probabilities, in columns (variable, alpha)."""
        alpha = np.atleast_1d(np.asarray(alpha, dtype=float))
        if not ((alpha >= 0) & (alpha <= 1)).all():
            raise ValueError(f"alpha must be probabilities from 0 to 1, not {alpha.tolist()}.")
        values = self.source.cells(outputs.Quantiles(alpha))[self.cells]
        names = self.columns if self.ndim else [type(self).__name__]
        columns = pd.MultiIndex.from_product([names, alpha])
        return pd.DataFrame(values.reshape(len(self), -1), self.index, columns)

    def pdfnorm(self, a: float = 2) -> Any:
        """Return the integral of the density to the power ``a``."""
        values = self._table.density_moment(a - 1).reshape(self.shape)
        return pd.DataFrame(values, self.index, self.columns) if self.ndim else float(values)

    def _mean(self) -> Array:
        return self.source.mean[self.cells]

    def _var(self) -> Array:
        return self.source.variance[self.cells]

    def _ppf(self, p: Array) -> Array:
        return self._each(self._table.ppf, p)

    def _cdf(self, x: Array) -> Array:
        return self._each(self._table.cdf, x)

    def _log_pdf(self, x: Array) -> Array:
        return self._each(self._table.log_density, x)

    def _pdf(self, x: Array) -> Array:
        return np.exp(self._log_pdf(x))

    def _pmf(self, x: Array) -> Array:
        return self._each(self._table.mass, x)

    def _log_pmf(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self._pmf(x))

    def _energy_x(self, x: Array) -> Array:
        return self._over_columns(self._each(self._table.distance, x))

    def _energy_self(self) -> Array:
        return self._over_columns(self._table.own_distance().reshape(self.shape))

    def _sample(self, n_samples: int | None = None) -> Any:
        count = 1 if n_samples is None else check_count("n_samples", n_samples, MAX_PATHS)
        seed = int(np.random.default_rng().integers(2**63))
        paths = self.source.cells(outputs.Paths(count, seed))
        if n_samples is not None:
            return self._stacked(paths)
        path = paths[self.cells, 0]
        return pd.DataFrame(path, self.index, self.columns) if self.ndim else path

    def _loc(self, rowidx: Any = None, colidx: Any = None) -> ForecastDistribution:
        # On a panel skpro takes ``loc[:, columns]``, which sktime's metrics use, for a row's key.
        pair = isinstance(rowidx, tuple) and len(rowidx) == 2 and colidx is None
        if pair and self._names_columns(rowidx[1]):
            rowidx, colidx = rowidx
        if len(self.columns) == 1 and isinstance(colidx, pd.Index) and len(colidx) == 1:
            colidx = None  # Observations of the one variable may come under another name.
        return self._iloc(self._places(self.index, rowidx), self._places(self.columns, colidx))

    def _iloc(self, rowidx: Any = None, colidx: Any = None) -> ForecastDistribution:
        if np.isscalar(rowidx) and np.isscalar(colidx):
            return self._iat(rowidx, colidx)
        rows, columns = (
            np.atleast_1d(np.arange(size)[slice(None) if key is None else key])
            for size, key in zip(self.shape, (rowidx, colidx), strict=True)
        )
        cells = self.cells[np.ix_(rows, columns)]
        return ForecastDistribution(
            self.source, cells, self.time_indep, self.index[rows], self.columns[columns]
        )

    def _iat(self, rowidx: Any = None, colidx: Any = None) -> ForecastDistribution:
        return ForecastDistribution(self.source, self.cells[rowidx, colidx], self.time_indep)

    def _names_columns(self, key: Any) -> bool:
        if isinstance(key, slice):
            return key == slice(None)
        return bool(pd.Index(key if isinstance(key, list) else [key]).isin(self.columns).all())

    @staticmethod
    def _places(labels: pd.Index, key: Any) -> Any:
        """Return the positions that pandas' ``loc`` picks."""
        if key is None or (isinstance(key, pd.Index) and key.equals(labels)):
            return None
        return np.asarray(pd.Series(np.arange(len(labels)), labels).loc[key])[()]

    @cached_property
    def _table(self) -> QuantileTable:
        values, cells = self.source.quantiles, np.ravel(self.cells)
        everything = np.array_equal(cells, np.arange(len(values)))
        return QuantileTable(values if everything else values[cells])

    def _each(self, function: Callable[[Array], Array], x: Array) -> Array:
        return function(np.asarray(x, dtype=float).ravel()).reshape(self.shape)

    def _over_columns(self, values: Array) -> Array:
        return values.sum(axis=1) if self.ndim else values

    def _stacked(self, paths: Array) -> pd.DataFrame:
        """Return the source's paths (cells, count) as skpro lays samples out."""
        if not self.ndim:
            return pd.DataFrame(paths[self.cells])
        inner, rows, count = self.index, len(self), paths.shape[1]
        if not isinstance(inner, pd.MultiIndex):
            inner = pd.MultiIndex.from_arrays([inner])
        index = pd.MultiIndex(
            [np.arange(count), *inner.levels],
            [np.arange(count).repeat(rows), *(np.tile(codes, count) for codes in inner.codes)],
            names=[None, *inner.names],
            verify_integrity=False,
        )
        values = paths.T[:, self.cells].reshape(len(index), -1)
        return pd.DataFrame(values, index, self.columns, copy=False)
