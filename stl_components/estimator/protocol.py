"""sktime's public methods, around our own reading of the data.

sktime's checks refuse unsorted and gappy data, and cost more than a fit on a large panel. So the
methods here read the input themselves and call the hooks of sktime's extension template. sktime's
``fit``, which alone can mark a forecaster as fitted, is run on a stand-in of one value.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from copy import copy, deepcopy
from functools import cache, partial
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon
from sktime.utils.validation.forecasting import check_alpha

from stl_components.core.arrays import Array
from stl_components.estimator import rolling
from stl_components.estimator.containers import (
    MTYPES,
    check_array_rows,
    from_mtype,
    on_rows_of,
    to_mtype,
)
from stl_components.estimator.flat_table import TableParts, flat_table
from stl_components.estimator.nested import NestedDefaults
from stl_components.estimator.sktime_1_2 import LateRememberData
from stl_components.limits import MAX_HORIZON, check_count
from stl_components.saving.estimators import SavedEstimator
from stl_components.series.grouped_dates import warn_if_grouped_by_year
from stl_components.series.history import Data, History
from stl_components.series.horizon import as_horizon
from stl_components.series.merging import warn_if_unused
from stl_components.series.tables import (
    TableForm,
    read_regressors,
    read_table,
    read_target,
)

STAND_IN = pd.Series([0.0])


def as_seed(random_state: Any) -> int:
    """Return one seed, without advancing the user's generator or touching the global one."""
    if random_state is None:
        return int(np.random.default_rng().integers(2**32))
    if isinstance(random_state, np.random.Generator):
        return int(deepcopy(random_state).integers(2**32))
    if isinstance(random_state, np.random.RandomState):
        return int(deepcopy(random_state).randint(2**32, dtype=np.int64))
    if isinstance(random_state, bool) or not isinstance(random_state, Integral):
        raise TypeError(
            f"random_state must be None, an integer or a numpy generator, not {random_state!r}."
        )
    if int(random_state) < 0:
        raise ValueError(f"random_state must not be negative, but is {random_state}.")
    return int(random_state)


def as_shares(given: Any, name: str) -> list[float]:
    """Return a coverage or an alpha, or several, as a list of numbers between 0 and 1."""
    listed = np.asarray(given).tolist() if isinstance(given, tuple | np.ndarray) else given
    each = listed if isinstance(listed, list) else [listed]
    if each and all(isinstance(one, Real) and 1 < float(one) < 100 for one in each):
        shares = [round(float(one) / 100, 12) for one in each]
        raise ValueError(
            f"{name} is a share between 0 and 1, not a percentage. For {given!r} write "
            f"{name}={shares if each is listed else shares[0]}."
        )
    return check_alpha(listed, name=name)


