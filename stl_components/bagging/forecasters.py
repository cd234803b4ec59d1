"""Bagging as sktime forecasters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from stl_components.algorithms.ets import forms as ets_forms
from stl_components.bagging.by_member import MemberForecasts, member_names_of, replicas_of
from stl_components.bagging.fitted import AGGREGATES
from stl_components.bagging.members import (
    Members,
    assemble,
    fit_apart,
    fit_ets_members,
    fit_together,
)
from stl_components.bagging.replicas import Bootstrap, bootstrap_stl, check_bootstrap
from stl_components.core.batch import Batch
from stl_components.core.box_cox import ScaleChoice
from stl_components.core.fitted import Decomposed
from stl_components.decomposing import DecomposingForecaster
from stl_components.delegation import as_forecaster, fit_model
from stl_components.estimator.base import BatchForecaster
from stl_components.forecaster import STLComponentForecaster
from stl_components.limits import check_choice
from stl_components.models.ets import ETS
from stl_components.series.chunks import spread
from stl_components.series.history import to_pandas


class Bag(DecomposingForecaster):
    """What the bagged forecasters share. A subclass writes ``_fit_members``."""

    n_members: int
    decomposer: Any
    box_cox: float | str | None
    block_length: int | None
    aggregate: str

    def __post_init__(self) -> None:
        super().__post_init__()
        check_bootstrap(self.n_members, self.decomposer, self.box_cox, self.block_length)
        check_choice("aggregate", self.aggregate, AGGREGATES)

    @property
    def replicas_(self) -> pd.DataFrame:
        """The bootstrapped series, time by member. Member 0 is ``y``.

        Regressors' effects are replaced by their mean. All have the same calendar effects,
        holidays and shocks, which are taken out before a member is fitted.
        """
        state = self._fitted_state()
        chunks = [one.chunk.take(one.rows) for one in state.fitted_chunks]
        each = [replicas_of(one.fitted)[one.rows].swapaxes(1, 2) for one in state.fitted_chunks]
        laid = spread(state.history, chunks, each)
        return state.history.frame(laid, range(self.n_members))

    @property
    def forms_(self) -> pd.Series | pd.DataFrame:
        """The model that each member chose, or "dropped". Several series have a row each."""
        names = self._fitted_state().by_series(lambda one: member_names_of(one.fitted), "form")
        if isinstance(names, pd.Series):
            return pd.DataFrame(names.tolist(), names.index).rename_axis(columns="member")
        return pd.Series(names, name="form").rename_axis("member")

    def predict_members(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """Return each member's point forecast, time by member; NaN for a dropped member.

        Their spread is no prediction interval: for that, use ``predict_interval``.
        """
        self.check_is_fitted()
        found = self._answer(self._read_fh(fh), self._read_X(X), MemberForecasts(self.n_members))
        return to_pandas(found.layout, found.values, found.index, range(self.n_members))

    def _cost(self) -> int:
        return int(self.n_members)

    def _defaults(self) -> dict[str, Any]:
        return {"decomposer": bootstrap_stl()}

    def _fit_method(self, batch: Batch, box_cox: ScaleChoice) -> Decomposed:
        bootstrap = Bootstrap.of(self)
        split = bootstrap.split(batch, box_cox)
        replicas = bootstrap.replicas(batch, split)
        members = self._fit_members(replicas)
        on_series = getattr(self, "combine", None) == "refit"
        return assemble(bootstrap, split, replicas, members, self.aggregate, on_series)

    def _fit_members(self, replicas: Batch) -> Members:
        raise NotImplementedError


class BaggedForecaster(Bag):
    """Fit any forecaster to bootstrapped replicas of a series, and pool the forecasts.

    Intervals come from the members' own future paths. Our own models are fitted as one batch.

    Parameters
    ----------
    forecaster : sktime forecaster, darts model or None, default=None
        None is ``STLComponentForecaster()``. It is given the periods unless it has its own.
    n_members : int, default=100
        The series itself, and ``n_members - 1`` replicas.
    sp : number, list of numbers or "auto", default="auto"
    decomposer : decomposer or None, default=None
        What finds the remainder. None is ``STL(seasonal_window=5, seasonal_degree=1)``.
    box_cox : "auto", float or None, default="auto"
        The scale on which the remainder is resampled. Members get the data's own units.
    block_length : int or None, default=None
        None is two cycles, or 8 without a season, and at most half the series.
    aggregate : {"trimmed_mean", "median", "mean"}, default="trimmed_mean"
        The trimmed mean leaves out 5% at each end.
    random_state : int, generator or None, default=None
    n_jobs, verbose, on_error, holidays, calendar, shocks, bounds, pool
        As in ``STLComponentForecaster``.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from stl_components import BaggedForecaster, Theta
    >>> bag = BaggedForecaster(Theta(), n_members=20, random_state=0).fit(load_airline())
    >>> bag.predict_members([1, 2, 3]).shape
    (3, 20)
    """

    def __init__(
        self,
        forecaster: Any = None,
        n_members: int = 100,
        sp: Any = "auto",
        decomposer: Any = None,
        box_cox: float | str | None = "auto",
        block_length: int | None = None,
        aggregate: str = "trimmed_mean",
        random_state: Any = None,
        n_jobs: int = 1,
        verbose: bool = False,
        on_error: str = "raise",
        holidays: Any = None,
        calendar: bool | str = "auto",
        shocks: Any = "auto",
        bounds: tuple[float | None, float | None] | None = None,
        pool: bool = False,
    ) -> None:
        self.forecaster = forecaster
        self.n_members = n_members
        self.sp = sp
        self.decomposer = decomposer
        self.box_cox = box_cox
        self.block_length = block_length
        self.aggregate = aggregate
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.on_error = on_error
        self.holidays = holidays
        self.calendar = calendar
        self.shocks = shocks
        self.bounds = bounds
        self.pool = pool
        super().__init__()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.forecaster is not None:
            as_forecaster("forecaster", self.forecaster)

    def _defaults(self) -> dict[str, Any]:
        return {**super()._defaults(), "forecaster": STLComponentForecaster()}

    def _fit_members(self, replicas: Batch) -> Members:
        given = STLComponentForecaster() if self.forecaster is None else self.forecaster
        member = as_forecaster("forecaster", given)
        if isinstance(member, BatchForecaster):
            return fit_together(partial(fit_model, member), replicas)
        # Other libraries' models hold the GIL, so they need processes.
        workers = replace(self._workers(), backend=None)
        if workers.threads > 1:
            workers = replace(workers, backend="loky", backend_params={"n_jobs": workers.threads})
        return fit_apart(partial(fit_model, member), replicas, workers)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's conformance suite."""
        return [
            {"n_members": 2, "random_state": 0},
            {"forecaster": ETS("ANN"), "n_members": 3, "aggregate": "median", "random_state": 1},
        ]


class BaggedETSForecaster(Bag):
    """Bagged exponential smoothing, with all members fitted as one batch.

    For a period above 24, a fractional one, or several, each member is STL plus
    non-seasonal ETS.

    Parameters
    ----------
    model, damped
        The forms that each member chooses from, as in ``ETS``.
    n_members, sp, decomposer, box_cox, block_length, aggregate, random_state
        As in ``BaggedForecaster``.
    n_jobs, verbose, on_error, holidays, calendar, shocks, bounds, pool
        As in ``STLComponentForecaster``.
    combine : {"weighted", "best", "refit"}, default="weighted"
        A member is the mean of its three best forms with Akaike weights, or its best form, or
        that form fitted again to the series itself.

    References
    ----------
    Bergmeir, Hyndman and Benítez (2016), Bagging exponential smoothing methods using STL
    decomposition and Box-Cox transformation.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from stl_components import BaggedETSForecaster
    >>> BaggedETSForecaster(random_state=0).fit(load_airline()).replicas_.shape
    (144, 100)
    """

    def __init__(
        self,
        model: str | Sequence[str] = "ZZZ",
        damped: bool | None = None,
        n_members: int = 100,
        sp: Any = "auto",
        decomposer: Any = None,
        box_cox: float | str | None = "auto",
        block_length: int | None = None,
        aggregate: str = "trimmed_mean",
        random_state: Any = None,
        n_jobs: int = 1,
        verbose: bool = False,
        on_error: str = "raise",
        combine: str = "weighted",
        holidays: Any = None,
        calendar: bool | str = "auto",
        shocks: Any = "auto",
        bounds: tuple[float | None, float | None] | None = None,
        pool: bool = False,
    ) -> None:
        self.model = model
        self.damped = damped
        self.n_members = n_members
        self.sp = sp
        self.decomposer = decomposer
        self.box_cox = box_cox
        self.block_length = block_length
        self.aggregate = aggregate
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.on_error = on_error
        self.combine = combine
        self.holidays = holidays
        self.calendar = calendar
        self.shocks = shocks
        self.bounds = bounds
        self.pool = pool
        super().__init__()

    def __post_init__(self) -> None:
        super().__post_init__()
        ets_forms.check_specification(self.model, self.damped)
        check_choice("combine", self.combine, ("weighted", "best", "refit"))

    def _fit_members(self, replicas: Batch) -> Members:
        forms = ets_forms.allowed_forms(self.model, self.damped)
        fit = partial(fit_ets_members, forms, self.combine, int(self.n_members))
        return fit_together(fit, replicas)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's conformance suite."""
        return [
            {"n_members": 3, "random_state": 0},
            {"n_members": 4, "sp": 3, "combine": "refit", "aggregate": "mean", "random_state": 1},
        ]