class PandasForecaster(NestedDefaults, SavedEstimator, LateRememberData):
    """An sktime forecaster that gets pandas data as the user has it, and keeps it as a history.

    A subclass writes ``_learn``, ``_histories``, ``_table_parts`` and the template's hooks.
    """

    _tags = {
        "authors": "stl-components developers",
        "maintainers": "stl-components developers",
        "y_inner_mtype": MTYPES,
        "X_inner_mtype": MTYPES[1:],
        "capability:multivariate": True,
        "capability:missing_values": True,
        "requires-fh-in-fit": False,
        "X-y-must-have-same-index": False,
    }
    # The history has the data, so sktime needs no copy.
    _config = {"remember_data": False}

    _last_fh: ForecastingHorizon | None = None
    _container = "pd.Series"
    _form: TableForm | None = None
    # Where ``update_predict`` has put the cutoff, until the next update.
    _moved_cutoff: pd.Index | None = None

    def _learn(self, y: Data, X: Data | None, fh: ForecastingHorizon | None) -> None:
        """Fit to the user's data."""
        raise NotImplementedError

    def _histories(self) -> tuple[History, History]:
        """Return the data up to the end of the last fit or update, and all data seen."""
        raise NotImplementedError

    def _table_parts(
        self, fh: ForecastingHorizon, X: Data | None, alpha: Array, components: bool
    ) -> TableParts:
        """Return the point forecasts, these quantiles, and any components, at open times."""
        raise NotImplementedError

    @property
    def cutoff(self) -> pd.Index | None:
        """The time from which steps are counted, as an index of one. None before ``fit``."""
        if not self.is_fitted:
            return None
        return self._histories()[0].cutoff() if self._moved_cutoff is None else self._moved_cutoff

    @property
    def fh(self) -> ForecastingHorizon:
        """The last horizon that was passed."""
        if self._last_fh is None:
            raise ValueError("No `fh` has been set yet. Pass it to `fit` or `predict`.")
        return self._last_fh

    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Fit to one series, several columns or a panel.

        Parameters
        ----------
        y : Series, DataFrame, long table or another of sktime's containers
            Rows may be unsorted or absent. A long table, of pandas or polars, has one column of
            dates, any number of text keys, and the numbers to forecast.
        X : DataFrame or long table, optional
            The regressors, for the times of ``y``. Without keys, they serve every series.
        fh : int, list, index or ForecastingHorizon, optional
            The default horizon of ``predict``.
        """

        def work() -> None:
            target, regressors = self._read_first(y, X)
            self._last_fh = None if fh is None else as_horizon(fh)
            self._learn(target, regressors, self._last_fh)

        self._fit_by(work)
        return self._share_data()

    def fit_predict(self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None) -> Any:
        """Call ``fit``, then ``predict`` with ``X_pred``, or else with ``X``."""
        fh = self._last_fh if fh is None else fh
        return self.fit(y, X, fh).predict(X=X if X_pred is None else X_pred)

    def predict(self, fh: Any = None, X: Any = None) -> Any:
        """Return point forecasts, in the type and on the index of the fitted ``y``.

        Parameters
        ----------
        fh : int, list, index or ForecastingHorizon, optional
            Steps after the end of each series, or labels. Steps of 0 and below give one-step
            predictions of the history. The default is the last ``fh`` passed.
        X : DataFrame, optional
            The regressors at ``fh``, if the model was fitted with any.
        """
        return to_mtype(self._predict(self._read_fh(fh), self._read_X(X)), self._container)

    def predict_quantiles(self, fh: Any = None, X: Any = None, alpha: Any = None) -> pd.DataFrame:
        """Return quantiles, by default 0.05 and 0.95. The columns are (variable, alpha)."""
        self._check_has_intervals()
        alpha = as_shares([0.05, 0.95] if alpha is None else alpha, "alpha")
        return self._predict_quantiles(fh=self._read_fh(fh), X=self._read_X(X), alpha=alpha)

    def predict_interval(self, fh: Any = None, X: Any = None, coverage: Any = 0.9) -> pd.DataFrame:
        """Return intervals. The columns are (variable, coverage, "lower" or "upper")."""
        self._check_has_intervals()
        coverage = as_shares(coverage, "coverage")
        return self._predict_interval(fh=self._read_fh(fh), X=self._read_X(X), coverage=coverage)

    def predict_var(self, fh: Any = None, X: Any = None, cov: bool = False) -> pd.DataFrame:
        """Return the variance at each step or, with ``cov``, the covariances between steps."""
        self._check_has_intervals()
        return self._predict_var(fh=self._read_fh(fh), X=self._read_X(X), cov=cov)

    def predict_proba(self, fh: Any = None, X: Any = None, marginal: bool = True) -> Any:
        """Return the forecast as a distribution of skpro: of each step, or else of paths."""
        self._check_has_intervals()
        return self._predict_proba(fh=self._read_fh(fh), X=self._read_X(X), marginal=marginal)

    def predict_table(
        self, fh: Any = None, X: Any = None, coverage: Any = (0.8, 0.95), components: bool = False
    ) -> pd.DataFrame:
        """Return forecasts and intervals as a flat pandas frame, ready for ``to_csv``.

        Parameters
        ----------
        fh : int, list, index or ForecastingHorizon, optional
            A single number is a count: ``fh=28`` is each of the next 28 steps, and ``fh=[28]``
            the 28th alone. Closed times count as steps, but get no row. Otherwise as in
            ``predict``.
        X : DataFrame or long table, optional
            As in ``predict``.
        coverage : float, list of float or None, default (0.8, 0.95)
            The intervals.
        components : bool, default False
            Whether to add the columns of ``predict_components``, which sum to ``forecast``.

        Returns
        -------
        DataFrame
            The keys and the time under their names in ``y``; ``variable``, if ``y`` has several
            columns; ``forecast``; and bounds such as ``lower_80`` and ``upper_80``.
        """
        self.check_is_fitted()
        wanted = coverage is not None and np.size(coverage)
        coverage = list(dict.fromkeys(as_shares(coverage, "coverage"))) if wanted else []
        if coverage:
            self._check_has_intervals(" Or pass coverage=None.")
        if isinstance(fh, Integral):
            fh = range(1, check_count("fh", fh, MAX_HORIZON) + 1)
        fh, X = self._read_fh(fh), self._read_X(X)
        alpha = 0.5 + np.outer(coverage, [-0.5, 0.5]).ravel()
        parts = self._table_parts(fh, X, alpha, components)
        if components and not parts.components:
            raise ValueError(
                f"{type(self).__name__} has no components. Pass components=False, or use a "
                "forecaster that decomposes, such as STLComponentForecaster."
            )
        return flat_table(parts, coverage, len(self._histories()[0].layout.columns) > 1)

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Add new points, and move the cutoff to the end of ``y``.

        Parameters
        ----------
        y : Series or DataFrame
            It may overlap the history, where its values win, or follow it after a gap. An
            array follows the cutoff. If it ends before the cutoff, that moves back, with a warning.
        X : DataFrame, optional
            The regressors of ``y``, if the model was fitted with any.
        update_params : bool, default True
            Fit again on all the data. Otherwise only the states move.
        """
        self.check_is_fitted()
        if y is None or (hasattr(y, "__len__") and not len(y)):
            return super().update(None)  # It warns that nothing is done.
        y, X = self._read_more(self._after_cutoff(y), X, follows=True)
        self._update(y=y, X=X, update_params=update_params)
        self._moved_cutoff = None
        return self._share_data()

    def update_predict_single(
        self, y: Any = None, fh: Any = None, X: Any = None, update_params: bool = True
    ) -> Any:
        """Call ``update``, then ``predict``. ``X`` has the rows that both need."""
        fh = self._read_fh(fh)
        return self.update(y, X, update_params).predict(fh, X)

    def update_predict(
        self,
        y: Any,
        cv: Any = None,
        X: Any = None,
        update_params: bool = True,
        reset_forecaster: bool = True,
    ) -> Any:
        """Update with each window of ``y`` in turn, and forecast from its end.

        Parameters
        ----------
        y, X, update_params
            As in ``update``.
        cv : sktime splitter, optional
            The windows and the horizon. The default adds one step at a time, and forecasts one.
        reset_forecaster : bool, default True
            Whether to work on a copy, so that this forecaster stays as it is.

        Returns
        -------
        Series or DataFrame
            For a horizon of one step, the forecasts in a row. Else a column for each cutoff.
        """
        self.check_is_fitted()
        y, X = self._read_more(y, X)
        layout = self._histories()[0].layout
        y, cv = rolling.without_gaps(y, layout), rolling.as_splitter(cv)
        moving = copy(self) if reset_forecaster else self
        moving._moved_cutoff = rolling.step_before(y, layout)
        forecasts, cutoffs = [], []
        for window, _ in cv.split(y):
            fh = moving._read_fh(cv.get_fh())
            moving.update(y.iloc[window], X, update_params)
            forecasts.append(moving._predict(fh, moving._read_X(X)))
            cutoffs.append(moving.cutoff)
        return rolling.side_by_side(forecasts, cutoffs)

    def _fit_by(self, work: Callable[[], None], y: Data = STAND_IN, X: Data | None = None) -> None:
        """Run sktime's ``fit``, which resets the forecaster, with ``work`` as its ``_fit``."""
        # ``reset`` keeps an attribute whose name has two underscores.
        self.__work = work
        try:
            super().fit(y, X)
        finally:
            del self.__work

    def _fit(self, y: Data, X: Data | None, fh: ForecastingHorizon | None) -> Self:
        try:
            work = self.__work
        except AttributeError:  # The call is from sktime, which has then read real data.
            work = partial(self._learn, y, X, fh)
        work()
        return self

    def _share_data(self) -> Self:
        """Give sktime a copy of the data, if its config ``remember_data`` asks for one."""
        if self.get_config()["remember_data"]:
            archive, own = self._histories()[1], self._own_attributes()
            keep = partial(self.__dict__.update, own)
            with suppress(TypeError):  # It has no place for some indexes that we take.
                self._fit_by(keep, archive.frame(), archive.regressor_frame())
            if not self.is_fitted:
                self._fit_by(keep)
        return self

    def _inherited_attributes(self) -> frozenset[str]:
        return _attributes_of_sktime()

    def _resume(self, own: dict[str, Any]) -> None:
        self._fit_by(partial(self.__dict__.update, own))
        self._share_data()

    def _read_first(
        self, y: Any, X: Any, like: TableForm | None = None
    ) -> tuple[Data, Data | None]:
        """Return the data of a fit as pandas data, and remember the form that they came in."""
        y, X, self._form = read_table(y, self._if_used(X), like)
        y, self._container = from_mtype(y, "y")
        warn_if_grouped_by_year(y.index)
        return y, self._regressors_of(y, X)

    def _read_more(self, y: Any, X: Any, follows: bool = False) -> tuple[Data, Data | None]:
        """Return later data as pandas data. With ``follows``, an array X starts at the cutoff."""
        y, X, _ = read_table(y, self._if_used(X), self._fitted_form())
        y = from_mtype(y, "y")[0]
        return y, self._regressors_of(y, self._after_cutoff(on_rows_of(y, X)) if follows else X)

    def _read_y(self, y: Any, name: str = "y") -> Data:
        """Return values of the fitted series as pandas data."""
        return from_mtype(read_target(y, name, self._fitted_form())[0], name)[0]

    def _fitted_form(self) -> TableForm:
        if self._form is not None and self._form.dated:
            return self._form
        # sktime's containers and files of format 1 show their form only in the history.
        history = self._histories()[0]
        return TableForm.of(history.layout.index(np.zeros(1, dtype=np.int64), history.starts[:1]))

    def _if_used(self, X: Any) -> Any:
        """Return ``X``, or None if the model takes none. A wrong type is refused even then."""
        if X is None or self.get_tag("capability:exogenous"):
            return X
        from_mtype(read_regressors(X, TableForm()), "X")
        return None

    def _regressors_of(self, y: Data, X: Any) -> Data | None:
        if X is None:
            return None
        X = on_rows_of(y, X)
        check_array_rows(y, X)
        return from_mtype(X, "X")[0]

    def _read_X(self, X: Any) -> Data | None:
        """Return the user's future regressors as pandas data."""
        if self._if_used(X) is None:
            return None
        X = from_mtype(read_regressors(self._after_cutoff(X), self._fitted_form()), "X")[0]
        warn_if_unused(self._histories()[0], X)
        return X

    def _read_fh(self, fh: Any) -> ForecastingHorizon:
        """Return the horizon of a prediction, and remember it. None is the last one passed."""
        self.check_is_fitted()
        if fh is not None:
            self._last_fh = as_horizon(fh)
        elif self._last_fh is None:
            raise ValueError(
                "The forecasting horizon `fh` must be passed either to `fit` or `predict`, as in "
                "predict(fh=[1, 2, 3])."
            )
        return self._last_fh

    def _after_cutoff(self, data: Any) -> Any:
        """Return later data with the labels that they stand for. An array counts from 0."""
        return data

    def _moved_history(self) -> History | None:
        """Return the data up to the cutoff, if ``update_predict`` has moved that without data."""
        history, archive = self._histories()
        if self._moved_cutoff is None or self._moved_cutoff.equals(history.cutoff()):
            return None
        layout = archive.layout
        ends = np.concatenate([own.locate(self._moved_cutoff)[0] for own in layout.calendars])
        return archive.until(ends[layout.which])

    def _check_has_intervals(self, advice: str = "") -> None:
        if not self.get_tag("capability:pred_int"):
            raise NotImplementedError(
                f"{self!r} gives no prediction intervals, quantile predictions, variance "
                "predictions or probabilistic predictions. Wrap it in sktime's ConformalIntervals."
                + advice
            )
        self.check_is_fitted()


@cache
def _attributes_of_sktime() -> frozenset[str]:
    bare = PandasForecaster().set_config(remember_data=True)
    bare._fit_by(lambda: None, X=STAND_IN.to_frame())
    return frozenset(vars(bare))
